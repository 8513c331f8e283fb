"""A node's health: on /diagnostics, as REP-107 has it, and in its log."""

import time
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import NamedTuple

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from sdstwr_localization.nodes.support.runner import wall_timer
from sdstwr_localization.pipeline.health import Level
from sdstwr_localization.problems import HARMLESS, Problems

OK, WARN, ERROR = Level.OK, Level.WARN, Level.ERROR
PERIOD = 1.0  # s
RECENT = 15.0  # s for which a problem is shown; some are reported only every 5 or 10 s
CHECK_PERIOD = 0.5  # s
FIRST_PAUSE = 5.0  # s between two lines of one kind; it doubles while the problem lasts
LONGEST_PAUSE = 300.0  # s


class Part(NamedTuple):
    """One line of the diagnostics."""

    name: str
    level: Level
    message: str
    values: Mapping[str, object] = {}


class Rate:
    """Events a second. Add to `count`, and call `take` once for each report."""

    def __init__(self) -> None:
        self.count = 0
        self._taken = 0
        self._since = time.monotonic()

    def take(self) -> float:
        count, now = self.count, time.monotonic()
        rate = (count - self._taken) / max(now - self._since, 1e-3)
        self._taken, self._since = count, now
        return rate


class Diagnostics:
    """Publishes the node's parts and its problems' counts, also while simulated time stands."""

    def __init__(self, node: Node, problems: Problems, parts: Callable[[], Iterable[Part]]) -> None:
        self._node = node
        self._problems = problems
        self._parts = parts
        self._counts: Counter[str] = Counter()
        self._risen: dict[str, float] = {}
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._timer = wall_timer(node, PERIOD, self._publish)

    def publish_now(self) -> None:
        self._timer.reset()
        self._publish()

    def _publish(self) -> None:
        counts = Counter(dict(self._problems.counts))  # another thread may be counting
        self._risen.update(dict.fromkeys(counts - self._counts, time.monotonic()))
        self._counts = counts
        if self._publisher.get_subscription_count():
            message = DiagnosticArray()
            message.header.stamp = self._node.get_clock().now().to_msg()
            message.status = [self._status(part) for part in (*self._parts(), self._rejects())]
            self._publisher.publish(message)

    def _rejects(self) -> Part:
        oldest, ended = time.monotonic() - RECENT, self._problems.ended
        recent = [kind for kind, at in self._risen.items() if at > oldest and kind not in ended]
        harmful = [kind for kind in recent if kind not in HARMLESS]
        text = "; ".join(self._problems.messages.get(kind, kind) for kind in harmful or recent)
        return Part("problems", WARN if harmful else OK, text or "none lately", self._counts)

    def _status(self, part: Part) -> DiagnosticStatus:
        return DiagnosticStatus(
            name=f"{self._node.get_name()}: {part.name}",
            level=bytes([part.level]),
            message=part.message,
            hardware_id=self._node.get_fully_qualified_name(),
            values=[
                KeyValue(key=key, value=f"{value:.4g}" if isinstance(value, float) else str(value))
                for key, value in part.values.items()
            ],
        )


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
