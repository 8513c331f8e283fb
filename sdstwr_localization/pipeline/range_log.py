"""A recording's ranges in 48 bytes each, where a list of them would take about 200."""

import math
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.measurements import Range
from sdstwr_localization.problems import InputError

MAX_RANGES = 50_000_000
MAX_IDS = 100_000  # of tags, and of anchors
_CHUNK = 10_000  # ranges that are Python objects at one time


@dataclass(frozen=True, eq=False)
class RangeLog(Sequence[Range]):
    """Ranges as columns, which read as a sequence of `Range`."""

    time: Array
    range: Array
    rssi: Array  # NaN where there is none
    variance: Array  # NaN where there is none, as in a raw range
    anchor: NDArray[np.int32]  # indexes anchor_ids
    reference: NDArray[np.int32]  # indexes anchor_ids too; -1 unless it is a difference
    tag: NDArray[np.int32]  # indexes tag_ids
    row: NDArray[np.int32]  # the order in which they were recorded
    anchor_ids: Sequence[str]
    tag_ids: Sequence[str]

    @classmethod
    def of(cls, ranges: Iterable[Range]) -> "RangeLog":
        builder = RangeLogBuilder()
        for r in ranges:
            builder.add(r)
        return builder.finish()

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: int | slice) -> Any:
        return self.take(rows) if isinstance(rows, slice) else next(iter(self.take([rows])))

    def __iter__(self) -> Iterator[Range]:
        return chain.from_iterable(map(self._chunk, range(0, len(self), _CHUNK)))

    def _chunk(self, start: int) -> Iterator[Range]:
        """Without a line of Python for each range."""
        part = self.take(slice(start, start + _CHUNK))
        anchors = map(self.anchor_ids.__getitem__, part.anchor.tolist())
        tags = map(self.tag_ids.__getitem__, part.tag.tolist())
        optional = (
            np.where(np.isnan(v), np.array(None), v).tolist() for v in (part.rssi, part.variance)
        )
        references = map([*self.anchor_ids, ""].__getitem__, part.reference.tolist())
        times, metres = part.time.tolist(), part.range.tolist()
        fields = zip(times, anchors, metres, tags, *optional, references, strict=True)
        return map(partial(tuple.__new__, Range), fields)

    def tag_counts(self) -> dict[str, int]:
        """The number of ranges of each tag that has any."""
        counts = np.bincount(self.tag, minlength=len(self.tag_ids)).tolist()
        return {tag: count for tag, count in zip(self.tag_ids, counts, strict=True) if count}

    def of_tags(self, tags: Iterable[str]) -> "RangeLog":
        return self.take(np.isin(self.tag, [self.tag_ids.index(tag) for tag in tags]))

    def under_one_tag(self) -> "RangeLog":
        """With the first id that any has."""
        name = next(filter(None, self.tag_counts()), "")
        return replace(self, tag=np.broadcast_to(np.int32(0), len(self)), tag_ids=[name])

    def as_recorded(self) -> "RangeLog":
        return self.take(np.argsort(self.row))

    def in_order(self) -> "RangeLog":
        """By time, and within one time by id, so that the order of a file's rows is immaterial."""
        places = {
            name: n for n, name in enumerate(sorted(self.anchor_ids, key=lambda s: (len(s), s)))
        }
        anchor_order = np.array([places[name] for name in self.anchor_ids], dtype=np.int32)
        shared = np.append(anchor_order, -1)[self.reference]  # those of one reference stay together
        return self.take(np.lexsort((anchor_order[self.anchor], shared, self.time)))

    def take(self, rows: NDArray[Any] | list[int] | slice) -> "RangeLog":
        names = ("time", "range", "rssi", "variance", "anchor", "reference", "tag", "row")
        return replace(self, **{name: getattr(self, name)[rows] for name in names})


class RangeLogBuilder:
    """Collects ranges from any number of files."""

    def __init__(self) -> None:
        self.times = array("d")
        self._ranges, self._rssis, self._variances = array("d"), array("d"), array("d")
        self._anchors, self._references, self._tags = array("i"), array("i"), array("i")
        self._anchor_codes, self._tag_codes = _Codes(), _Codes()

    def add(self, measured: Range) -> None:
        time, anchor, metres, tag, rssi, variance, reference = measured
        self._require_room(1)
        self._anchors.append(self._anchor_codes[anchor])
        self._references.append(self._anchor_codes[reference] if reference else -1)
        self._tags.append(self._tag_codes[tag])
        self.times.append(time)
        self._ranges.append(metres)
        self._rssis.append(math.nan if rssi is None else rssi)
        self._variances.append(variance or math.nan)

    def extend(
        self,
        times: Array,
        anchors: Iterable[str],
        metres: Array,
        tags: Iterable[str],
        rssis: Array,
        references: Sequence[str] = (),
    ) -> None:
        """As `add`, for many raw ranges, or many differences."""
        self._require_room(len(times))
        self._anchors.extend(map(self._anchor_codes.__getitem__, anchors))
        codes = array("i", map(self._anchor_codes.__getitem__, references))
        self._references.extend(codes or array("i", [-1]) * len(times))
        self._tags.extend(map(self._tag_codes.__getitem__, tags))
        self.times.frombytes(times.tobytes())
        self._ranges.frombytes(metres.tobytes())
        self._rssis.frombytes(rssis.tobytes())
        self._variances.extend(array("d", [math.nan]) * len(times))

    def _require_room(self, count: int) -> None:
        if len(self.times) + count > MAX_RANGES:
            raise InputError(f"more than {MAX_RANGES:,} ranges; split the recording")

    def anchors_since(self, first: int) -> Sequence[int]:
        """A number for the anchor of each range from that one on."""
        return self._anchors[first:]

    def finish(self) -> RangeLog:
        numbers = (self.times, self._ranges, self._rssis, self._variances)
        time, metres, rssi, variance = map(np.asarray, numbers)
        anchor, reference, tag = map(np.asarray, (self._anchors, self._references, self._tags))
        ids = [*self._anchor_codes], [*self._tag_codes]
        row = np.arange(len(time), dtype=np.int32)
        return RangeLog(time, metres, rssi, variance, anchor, reference, tag, row, *ids).in_order()


class _Codes(dict[str, int]):
    """Numbers ids in the order of their first use."""

    def __missing__(self, name: str) -> int:
        if len(self) == MAX_IDS:
            raise InputError(f"more than {MAX_IDS:,} different ids; is that the right column?")
        self[name] = len(self)
        return self[name]
