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
DIFFERENCE_SLACK = (
    10.0  # m by which noise and walls may take a difference past its anchors' distance
)

_new_tuple = tuple.__new__  # a third of the time that a named tuple's own constructor takes
# Light takes this long for 0.3 mm to 3 km. Read as metres, it is too little to have been measured.
SECONDS_OF_FLIGHT = (1e-12, 1e-5)


class _Pair:
    """What is remembered of one tag and one anchor, and how their readings are calibrated."""

    __slots__ = (
        *("anchor", "reference", "bias", "scale", "low", "high", "floor", "variance"),
        *("noise", "time", "reading", "count", "total"),
    )

    def __init__(
        self, anchor: Anchor, reference: Anchor | None, low: float, high: float, pool: MeanSquare
    ) -> None:
        self.anchor, self.reference, self.bias, self.scale = (
            anchor.id,
            "",
            anchor.bias,
            anchor.scale,
        )
        self.low, self.high, self.floor = low, high, 0.0
        self.variance = anchor.sigma**2 if anchor.sigma and not reference else None
        if reference:
            self.reference, self.bias, self.scale = reference.id, anchor.bias - reference.bias, 1.0
            self.high = math.dist(anchor.position, reference.position) + DIFFERENCE_SLACK
            self.low, self.floor = -self.high, -math.inf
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
        self._pairs: dict[tuple[str, str, str], _Pair] = {}
        self._pools: dict[str, MeanSquare] = {}

    def correct(self, raw: Range) -> Range | None:
        """The corrected range; None if it is refused, with a problem, or awaits its mean."""
        time, anchor_id, reading, tag, rssi, variance, reference = raw
        pair = self._pairs.get(key := (tag, anchor_id, reference))
        if pair is None and (pair := self._new_pair(*key)) is None:
            return None
        settings, previous = self._settings, pair.time
        metres = (reading - pair.bias) / pair.scale
        if not (pair.low <= metres <= pair.high and (reading or reference) and isfinite(time)):
            self._refuse(raw, metres)
            return None
        if reference and SECONDS_OF_FLIGHT[0] < abs(reading) < SECONDS_OF_FLIGHT[1]:
            self._problems.report(
                "difference in seconds",
                f"skipped a difference of {reading:g}, which looks like seconds: give metres, or"
                " head the column 'difference (s)'",
            )
            return None
        if time == previous and reading == pair.reading:
            self._problems.report("duplicate", f"a range to {pair.anchor} came twice; used once")
            return None
        pair.time, pair.reading = time, reading

        if pair.variance:
            variance = pair.variance
        elif variance is not None and 0 < variance < math.inf:
            variance /= pair.scale**2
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
        metres = metres if metres > pair.floor else pair.floor
        return _new_tuple(Range, (time, pair.anchor, metres, tag, rssi, variance, pair.reference))

    def _new_pair(self, tag: str, anchor_id: str, reference_id: str) -> _Pair | None:
        anchor, reference = map(self._anchors.find, (anchor_id, reference_id))
        if anchor is None or (reference_id and reference is None):
            missing = reference_id if anchor else anchor_id
            self._problems.report("unknown anchor", self._anchors.explain_missing(missing))
            return None
        if anchor is reference:
            return None  # some systems list the reference too, with a difference of 0
        if len(self._pairs) >= MAX_PAIRS:
            oldest = next(iter(self._pairs))
            del self._pairs[oldest]
            self._pools.pop(oldest[0], None)
        pool = self._pools.setdefault(tag, MeanSquare())
        pair = _Pair(anchor, reference, self._settings.min_range, self._longest, pool)
        self._pairs[tag, anchor_id, reference_id] = pair
        return pair

    def _refuse(self, raw: Range, metres: float) -> None:
        subject = f"skipped a range of {raw.range:g} m to {raw.anchor}"
        if raw.reference:
            subject = (
                f"skipped a difference of {raw.range:g} m between {raw.anchor} and {raw.reference}"
            )
        if not isfinite(raw.time):
            self._problems.report("bad time", f"{subject}: its time is {raw.time}")
        elif raw.range == 0 or not isfinite(metres):
            self._problems.report("failed reading", f"{subject}: the reading failed")
        elif raw.reference:
            words = f"{subject}: those anchors are not so far apart. Wrong unit?"
            self._problems.report("range too long", words)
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
