"""Finds topics by pattern as their publishers appear, whatever their types."""

import re
from collections.abc import Callable, Sequence

from rclpy.node import Node

from sdstwr_localization.files.bags.topics import in_namespace
from sdstwr_localization.nodes.support.runner import wall_timer
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.ranging.drivers import topic_pattern

PERIOD = 0.25  # s between two looks at the graph
MAX_TOPICS = 2000


class TopicWatch:
    """Calls `on_topic` once for each topic, with its type and the ids in its name.

    A relative pattern is within the node's namespace. `on_topic` may raise InputError.
    """

    def __init__(
        self,
        node: Node,
        patterns: Sequence[str],
        problems: Problems,
        on_topic: Callable[[str, str, dict[str, str]], None],
        ready: Callable[[], bool] = lambda: True,
    ) -> None:
        self.found: set[str] = set()
        self._node = node
        self._problems = problems
        self._on_topic = on_topic
        self._patterns: list[re.Pattern[str]] = []
        self.add(patterns)
        wall_timer(node, PERIOD, lambda: self._look() if ready() else None)

    def add(self, patterns: Sequence[str]) -> None:
        found = map(topic_pattern, in_namespace(patterns, self._node.get_namespace()))
        self._patterns += [pattern for pattern in found if pattern not in self._patterns]

    def _look(self) -> None:
        for topic, kinds in self._node.get_topic_names_and_types():
            if topic in self.found:
                continue
            match = next(
                filter(None, (pattern.fullmatch(topic) for pattern in self._patterns)), None
            )
            if not match or not self._node.count_publishers(topic):
                continue
            if len(self.found) == MAX_TOPICS:
                self._problems.report("many topics", f"using only the first {MAX_TOPICS:,} topics")
                return
            self.found.add(topic)
            try:
                self._on_topic(topic, kinds[0], match.groupdict())
            except InputError as error:
                self._problems.report("unusable topic", f"{topic}: {error}")
