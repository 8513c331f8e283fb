"""How well the anchors agree with the pose, and the margins that its covariance needs for that."""

from collections.abc import Container
from statistics import median

from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.adaptive.links import independent
from sdstwr_localization.estimation.tuning import Tuning
from sdstwr_localization.geometry.arrays import ZERO, Triangle, Vector, plus_outer, plus_sphere
from sdstwr_localization.geometry.layouts import list_ids
from sdstwr_localization.kernel import Link, RangeSensor
from sdstwr_localization.problems import Problems


class Agreement:
    def __init__(self, axes: int, problems: Problems) -> None:
        self._axes, self._problems = axes, problems
        self.is_confirmed = False  # by more anchors than any position could be made to fit
        self.is_contradicted = False  # by several, with too few left to vouch for it
        self._misfit = 0.0  # the typical residual, in deviations of white noise
        self._conflict = self._conflict_variance = self._reach = self._watched = 0.0
        self._contradicted_for = 0.0  # s, of the last tuning.CONFLICT_SLOW_FALL or so
        self._residuals: dict[Link, float] = {}  # m, the mean of the last few
        self._disagreeing: list[Link] = []

    @property
    def is_in_conflict(self) -> bool:
        return self._conflict > tuning.IN_CONFLICT

    @property
    def conflict_variance(self) -> float:
        """The position may be as far off as the anchors that contradict it, and if they keep
        doing so, anywhere on the site."""
        if not self.is_in_conflict:
            return 0.0
        return max(self._conflict_variance, (self._conflict * self._reach / 2) ** 2)

    def judge(
        self,
        links: list[Link],
        residuals: list[tuple[float, float]],
        white: float,
        dt: float,
        is_calibrated: bool,
    ) -> None:
        """It `is_calibrated` if the residuals needed no odd bias or scale."""
        wrong = {
            link: (metres, metres / limit)
            for link, (metres, sigma) in zip(links, residuals, strict=True)
            if abs(metres) > tuning.LEAST_DISAGREEMENT
            and not (is_calibrated and link.is_excluded and metres > 0)  # so a wall explains it
            and abs(metres) > (limit := max(tuning.DISAGREEING * sigma, tuning.LEAST_DISAGREEMENT))
        }
        count = independent(links)
        self._weigh([size for _, size in wrong.values()], count, is_calibrated)
        is_clear = self.is_confirmed and (len(wrong) < 2 or count - len(wrong) > self._axes + 2)
        self._contradicted_for += dt * (
            self.is_contradicted - self._contradicted_for / tuning.CONFLICT_SLOW_FALL
        )
        fall = (
            min(max(tuning.CONFLICT_FALL, 2 * self._contradicted_for), tuning.CONFLICT_SLOW_FALL)
            if is_clear
            else tuning.CONFLICT_SLOW_FALL
        )
        memory = tuning.CONFLICT_RISE if self.is_contradicted else fall
        self._conflict += (self.is_contradicted - self._conflict) * min(
            dt / memory, tuning.MOST_SHARE
        )
        self._conflict_variance *= 1 - dt / tuning.CONFLICT_SLOW_FALL
        if self.is_contradicted:
            self._disagreeing, self._reach = list(wrong), median(link.range for link in links)
            second_largest = sorted(abs(metres) for metres, _ in wrong.values())[-2]
            self._conflict_variance = max(self._conflict_variance, second_largest**2)
            if self.is_in_conflict:
                self._problems.report("anchors disagree", self.explain())
        # White noise averages out of each link's residuals, and a lasting error does not.
        before, self._residuals = self._residuals, {}
        for link, (metres, _) in zip(links, residuals, strict=True):
            if not link.is_excluded:
                mean = before.get(link, 0.0)
                self._residuals[link] = mean + (metres - mean) * tuning.MOST_SHARE
        sizes = sorted([metres * metres for metres in self._residuals.values()]) or [0.0]
        self._watched = min(self._watched + dt, tuning.MISFIT_TIME)
        typical = min((sizes[len(sizes) // 2] / white) ** 0.5, tuning.MOST_MISFIT)
        self._misfit += (typical - self._misfit) * dt / max(self._watched, dt, 1e-9)

    def margins(
        self,
        constants: Tuning,
        sensor: RangeSensor,
        links: list[Link],
        faulty: Container[object],
        velocity: Vector,
    ) -> tuple[float, Triangle]:
        """A factor for the filter's covariance, and a term to add.

        Ranges that disagree by more than noise also share errors that no residual shows. One is a
        late time stamp, which puts a moving tag back along its path. Little `predictability` means
        that the covariance comes from motion between rare ranges, which needs no margin.
        """
        white, excess = sensor.noise.white, max(self._misfit**2 - tuning.NOISE_ALONE, 0.0)
        share, most = excess / (excess + tuning.NOISE_ALONE), tuning.MOST_LASTING_ERROR**2 + white
        seen = sum([1.5 * most if link in faulty else link.misfit for link in links])
        lasting = min(max(seen / max(len(links), 1), tuning.UNSEEN_MISFIT * excess * white), most)
        shift = plus_sphere(ZERO, share * constants.shared_misfit**2 * lasting)
        factor = 1 + share * sensor.predictability * constants.margin
        return factor, plus_outer(shift, velocity, share * constants.latency**2)

    def explain(self) -> str:
        if not self.is_in_conflict:
            return ""
        names = list_ids([link.anchor.id for link in self._disagreeing])
        return (
            f"the ranges fit no position, and those to {names} are far off: check the anchors'"
            " positions, that no ids are swapped, the tag's height and the unit of the ranges"
        )

    def _weigh(self, sizes: list[float], count: int, is_calibrated: bool) -> None:
        """`sizes` are those of the residuals that disagree, as multiples of their limit."""
        if not sizes:
            self.is_confirmed, self.is_contradicted = True, False
            return
        agreeing, are_several = count - len(sizes), len(sizes) > 1
        # With the bias free, one anchor more than there are axes can always be made to agree.
        has_spare = agreeing > self._axes + (1 if is_calibrated or not are_several else 2)
        # No blocked path reads short, so then the anchors are not where they are said to be.
        is_misplaced = min(sizes) < -2 and agreeing <= 2 * len(sizes)
        are_most_far_off = sum(size > 3 for size in sizes) > count / 2
        self.is_confirmed = has_spare and not (are_several and min(sizes) < 0)
        self.is_contradicted = are_several and (not has_spare or is_misplaced or are_most_far_off)


def survey_variance(constants: Tuning, links: list[Link]) -> float:
    """Of the anchors' frame. It is the same in every round, so a fix is better without it."""
    return (constants.survey * sum([link.range for link in links]) / max(len(links), 1)) ** 2
