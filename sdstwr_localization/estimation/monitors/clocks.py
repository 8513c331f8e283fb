"""Says how far each sensor's stamps are off the ranges', and when that is too far."""

import math

from sdstwr_localization.estimation import tuning
from sdstwr_localization.problems import Problems

TITLES = {"odom": "odometry", "imu": "IMU", "rangefinder": "range finder"}


class Clocks:
    def __init__(self, problems: Problems) -> None:
        self._problems = problems
        self.lags: dict[str, float] = {}  # s to add to each sensor's stamps, where that is known
        self._ignored_at: dict[str, float] = {}

    def is_ignored(self, name: str, time: float) -> bool:
        """A sensor on another clock gets another chance later."""
        return abs(time - self._ignored_at.get(name, math.inf)) < tuning.OTHER_CLOCK_IGNORED_FOR

    def rejects(self, name: str, time: float, lag: float, deviation: float) -> bool:
        """Note a sensor's lag, and say whether it is to be ignored from now on."""
        self.lags.pop(name, None)
        if abs(lag) - 2 * deviation > tuning.MOST_LAG:
            self._ignored_at[name] = time
            self._problems.report(
                "other clock",
                f"ignoring the {TITLES[name]}, whose stamps are over {tuning.MOST_LAG:g} s"
                f" {_way(lag)} the ranges': put both on one clock, or set {name}_time_offset",
            )
            return True
        if deviation < max(tuning.NOTABLE_LAG, abs(lag) / 3) and abs(lag) < tuning.LONGEST_LAG:
            self.lags[name] = lag
            if abs(lag) - 2 * deviation > tuning.NOTABLE_LAG:
                self._problems.report("clock offset", _explain_lag(name, lag))
        return False

    def explain(self, time: float) -> str:
        """Empty while the clocks agree."""
        notable = ((name, lag) for name, lag in self.lags.items() if abs(lag) > tuning.NOTABLE_LAG)
        words = [_explain_lag(name, lag) for name, lag in notable]
        for name in self._ignored_at:
            if self.is_ignored(name, time):
                words.append(f"ignoring the {TITLES[name]}, which is on another clock")
        return "; ".join(words)


def _explain_lag(name: str, lag: float) -> str:
    return (
        f"the {TITLES[name]} is stamped {abs(lag):.2f} s {_way(lag)} the ranges, which is allowed"
        f" for; add {lag:+.2f} to {name}_time_offset to start from that"
    )


def _way(lag: float) -> str:
    return "behind" if lag > 0 else "ahead of"
