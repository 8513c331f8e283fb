"""Tells a tag that has fallen off the body: it lies still while the others move away from it."""

import math
from collections import deque
from collections.abc import Mapping
from itertools import combinations

from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.monitors.fault import Cusum, Fault
from sdstwr_localization.geometry.arrays import Vector, plus, squared_deviations
from sdstwr_localization.kernel import Explanation
from sdstwr_localization.problems import Problems


class TagMonitor:
    def __init__(self, arms: Mapping[str, Vector], problems: Problems) -> None:
        self._arms, self._problems = arms, problems
        self._evidence = {
            tag: Cusum(tuning.EXCLUDED_AFTER, tuning.TAKEN_BACK_AFTER) for tag in arms
        }
        self._sound: deque[tuple[float, Mapping[str, Explanation]]] = deque()  # lately
        self.fallen: set[str] = set()
        self.variance = 0.0  # m^2 by which the body may be off, while a tag is suspected

    def watch(self, fits: Mapping[str, Explanation], time: float, dt: float) -> Fault | None:
        """`fits` are the positions of the tags, each by its own ranges."""
        pairs = {pair: self._stretch(fits, *pair) for pair in combinations(fits, 2)}
        if pairs and not any(pairs.values()):
            self._sound.append((time, fits))
            while abs(time - self._sound[0][0]) > tuning.TAG_FIT_TIME:
                self._sound.popleft()
        before = self._sound[0][1] if self._sound else {}
        moved = {t: math.dist(fits[t].position, before[t].position) for t in fits if t in before}
        fault, self.variance = None, 0.0
        for tag in fits if pairs else ():
            stretch = min(size for pair, size in pairs.items() if tag in pair)
            is_left_behind = tag in self.fallen or (
                tag in moved and moved[tag] < tuning.LEFT_BEHIND * max(moved.values())
            )
            evidence = self._evidence[tag]
            evidence.add(dt if stretch and is_left_behind else -dt)
            if not evidence.value:
                self.fallen.discard(tag)
            elif tag not in self.fallen and stretch:
                self.variance = max(self.variance, stretch**2)
                if (
                    evidence.is_proven
                    and stretch > tuning.LEAP
                    and len(self.fallen) + 1 < len(self._arms)
                ):
                    self.fallen.add(tag)
                    fault = Fault(heading=True, velocity=True)
            if tag in self.fallen:
                self._problems.report("fallen tag", self.explain())
        return fault

    def explain(self) -> str:
        """Empty while all are in their places."""
        names = ", ".join(sorted(self.fallen))
        words = f"leaving out tag {names}, which the other tags left behind: has it fallen off?"
        return words if names else ""

    def _stretch(self, fits: Mapping[str, Explanation], one: str, other: str) -> float:
        """By how much the two are farther apart than they are mounted; 0 if that may be noise."""
        a, b = fits[one], fits[other]
        distance = math.dist(a.position, b.position)
        stretch = distance - math.dist(self._arms[one], self._arms[other])
        if stretch < tuning.LEAST_FAULT:
            return 0.0
        size = squared_deviations(a.position, b.position, plus(a.covariance, b.covariance))
        return stretch if size * (stretch / distance) ** 2 > tuning.AGREEING**2 else 0.0
