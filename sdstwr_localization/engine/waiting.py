"""The warning for ranges that keep coming and never give a position."""

import math
from collections.abc import Callable

from sdstwr_localization.estimation.estimate import SLOWEST_ROUND, Report
from sdstwr_localization.problems import Problems


class Waiting:
    """Tell it whenever the tracker has no position."""

    def __init__(self, problems: Problems, report: Callable[[], Report]) -> None:
        self._problems = problems
        self._report = report
        self._since = self._due = math.inf

    def note(self, time: float) -> None:
        """`time` is that of the newest range."""
        if -math.inf < time < self._since:
            self._since, self._due = time, time + SLOWEST_ROUND
        if time <= self._due:
            return
        self._due = time + SLOWEST_ROUND
        report = self._report()
        cause = report.detail
        if len(report.anchors) > 2:
            cause += (
                f". If the anchors answer one by one, a round must take under {SLOWEST_ROUND:g} s:"
                " raise the radio's rate"
            )
        waited = time - self._since
        self._problems.report("no position", f"no position after {waited:.0f} s of ranges: {cause}")
