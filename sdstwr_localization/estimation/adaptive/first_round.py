"""The ranges that are collected before a filter can start."""

from sdstwr_localization.estimation import tuning
from sdstwr_localization.kernel import MOST_RANGES, Link


class FirstRound:
    def __init__(self, anchors: int, axes: int) -> None:
        """`anchors` is how many the site has."""
        self._most, self._axes = min(anchors, MOST_RANGES), axes
        self.links: list[Link] = []
        self._began = 0.0

    def add(self, link: Link, window: float) -> bool:
        """Whether waiting longer would bring no more. `window` is how long a round takes."""
        time = link.time
        oldest = time - max(window, 2 * tuning.ROUND_PATIENCE)
        self.links = [other for other in self.links if other.used_at >= oldest]
        if self.links in ([], [link]) and not oldest <= self._began <= time:
            self._began = time
        has_come_round = link in self.links
        if not has_come_round:
            self.links.append(link)
        count = len(self.links)
        is_enough = count > self._axes or (
            count > 1 and time - self._began >= tuning.ROUND_PATIENCE
        )
        return count == self._most or (has_come_round and is_enough)
