"""A recording that goes on for as long as a robot runs, within a cap on its size."""

from collections.abc import Callable
from pathlib import Path

from rosbags.typesys.store import Typestore

from sdstwr_localization.files.bags.series import next_in_series, prune_series
from sdstwr_localization.files.bags.storage import LiveBag

PARTS = 4  # bags that share the cap, so three quarters of it are always the newest past
INDEX_SHARE = 0.2  # of a bag, that closing it may add
MAX_LATCHED = 100  # messages of one topic that each new bag begins with


class LiveRecording:
    """With a cap, it goes on in the next bag of the series and deletes the oldest.

    Each bag stands alone, as it begins with the latched messages: anchors, settings and frames.
    """

    def __init__(
        self, path: Path, is_series: bool, max_bytes: float | None, tell: Callable[[str], None]
    ) -> None:
        self._first, self._max_bytes, self._tell = path, max_bytes, tell
        self._topics: dict[str, tuple[str, Typestore, bool]] = {}
        self._latched: dict[str, dict[bytes, None]] = {}  # in the order of their last coming
        self.bag = self._open() if is_series or max_bytes else LiveBag(path)

    def add_topic(self, topic: str, kind: str, types: Typestore, latched: bool) -> None:
        self._topics[topic] = kind, types, latched
        self.bag.add_topic(topic, kind, types, latched)
        if latched:
            self._latched[topic] = {}

    def write(self, topic: str, nanoseconds: int, data: bytes) -> None:
        if self._max_bytes and self.bag.size > self._max_bytes / PARTS * (1 - INDEX_SHARE):
            self._begin_next(nanoseconds)
        self.bag.write(topic, nanoseconds, data)
        if (kept := self._latched.get(topic)) is not None:
            kept.pop(data, None)
            kept[data] = None
            if len(kept) > MAX_LATCHED:
                del kept[next(iter(kept))]

    def _open(self) -> LiveBag:
        path = next_in_series(self._first)
        if self._max_bytes:
            for deleted in prune_series(self._first, self._max_bytes * (1 - 1 / PARTS)):
                self._tell(f"deleted {deleted}, to stay under the cap")
        self._tell(f"recording into {path}")
        return LiveBag(path)

    def _begin_next(self, nanoseconds: int) -> None:
        self.bag.close()
        self.bag = self._open()
        for topic, details in self._topics.items():
            self.bag.add_topic(topic, *details)
            for data in self._latched.get(topic, ()):
                self.bag.write(topic, nanoseconds, data)
