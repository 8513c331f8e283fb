"""All that the page can show. A source writes it, and the server's thread reads it."""

import threading
from collections.abc import Mapping, Sequence
from typing import Literal

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.estimation.estimate import Estimate, Report
from sdstwr_localization.pipeline.chronicle import Chronicle
from sdstwr_localization.view.history import Sighting, TagHistory
from sdstwr_localization.view.next_steps import Heard

LONGEST_TRAIL = 30.0  # s
SHORTEST_TRAIL = 3.0  # s
ALL_TRAILS = 120.0  # s, shared among the tags, so that a fleet does not bury the plan
MAX_HEARD = 64  # rows

Kind = Literal["radio", "recording", "nodes"]


class Board:
    """A live board's times are those of `time.monotonic`, and it keeps only what a trail needs.

    The public attributes are replaced whole and never changed in place, so they need no lock.
    """

    def __init__(self, kind: Kind, source: str, radio_options: str = "--port PORT") -> None:
        self.kind, self.source = kind, source
        self.radio_options = radio_options  # for the commands that the page suggests
        self.anchors = Anchors()
        self.span: tuple[float, float] | None = None  # a recording's first and last time
        self.followed: str | None = None  # the tag that is shown until the user chooses one
        self.chronicles: Mapping[str, Chronicle] = {}  # of a recording's tags
        self.fault = ""  # why no data comes
        self.is_starting = kind != "recording"  # so that is no fault yet
        self.radio = Heard()
        self.warnings: Sequence[str] = ()
        self.heard: Sequence[Sequence[str]] = ()  # the rows of `sdstwr listen`
        self._histories: dict[str, TagHistory] = {}
        self._lock = threading.Lock()

    @property
    def trail_seconds(self) -> float:
        return min(max(ALL_TRAILS / (len(self._histories) or 1), SHORTEST_TRAIL), LONGEST_TRAIL)

    def add_pose(self, tag: str, time: float, estimate: Estimate) -> None:
        with self._lock:
            self._history(tag).add_pose(time, estimate)

    def add_report(self, tag: str, time: float, report: Report) -> None:
        with self._lock:
            history = self._history(tag)
            history.add_report(time, report)
            if self.kind != "recording":
                history.keep_only(self.trail_seconds)

    def forget(self, tag: str) -> None:
        with self._lock:
            self._histories.pop(tag, None)

    def sightings(self, time: float, trail_since: float) -> list[Sighting]:
        """In the order of the ids, with 9 before 10."""
        trail_since = max(trail_since, time - self.trail_seconds)
        with self._lock:
            found = [history.at(time, trail_since) for history in self._histories.values()]
        return sorted(filter(None, found), key=lambda seen: (len(seen.tag), seen.tag))

    def _history(self, tag: str) -> TagHistory:
        if tag not in self._histories:
            self._histories[tag] = TagHistory(tag)
            self.followed = tag if self.followed is None else self.followed
        return self._histories[tag]
