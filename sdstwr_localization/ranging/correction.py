"""Raw ranges to corrected ones. This stage alone checks, calibrates and sets the variance."""

import math
from math import isfinite

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.kernel import MeanSquare, PairNoise
from sdstwr_localization.measurements import Range
from sdstwr_localization.problems import Problems
from sdstwr_localization.ranging.settings import CorrectionSettings

MAX_PAIRS = 50_000  # of a tag and an anchor; past this, the one first heard is forgotten
MAX_AVERAGING_GAP = 5.0  # s between two ranges of one mean

_new_tuple = tuple.__new__  # a third of the time that a named tuple's own constructor takes


class _Pair:
    """What is remembered of one tag and one anchor."""

    __slots__ = ("anchor", "count", "noise", "reading", "time", "total")

    def __init__(self, anchor: Anchor, pool: MeanSquare) -> None:
        self.anchor = anchor
        self.noise = PairNoise(pool)
        self.time, self.reading = -math.inf, 0.0  # of the newest range
        self.count = 0
        self.total = 0.0


class Correction:
    """Corrects the ranges of any number of tags."""

    def __init__(self, anchors: Anchors, settings: CorrectionSettings, problems: Problems) -> None:
        self._anchors = anchors
        self._settings, self._longest = settings, settings.longest(anchors)
        self._problems = problems
        self.reset()

    def reset(self) -> None:
        """Forget all ranges, as when time jumps back."""
        self._pairs: dict[tuple[str, str], _Pair] = {}
        self._pools: dict[str, MeanSquare] = {}

    def correct(self, raw: Range) -> Range | None:
        """The corrected range; None if it is refused, with a problem, or awaits its mean."""
        time, anchor_id, reading, tag, rssi, variance = raw
        pair = self._pairs.get((tag, anchor_id))
        if pair is None and (pair := self._new_pair(tag, anchor_id)) is None:
            return None
        anchor, settings, previous = pair.anchor, self._settings, pair.time
        metres = (reading - anchor.bias) / anchor.scale
        if not (settings.min_range <= metres <= self._longest and reading and isfinite(time)):
            self._refuse(raw, metres)
            return None
        if time == previous and reading == pair.reading:
            self._problems.report("duplicate", f"a range to {anchor.id} came twice; used once")
            return None
        pair.time, pair.reading = time, reading

        if anchor.sigma is not None:
            variance = anchor.sigma**2
        elif variance is not None and 0 < variance < math.inf:
            variance /= anchor.scale**2
        else:
            variance = pair.noise.update(time, metres)

        if settings.average > 1:
            if pair.count == settings.average or abs(time - previous) > MAX_AVERAGING_GAP:
                pair.count, pair.total = 0, 0.0
            pair.count += 1
            pair.total += metres
            if pair.count < settings.average:
                return None
            metres, variance = pair.total / pair.count, variance and variance / pair.count
        fields = time, anchor.id, metres if metres > 0.0 else 0.0, tag, rssi, variance
        return _new_tuple(Range, fields)

    def _new_pair(self, tag: str, anchor_id: str) -> _Pair | None:
        anchor = self._anchors.find(anchor_id)
        if anchor is None:
            self._problems.report("unknown anchor", self._anchors.explain_missing(anchor_id))
            return None
        if len(self._pairs) >= MAX_PAIRS:
            oldest = next(iter(self._pairs))
            del self._pairs[oldest]
            self._pools.pop(oldest[0], None)
        pair = self._pairs[tag, anchor_id] = _Pair(
            anchor, self._pools.setdefault(tag, MeanSquare())
        )
        return pair

    def _refuse(self, raw: Range, metres: float) -> None:
        subject = f"skipped a range of {raw.range:g} m to {raw.anchor}"
        if not isfinite(raw.time):
            self._problems.report("bad time", f"{subject}: its time is {raw.time}")
        elif raw.range == 0 or not isfinite(metres):
            self._problems.report("failed reading", f"{subject}: the reading failed")
        elif metres < self._settings.min_range:
            self._problems.report(
                "range too short",
                f"{subject}: it is under min_range, {self._settings.min_range:g} m",
            )
        else:
            self._problems.report(
                "range too long",
                f"{subject}: it is over max_range, {self._longest:g} m. Wrong unit?",
            )
