"""Several tags on one body. The filter follows the middle of their antennas."""

import math
from collections import defaultdict
from collections.abc import Mapping

from sdstwr_localization.anchors import plain_id
from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.adaptive.belief import Belief
from sdstwr_localization.estimation.adaptive.links import LinkTable
from sdstwr_localization.estimation.models import heading
from sdstwr_localization.estimation.monitors.fault import Cusum, Fault
from sdstwr_localization.estimation.monitors.tags import TagMonitor
from sdstwr_localization.estimation.tuning import Tuning
from sdstwr_localization.geometry import so3
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.kernel import Explanation, Link, Snapshot, TagLink, TagRangeSensor
from sdstwr_localization.measurements import Range
from sdstwr_localization.problems import Problems


def middle_of(places: Mapping[str, Vector]) -> Vector:
    x, y, z = (sum(axis) / len(places) for axis in zip(*places.values(), strict=True))
    return x, y, z


class TagTable:
    """Each pair of a tag and an anchor has a link, which feeds the anchor's link in `links`."""

    def __init__(
        self,
        places: Mapping[str, Vector],
        belief: Belief,
        links: LinkTable,
        constants: Tuning,
        problems: Problems,
    ) -> None:
        self._belief, self._links, f = belief, links, belief.filter
        middle = middle_of(places)
        self._arms = {plain_id(tag): so3.subtracted(at, middle) for tag, at in places.items()}
        self._pairs: dict[tuple[str, str], TagLink] = {}
        self._contradicted = Cusum(tuning.TAG_FIT_PROOF)
        self._watched_at = -math.inf
        self.monitor = TagMonitor(self._arms, problems)
        self._fits: dict[str, Explanation] = {}
        heading.set_heading(f)
        f.add("turn rate", 1)
        f.add("tag biases", len(places))
        f.reset(f.layout.start("turn rate"), 0.0, tuning.FIRST_TURN_RATE)
        for index in range(len(places)):
            f.reset(f.layout.start("tag biases") + index, 0.0, constants.tag_bias**2)
        self.sensor = TagRangeSensor(vars(constants), f, belief.sensor)

    def admit(self, corrected: Range, variance: float) -> TagLink | None:
        """As `LinkTable.admit`."""
        time, anchor_id, metres, tag = corrected[:4]
        shared = self._links.opened(anchor_id)
        if shared is None:
            return None
        pair = self._pairs.get((tag, shared.anchor.id)) or self._open(tag, shared)
        if pair is None:
            return None
        is_news = self._links.hear(pair, time, metres, variance)
        if not is_news or (self.monitor.fallen and plain_id(tag) in self.monitor.fallen):
            shared.time = max(shared.time, time)
            return None
        if time >= shared.time:
            shared.range, shared.spread = self.sensor.centred(self._belief.filter, pair, metres)
            shared.time, shared.used_at, shared.variance = time, time, variance
        return pair

    def centred(self, link: Link, corrected: Range) -> Range:
        """The range as if it were from the middle."""
        pair = self._pairs.get((corrected.tag, link.anchor.id))
        if pair is None:
            return corrected
        metres, spread = self.sensor.centred(self._belief.filter, pair, corrected.range)
        variance = (corrected.variance or self._belief.sensor.noise.white) + spread
        return corrected._replace(range=metres, variance=variance)

    def check(self, time: float) -> Fault | None:
        """Close the links that are silent, and hold the heading against the ranges."""
        f = self._belief.filter
        for key, pair in list(self._pairs.items()):
            if pair.time < time - tuning.CLOSED_AFTER or not pair.shared.is_open:
                self.sensor.close(f, self._pairs.pop(key))
        elapsed, self._watched_at = min(abs(time - self._watched_at), 1.0), time
        if fault := self.monitor.watch(self._fit_each(time), time, elapsed):
            self.sensor.forget()
            return fault
        (cos, sin), believed = self.sensor.fitted_heading(), heading.read_heading(f)
        along = cos * math.cos(believed.yaw) + sin * math.sin(believed.yaw)
        length = math.hypot(cos, sin)
        is_wrong = (
            length > tuning.TAG_FIT_CLEAR
            and along < length / 2
            and believed.var_yaw < tuning.STEERING_HEADING
        )
        if not self._contradicted.alarms(elapsed if is_wrong else -elapsed):
            return None
        self.sensor.forget()
        return Fault(heading=True)

    def forget_times(self) -> None:
        for pair in self._pairs.values():
            pair.forget_times()

    def _fit_each(self, time: float) -> dict[str, Explanation]:
        """The position of each tag that hears enough anchors, by its own ranges."""
        belief, heard = self._belief, defaultdict(list)
        for (tag, _), pair in self._pairs.items():
            if pair.used_at >= time - self._links.window:
                heard[plain_id(tag)].append(pair)
        before, self._fits = self._fits, {}
        for tag, pairs in heard.items():
            if len(pairs) > belief.axes:
                snapshot = Snapshot(belief.sensor)
                snapshot.add_newest(belief.filter, pairs, time, (0.0, 0.0, 0.0), is_placed=False)
                is_away = tag in self.monitor.fallen and tag in before
                start = before[tag].position if is_away else belief.position
                self._fits[tag] = belief.calibration().near(snapshot, start, tuning.NEAR_BLUR)
        return self._fits

    def _open(self, tag: str, shared: Link) -> TagLink | None:
        if (name := plain_id(tag)) not in self._arms:
            return None
        pair = TagLink(shared, list(self._arms).index(name), self._arms[name])
        self.sensor.open(
            self._belief.filter, pair, len(self.sensor.links) < tuning.MAX_PAIRS_WITH_STATES
        )
        self._pairs[tag, shared.anchor.id] = pair
        return pair
