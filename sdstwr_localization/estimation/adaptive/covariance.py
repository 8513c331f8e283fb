"""What is added to the filter's covariance for errors that its model leaves out."""

from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.tuning import Tuning
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.triangles import ZERO, Triangle, plus_outer, plus_sphere
from sdstwr_localization.kernel import Link


def margins(
    constants: Tuning, misfit: float, predictability: float, links: list[Link], velocity: Vector
) -> tuple[float, Triangle]:
    """A factor for the filter's covariance, and a term to add. See `Agreement.misfit`.

    Ranges that disagree by more than noise also share errors that no residual shows. Among those
    is a late time stamp, which puts a moving tag back along its path. Little `predictability` means
    that the filter's covariance comes from motion between rare ranges, which needs no margin.
    """
    share = 1 - tuning.NOISE_ALONE / max(misfit**2, tuning.NOISE_ALONE)
    lasting = min(
        sum([link.misfit for link in links]) / max(len(links), 1), tuning.MOST_LASTING_ERROR**2
    )
    shift = plus_sphere(ZERO, share * constants.shared_misfit**2 * lasting)
    factor = 1 + share * predictability * constants.margin
    return factor, plus_outer(shift, velocity, share * constants.latency**2)


def survey_variance(constants: Tuning, links: list[Link]) -> float:
    """Of the anchors' frame. It is the same in every round, so a fix is better without it."""
    return (constants.survey * sum([link.range for link in links]) / max(len(links), 1)) ** 2
