"""Writes what the stages skipped or assumed to a node's log, without flooding it."""

import time

from rclpy.node import Node

from sdstwr_localization.nodes.support.runner import wall_timer
from sdstwr_localization.problems import Problems

CHECK_PERIOD = 0.5  # s
FIRST_PAUSE = 5.0  # s between two lines of one kind; it doubles while the problem lasts
LONGEST_PAUSE = 300.0  # s


class ProblemLog:
    """Logs each kind of problem at once, and then ever more rarely, with its count."""

    def __init__(self, node: Node, problems: Problems) -> None:
        self._logger = node.get_logger()
        self._problems = problems
        self._noted = 0  # how many notes have been logged
        self._waiting: dict[str, str] = {}
        self._last: dict[str, tuple[float, float]] = {}  # when a kind was logged, and its pause
        wall_timer(node, CHECK_PERIOD, self.write)

    def write(self) -> None:
        for note in self._problems.notes[self._noted :]:
            self._logger.info(note)
            self._noted += 1
        self._waiting.update(self._problems.take_unread())
        now = time.monotonic()
        for kind in list(self._waiting):
            logged, pause = self._last.get(kind, (now, 0.0))
            if kind in self._problems.ended:
                del self._waiting[kind]  # it would follow the good news, and seem to undo it
                continue
            if now < logged + pause:
                continue
            lasting = now < logged + 2 * pause
            self._last[kind] = now, min(2 * pause, LONGEST_PAUSE) if lasting else FIRST_PAUSE
            count = self._problems.counts[kind]
            times = f" ({kind}: {count:,} times)" if count > 1 else ""
            self._logger.warning(self._waiting.pop(kind) + times)
