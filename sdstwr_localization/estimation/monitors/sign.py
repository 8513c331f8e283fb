"""Tells differences that have the opposite sign, since systems do not agree on which is which."""

from statistics import fmean

from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.adaptive.belief import Belief
from sdstwr_localization.estimation.adaptive.search import Search
from sdstwr_localization.estimation.monitors.fault import Cusum
from sdstwr_localization.kernel import Explanation, Snapshot
from sdstwr_localization.problems import Problems

REVERSED = (
    "the differences fit only with the opposite sign: each must be the range to its anchor less"
    " that to its reference, so swap those two"
)


class SignMonitor:
    """Reversed, they fit a place across the site roughly, with a few anchors to blame."""

    def __init__(self, belief: Belief, problems: Problems) -> None:
        self._belief, self._problems = belief, problems
        self._evidence = Cusum(tuning.REVERSED_AFTER, most=tuning.TRUSTED_AFTER)
        self.variance = 0.0  # m^2 by which the pose is off, once that is proven

    def judge(self, search: Search, residuals: list[tuple[float, float]], dt: float) -> None:
        is_off = max([abs(metres) / sigma for metres, sigma in residuals]) > tuning.FAULTY
        if search.spares < 1 or not (is_off or self._evidence.value):
            return
        links, snapshot = search.links, Snapshot(self._belief.sensor)
        turning = max(link.range for link in links) + min(link.range for link in links)
        for link, (_, sigma) in zip(links, residuals, strict=True):
            snapshot.add(link, turning - link.range, sigma**2)
        x, y, _ = map(fmean, zip(*(link.anchor.position for link in links), strict=True))
        start = x, y, self._belief.position[2]
        fit = Explanation().near(snapshot, start, tuning.MOST_BLUR)
        fits = all(abs(metres) < sigma for metres, sigma in fit.residuals(snapshot))
        # With one anchor to spare, a single fault fits the opposite sign here and there.
        self._evidence.add(dt * min(search.spares / 3, 1) * is_off if fits else -dt)
        gaps = (a - b for a, b in zip(fit.position, self._belief.position, strict=True))
        self.variance = sum(gap**2 for gap in gaps) if self._evidence.is_proven else 0.0
        if self.variance:
            self._problems.report("reversed differences", REVERSED)
