"""The methods of Liu et al. (2013) on a stream of ranges: mle, wmle, wmle-kf and ekf."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.estimation.estimate import (
    KNOWN_HEIGHT_VARIANCE,
    LOST_AFTER,
    SLOWEST_ROUND,
    AnchorReport,
    Estimate,
    Learned,
    Report,
    State,
)
from sdstwr_localization.estimation.models.custom import MeasurementModel
from sdstwr_localization.estimation.paper import kalman
from sdstwr_localization.estimation.paper.snapshot import solve_linear
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.estimation.tracker import UNUSED_DIFFERENCES
from sdstwr_localization.estimation.tuning import UNKNOWN_VARIANCE
from sdstwr_localization.geometry import layouts
from sdstwr_localization.geometry.arrays import Array, Vector
from sdstwr_localization.geometry.transforms import Transform
from sdstwr_localization.measurements import Height, Odometry, Range
from sdstwr_localization.problems import InputError, Problems


class _Heard(NamedTuple):
    """An anchor's newest range."""

    time: float
    range: float
    variance: float
    interval: float  # since the one before, or 0 if there was none

    @classmethod
    def of(cls, corrected: Range, interval: float = 0.0) -> "_Heard":
        given = corrected.variance or 0.0
        variance = given if 1e-12 < given < 1e12 else UNKNOWN_VARIANCE
        return cls(corrected.time, corrected.range, variance, interval)


class _Solution(NamedTuple):
    fix: Estimate
    belief: kalman.Belief


def _is_usable(corrected: Range) -> bool:
    return math.isfinite(corrected.time) and 0 <= corrected.range < 1e7


class PublishedTracker:
    """Solves each anchor's newest range for a fix, whenever the time moves on, and filters it."""

    odometry_lag = 0.0

    def __init__(self, anchors: Anchors, settings: EstimatorSettings, problems: Problems) -> None:
        self._anchors = anchors
        self._settings = settings
        self._problems = problems
        self._size = 3 if settings.height is None else 2
        self._points = {anchor.id: np.array(anchor.position, dtype=float) for anchor in anchors}
        layout = self._layout(list(self._points), "the site has")
        if layout.missing:
            problems.report(
                "assumed side", layouts.plane_assumption(layouts.assumed_side(layout)[1])
            )
        if settings.side or settings.bounds:
            self._leave_unused("side or bounds")
        self._time = -math.inf
        self._heard: dict[str, _Heard] = {}
        self._unused = 0  # ranges that no settled fix has used yet
        self._news: dict[str, _Heard] = {}  # the newest of those, for each anchor
        self._settled: _Solution | None = None  # from earlier times; more may come for this one
        self._current: _Solution | InputError | None = None

    def add_range(self, corrected: Range) -> None:
        if corrected.reference:
            self._problems.report("unused difference", UNUSED_DIFFERENCES)
            return
        anchor = self._anchors.find(corrected.anchor)
        if anchor is None:
            self._problems.report("unknown anchor", self._anchors.explain_missing(corrected.anchor))
            return
        if not _is_usable(corrected):
            self._problems.report("failed reading", f"skipped a range of {corrected.range} m")
            return
        previous = self._heard.get(anchor.id)
        if previous and corrected.time < previous.time:
            self._problems.report("late range", f"a range to {anchor.id} came after a newer one")
            return
        if corrected.time > self._time:
            self._settle()
            self._time = corrected.time
        interval = corrected.time - previous.time if previous else 0.0
        self._heard[anchor.id] = self._news[anchor.id] = _Heard.of(corrected, interval)
        self._unused += 1
        self._current = None

    def add_odometry(self, odometry: Odometry) -> None:
        self._leave_unused("odometry")

    def add_height(self, height: Height, mount: Transform) -> None:
        self._leave_unused("range finder")

    def add_reading(self, name: str, model: MeasurementModel, reading: Any) -> None:
        self._leave_unused(f"a {name}")

    def set_tags(self, places: Mapping[str, Vector]) -> None:
        self._leave_unused("places of tags")

    def set_tag_offset(self, x: float, y: float, z: float) -> None:
        """Without a heading the offset is of no use: the estimate stays the tag's."""

    def set_pose(self, x: float, y: float, yaw: float, var_xy: float, var_yaw: float) -> None:
        self._leave_unused("initial pose")

    def recall(self, learned: Learned) -> None:
        """The published methods learn nothing."""

    def _leave_unused(self, what: str) -> None:
        if (kind := f"unused {what}") not in self._problems.counts:
            self._problems.report(kind, f"{self._settings.method} uses no {what}; adaptive does")

    def estimate(self, time: float | None = None) -> Estimate | None:
        solution = self._newest_solution()
        if solution is None:
            return None
        time = self._time if time is None else max(time, self._time)
        size, state = self._size, self._state(time)
        belief = kalman.predict(solution.belief, time, self._settings.acceleration)
        if self._settings.method in ("mle", "wmle"):
            # A snapshot holds still, so the tag may be as far off as the filter has coasted.
            moved = (belief.mean - solution.belief.mean)[:size]
            grown = np.trace((belief.covariance - solution.belief.covariance)[:size, :size])
            spread = np.outer(moved, moved) + max(grown, 0.0) / size * np.eye(size)
            covariance = solution.fix.covariance[:size, :size] + spread
            return self._as_estimate(time, solution.fix.position, covariance)._replace(state=state)
        vx, vy, vz = [*belief.mean[size:].tolist(), 0.0][:3]
        return self._as_estimate(time, belief.mean, belief.covariance)._replace(
            state=state,
            velocity=(vx, vy, vz),
            var_velocity=float(np.mean(np.diag(belief.covariance)[size:])),
        )

    def fix(self, ranges: Sequence[Range]) -> Estimate | None:
        found = (
            (self._anchors.find(r.anchor), r) for r in ranges if _is_usable(r) and not r.reference
        )
        heard = {anchor.id: _Heard.of(r) for anchor, r in found if anchor}
        time = max((item.time for item in heard.values()), default=self._time)
        try:
            return self._as_estimate(time, *self._snapshot(heard, time))
        except (InputError, np.linalg.LinAlgError):
            return None

    def report(self, time: float | None = None) -> Report:
        time = self._time if time is None else max(time, self._time)
        estimate = self.estimate()
        variances = [heard.variance for heard in self._heard.values()] or [UNKNOWN_VARIANCE]
        anchors = tuple(
            AnchorReport(
                name,
                age=time - heard.time,
                range=heard.range,
                residual=heard.range - math.dist(estimate[1:4], self._points[name])
                if estimate
                else 0.0,
                weight=1.0 if self._settings.method == "mle" else min(variances) / heard.variance,
                bias=0.0,
            )
            for name, heard in self._heard.items()
        )
        detail = str(self._current) if isinstance(self._current, InputError) else ""
        return Report(self._state(time), detail, math.sqrt(np.median(variances)), 0.0, 1.0, anchors)

    def _state(self, time: float) -> State:
        solution = self._newest_solution()
        if solution is None:
            return "starting"
        age = time - solution.fix.time
        if age <= self._window():
            return "tracking"
        return "coasting" if age <= LOST_AFTER else "lost"

    def _settle(self) -> None:
        current = self._solve_current()
        if isinstance(current, _Solution):
            self._settled, self._unused, self._news = current, 0, {}
        elif self._unused >= 2 * len(self._heard) > 0:  # a first round is incomplete, not wrong
            self._problems.report("no fix", f"no fix: {current}")

    def _newest_solution(self) -> _Solution | None:
        current = self._solve_current()
        return current if isinstance(current, _Solution) else self._settled

    def _solve_current(self) -> _Solution | InputError:
        if self._current is None:
            try:
                self._current = self._solve()
            except InputError as error:
                self._current = error.with_traceback(None)
            except np.linalg.LinAlgError:
                self._current = InputError("the ranges' variances are too far apart to solve")
        return self._current

    def _window(self) -> float:
        """How old a range may be: `max_age`, or a little over one round if that is longer."""
        intervals = sorted(h.interval for h in self._heard.values() if h.interval < SLOWEST_ROUND)
        typical = intervals[len(intervals) // 2] if intervals else 0.0
        return max(self._settings.max_age, 1.2 * typical)

    def _snapshot(self, heard: Mapping[str, _Heard], time: float) -> tuple[Array, Array]:
        """The position at this time, and its covariance."""
        names = list(heard)
        layout = self._layout(names, "the newest ranges come from")
        points = np.array([self._points[name] for name in names])
        times, ranges, variances, _ = np.array(list(heard.values())).T
        weights = np.ones(len(names)) if self._settings.method == "mle" else 1 / variances
        variances = variances + self._motion_variance() * (time - times) ** 2
        squares = ranges**2
        if self._settings.height is not None:
            squares -= (points[:, 2] - self._settings.height) ** 2
        square_variances = 4 * ranges**2 * variances + 2 * variances**2
        return solve_linear(points[:, : self._size], squares, square_variances, weights, layout)

    def _solve(self) -> _Solution:
        oldest = self._time - self._window()
        fresh = {name: heard for name, heard in self._heard.items() if heard.time >= oldest}
        settled, is_ekf = self._settled, self._settings.method == "ekf"
        if settled and self._time - settled.fix.time > SLOWEST_ROUND:
            settled = None
        try:
            position, covariance = self._snapshot(fresh, self._time)
        except InputError:
            if not (settled and is_ekf):
                raise
            # The EKF uses any range, but the state still tells when there was last a fix.
            return _Solution(
                settled.fix, self._observe_ranges(self._predicted(settled), self._news)
            )
        belief = self._predicted(settled) if settled else kalman.start(self._time, position)
        if is_ekf:
            belief = self._observe_ranges(belief, self._news if settled else fresh)
        else:
            # Ranges that come singly are each in several fixes, and must count once in all.
            reuse = max(1.0, len(fresh) / self._unused)
            belief = kalman.observe_position(belief, position, reuse * covariance)
        return _Solution(self._as_estimate(self._time, position, covariance), belief)

    def _predicted(self, settled: _Solution) -> kalman.Belief:
        return kalman.predict(settled.belief, self._time, self._settings.acceleration)

    def _observe_ranges(self, belief: kalman.Belief, ranges: Mapping[str, _Heard]) -> kalman.Belief:
        height = () if self._settings.height is None else (self._settings.height,)
        for name, heard in ranges.items():
            offset = np.array([*belief.mean[: self._size], *height]) - self._points[name]
            belief = kalman.observe_range(belief, offset, heard.range, heard.variance)
        return belief

    def _motion_variance(self) -> float:
        """The mean square of the tag's speed along one line of sight."""
        if self._settled is None:
            return 0.0
        _, mean, covariance = self._settled.belief
        velocity = mean[self._size :]
        noise = np.trace(covariance[self._size :, self._size :])
        return max(float(velocity @ velocity - noise), 0.0) / self._size

    def _layout(self, names: list[str], source: str) -> layouts.PrincipalAxes:
        """The anchors' layout; raises if they cannot fix a position."""
        if len(names) < 3:
            listed = f" ({layouts.list_ids(names)})" if names else ""
            raise InputError(f"too few anchors: {source} {len(names)}{listed}, and a fix needs 3")
        layout = layouts.layout_of(np.array([self._points[name][: self._size] for name in names]))
        if layout.rank < 2:
            raise InputError(
                f"{source} anchors on one line ({layouts.list_ids(names)}), which cannot tell"
                " one side of it from the other; move or add an anchor off that line"
            )
        return layout

    def _as_estimate(self, time: float, mean: Array, covariance: Array) -> Estimate:
        x, y = mean[:2].tolist()
        c = covariance.tolist()
        if self._settings.height is None:
            z = float(mean[2])
            return Estimate(time, x, y, z, c[0][0], c[0][1], c[0][2], c[1][1], c[1][2], c[2][2])
        z = self._settings.height
        return Estimate(time, x, y, z, c[0][0], c[0][1], 0.0, c[1][1], 0.0, KNOWN_HEIGHT_VARIANCE)
