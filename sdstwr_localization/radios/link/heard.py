"""What a radio has heard of each pair of a tag and an anchor, as a table."""

import statistics
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.measurements import Exchange, Range
from sdstwr_localization.radios.radio import Event, Failure
from sdstwr_localization.ranging.timing import Timing

MAX_ROWS = 1000  # one more, and the pair that has been silent longest is dropped
WINDOW = 20  # ranges over which a rate and a spread are taken
HEADER = ("tag", "anchor", "range m", "spread m", "rate Hz", "count", "failed", "rssi", "age s", "")


@dataclass
class Pair:
    """What has been heard of one tag and one anchor."""

    recent: deque[Range] = field(default_factory=lambda: deque(maxlen=WINDOW))
    count: int = 0
    failed: int = 0
    failure: str = ""  # the reason, if the newest attempt failed

    def cells(self, now: float) -> list[str]:
        if not self.recent:
            return ["-", "-", "-", "0", str(self.failed), "-", "-"]
        newest, metres = self.recent[-1], [measured.range for measured in self.recent]
        span = newest.time - self.recent[0].time
        # Once a range is overdue, the rate falls.
        span = max(span, now - self.recent[0].time - span / max(len(metres) - 1, 1))
        return [
            f"{newest.range:.3f}",
            f"{statistics.stdev(metres):.3f}" if len(metres) > 1 else "-",
            f"{(len(metres) - 1) / span:.1f}" if span > 0 and len(metres) > 1 else "-",
            str(self.count),
            str(self.failed),
            "-" if newest.rssi is None else f"{newest.rssi:.0f}",
            f"{now - newest.time:.1f}",
        ]


class HeardTable:
    def __init__(self, anchors: Anchors, timing: Timing) -> None:
        self.pairs: dict[tuple[str, str, str], Pair] = {}
        self._anchors = anchors
        self._timing = timing

    def add(self, event: Event) -> Range | None:
        key = event.tag, event.anchor, event.reference if isinstance(event, Range) else ""
        self.pairs[key] = pair = self.pairs.pop(key, None) or Pair()
        if len(self.pairs) > MAX_ROWS:
            del self.pairs[next(iter(self.pairs))]
        reading = self._timing.to_range(event) if isinstance(event, Exchange) else event
        if isinstance(reading, Range):
            pair.recent.append(reading)
            pair.count, pair.failure = pair.count + 1, ""
            return reading
        pair.failed += 1
        pair.failure = reading.reason if isinstance(reading, Failure) else "a bad exchange"
        return None

    def rows(self, now: float, reported: Anchors) -> Iterator[list[str]]:
        """The cells under HEADER. `reported` are the anchors that the radio itself has placed."""
        for (tag, anchor, reference), pair in sorted(self.pairs.items()):
            notes = "; ".join(filter(None, [self._note(anchor, reported), pair.failure]))
            yield [
                tag or "-",
                f"{anchor} - {reference}" if reference else anchor,
                *pair.cells(now),
                notes,
            ]
        heard = {self._anchors.find(anchor) for _, *ends in self.pairs for anchor in ends}
        unheard = [anchor for anchor in self._anchors if anchor not in heard][:MAX_ROWS]
        yield from (["-", anchor.id, *Pair().cells(now), "not heard"] for anchor in unheard)

    def ids(self) -> tuple[list[str], list[str], bool]:
        """The anchors and the tags that have given ranges, and whether any was a difference."""
        keys = sorted(key for key, pair in self.pairs.items() if pair.count)
        anchors = dict.fromkeys(name for _, *ends in keys for name in ends if name)
        return list(anchors), list(dict.fromkeys(key[0] for key in keys)), any(k[2] for k in keys)

    def _note(self, anchor: str, reported: Anchors) -> str:
        if self._anchors:
            return "" if self._anchors.find(anchor) else "not in the anchor file"
        placed = reported.find(anchor)
        return f"at {placed.x:g}, {placed.y:g}, {placed.z:g}" if placed else ""
