"""Whether a robot can act on its pose: one level, with a reason, that does not flicker."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

from sdstwr_localization.estimation.estimate import Estimate, Report
from sdstwr_localization.settings import Settings, setting

START_PATIENCE = 10.0  # s for the first pose; finding the radio's protocol takes a few
RECOVERY = 2.0  # s for which things must be better before a level falls


@dataclass(frozen=True)
class HealthSettings(Settings):
    """When the pose is not good enough."""

    max_uncertainty: float | None = setting(
        None,
        "A pose whose horizontal standard deviation exceeds this is in ERROR on /diagnostics, and"
        " is not sent as NMEA or MAVLink.",
        unit="m",
        limits=(0.001, 1e6),
    )


class Level(IntEnum):
    """As in diagnostic_msgs, and as the exit status of a monitoring check."""

    OK = 0
    WARN = 1
    ERROR = 2


class Verdict(NamedTuple):
    level: Level
    reason: str


def deviation(pose: Estimate) -> float:
    """In the horizontal direction in which it is largest."""
    mean, half_difference = (pose.var_x + pose.var_y) / 2, (pose.var_x - pose.var_y) / 2
    return math.sqrt(mean + math.hypot(half_difference, pose.cov_xy))


def judge(
    report: Report, pose: Estimate | None, age: float, patience: float, settings: HealthSettings
) -> Verdict:
    """`pose` is the last that was handed on, `age` seconds ago, which `patience` limits.

    Before the first pose, `age` is the time since the start.
    """
    state, limit = ": ".join(filter(None, report[:2])), settings.max_uncertainty
    if pose is None:
        return Verdict(Level.WARN if age < max(START_PATIENCE, patience) else Level.ERROR, state)
    if age > patience:
        why = "" if state == "tracking" else f"; {state}"
        return Verdict(Level.ERROR, f"no pose for {age:.0f} s{why}")
    if report.state == "lost":
        return Verdict(Level.ERROR, state)
    if limit and deviation(pose) > limit:
        doubt = f"uncertain by {deviation(pose):.2f} m, over max_uncertainty"
        return Verdict(Level.ERROR, f"{doubt}; {state}")
    return Verdict(Level.OK if report.state == "tracking" else Level.WARN, state)


class Steady:
    """Passes ERROR on at once, WARN once it has lasted `warn_after` seconds, and recovery late."""

    def __init__(self, first: Verdict, warn_after: float) -> None:
        self.verdict = first
        self._warn_after = warn_after
        self._differs_since = math.inf
        self._has_been_ok = first.level is Level.OK

    def update(self, time: float, newest: Verdict) -> Verdict:
        """`time` never goes back. A first OK is no recovery, and is passed on at once."""
        shown = self.verdict.level
        if newest.level < shown:
            delay = RECOVERY if self._has_been_ok else 0.0
        else:
            delay = self._warn_after if shown < newest.level is Level.WARN else 0.0
        self._differs_since = min(self._differs_since, time)
        if time >= self._differs_since + delay:
            self.verdict, self._differs_since = newest, math.inf
        self._has_been_ok |= self.verdict.level is Level.OK
        return self.verdict
