"""What is added to the filter's covariance for errors that its model leaves out."""

from sdstwr_localization.estimation.adaptive.constants import Constants
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.triangles import ZERO, Triangle, plus_outer, plus_sphere
from sdstwr_localization.kernel import Link

NOISE_ALONE = 0.25  # squared deviations of misfit that white noise may leave
MOST_LASTING_ERROR = 0.25  # m; a larger one stands out, and is not taken for a shift


def margins(
    constants: Constants, misfit: float, links: list[Link], velocity: Vector
) -> tuple[float, Triangle]:
    """A factor for the filter's covariance, and a term to add. See `Agreement.misfit`.

    Ranges that disagree by more than noise also share errors that no residual shows. Among those
    is a late time stamp, which puts a moving tag back along its path.
    """
    share = 1 - NOISE_ALONE / max(misfit**2, NOISE_ALONE)
    count = max(len(links), 1)
    lasting = min(sum([link.misfit for link in links]) / count, MOST_LASTING_ERROR**2)
    surveyed = constants.survey * sum([link.range for link in links]) / count
    shift = plus_sphere(ZERO, surveyed**2 + share * constants.shared_misfit**2 * lasting)
    return 1 + share * constants.margin, plus_outer(shift, velocity, share * constants.latency**2)
