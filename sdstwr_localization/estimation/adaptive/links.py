"""Which anchors are heard, which of them have states in the filter, and which ranges are stale."""

import math
from collections.abc import Mapping
from operator import attrgetter

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.adaptive.belief import Belief
from sdstwr_localization.estimation.estimate import LOST_AFTER, SLOWEST_ROUND
from sdstwr_localization.estimation.models.error_field import field_of
from sdstwr_localization.geometry.layouts import list_ids
from sdstwr_localization.kernel import MOST_RANGES, Link
from sdstwr_localization.problems import Problems

_is_arrival = attrgetter("is_arrival")


def is_frozen(link: Link) -> bool:
    return link.repeats > 2 and link.time - link.used_at > tuning.FROZEN_AFTER


def independent(links: list[Link]) -> int:
    """How many ranges they are worth. Arrivals pay one for their offset, and no anchor is two."""
    if not any(map(_is_arrival, links)):
        return len(links)
    return min(len(links) - 1, len({link.anchor.id for link in links}))


class LinkTable:
    """A link is opened when it is heard and closed after a silence, and never while it is active.

    One that finds no room for states is filtered without them, and inherits those of the next link
    to fall silent.
    """

    def __init__(
        self, anchors: Anchors, belief: Belief, max_age: float, problems: Problems
    ) -> None:
        self._anchors, self._belief = anchors, belief
        self._max_age, self._problems = max_age, problems
        self._by_id: dict[str, Link] = {}
        self._arrivals: dict[str, Link] = {}
        self.open, self._scatter = belief.links, belief.sensor.noise.scatter
        # Anchors that stand close together, as on a cart, see the same reflections.
        self._own_share = -math.expm1(-((anchors.width / tuning.SHARED_WITHIN) ** 2))
        self._recalled: dict[str, float] = {}  # the biases of anchors that are yet to be heard
        self.period = 0.0  # s, of a round; 0 until an anchor has been heard twice
        self.window = max_age  # s; how old a range may be and still count as of this round
        self._resolution = math.inf  # m, the least step between two readings of one anchor
        self._last_to_move: Link | None = None
        self._other_moved_at = -math.inf  # when the anchor before that one did

    def admit(self, time: float, anchor_id: str, metres: float, variance: float) -> Link | None:
        """The range's link, unless the range is of no use."""
        link = self._by_id.get(anchor_id)
        if not (link and link.is_open):
            link = self.opened(anchor_id)
        return link if link and self.hear(link, time, metres, variance) else None

    def opened(self, anchor_id: str, is_arrival: bool = False) -> Link | None:
        """The link of the anchor's ranges or of its arrivals, unless the anchor is unknown."""
        known = self._arrivals if is_arrival else self._by_id
        link = known.get(anchor_id) or self._new_link(anchor_id, known)
        if link and not link.is_open:
            self._open(link)
        return link

    def hear(self, link: Link, time: float, metres: float, variance: float) -> bool:
        """Note a range, and say whether it is news."""
        interval = time - link.time
        if interval < 0:
            return True  # it is filtered at its own time, but is not the newest
        link.time = time
        if 0 < interval < SLOWEST_ROUND:
            period = self.period
            # An outage, or an anchor that comes back within reach, says little of the pace.
            if period and interval > 3 * self.window:
                interval = 3 * self.window
            self.period = period + (interval - period) * (tuning.PERIOD_SHARE if period else 1)
            window = tuning.ROUND_SLACK * self.period
            self.window = window if window > self._max_age else self._max_age
        link.repeats = link.repeats + 1 if metres == link.range else 0
        if step := abs(metres - link.range):
            self._scatter.add(link, time, metres)
            if step < self._resolution:
                self._resolution = step
            # A quiet radio flickers by one step of its rounding, which is no sign of motion.
            if not abs(metres - link.reference) < tuning.FLICKER * self._resolution:
                if link is not self._last_to_move:
                    if self._last_to_move:
                        self._other_moved_at = self._last_to_move.moved_at
                    self._last_to_move = link
                link.reference, link.moved_at = metres, time
        elif time < link.used_at + tuning.REPEAT_PERIOD or (
            link.repeats > 1 and self._other_moved_at > link.used_at
        ):
            # Two other anchors have moved since, so the radio is handing on an old result.
            if is_frozen(link):
                words = f"ignoring anchor {link.anchor.id}: it is stuck at {metres:g} m"
                self._problems.report("frozen anchor", words)
            return False
        link.range, link.variance, link.used_at = metres, variance, time
        return True

    @property
    def patience(self) -> float:
        """How long a silence may last before the tag is lost."""
        return max(LOST_AFTER, tuning.LOST_ROUNDS * self.period)

    def fresh(self, time: float) -> list[Link]:
        """The links of this round; the nearest, if there are more than a snapshot holds."""
        oldest = time - self.window
        fresh = [link for link in self.open if link.used_at >= oldest]
        if len(fresh) > MOST_RANGES:
            fresh = sorted(fresh, key=lambda link: link.range)[:MOST_RANGES]
        return fresh

    def ever(self) -> list[Link]:
        """One for each anchor that has been heard: that of its ranges, unless those have ended."""
        heard = {name: link for name, link in self._by_id.items() if link.used_at > -math.inf}
        for name, link in self._arrivals.items():
            if link.used_at > (heard[name].used_at + self.window if name in heard else -math.inf):
                heard[name] = link
        return list(heard.values())

    def find(self, anchor_id: str) -> Link | None:
        return self._by_id.get(anchor_id)

    def close_silent(self, time: float) -> None:
        """While others are heard: an outage of the whole radio says nothing of any one link."""
        has_surplus = len(self.open) > len(self._belief.sensor.links)
        oldest = time - (3 * self.window if has_surplus else tuning.CLOSED_AFTER * self.window)
        if len(self.open) <= 8 and not has_surplus:
            return  # so few cost little, and what was learned of them will be of use again
        for link in [link for link in self.open if link.time < oldest]:
            self._close(link)
        for link in [link for link in self.open if link.state < 0]:
            if len(self._belief.sensor.links) < tuning.MAX_LINKS_WITH_STATES:
                self._close(link)
                self._open(link)

    def recall(self, anchor_biases: Mapping[str, float]) -> None:
        self._recalled = dict(anchor_biases)
        for link in self.open:
            self._recall_bias(link)

    def forget_times(self) -> None:
        for link in (*self._by_id.values(), *self._arrivals.values()):
            link.forget_times()
        self._other_moved_at = -math.inf

    def _new_link(self, anchor_id: str, known: dict[str, Link]) -> Link | None:
        anchor = self._anchors.find(anchor_id)
        if anchor is None:
            self._problems.report("unknown anchor", self._anchors.explain_missing(anchor_id))
            return None
        link = known.setdefault(anchor.id, Link(anchor, known is self._arrivals))
        link.own_share = self._own_share
        if link.is_arrival:
            link.range = self._anchors.width  # until it has a pseudorange
            return link
        if error_map := anchor.valid_map:
            link.field = field_of(error_map)
        elif anchor.error_map:
            self._name_moved()
        return link

    def _name_moved(self) -> None:
        moved = [a.id for a in self._anchors if a.error_map and not a.valid_map]
        self._problems.report(
            "moved anchor",
            f"anchor {list_ids(moved)} is not where its error map was learned, so the map is not"
            " used: calibrate again",
        )

    def _open(self, link: Link) -> None:
        sensor = self._belief.sensor
        sensor.open(self._belief.filter, link, len(sensor.links) < tuning.MAX_LINKS_WITH_STATES)
        self.open.append(link)
        self._recall_bias(link)

    def _recall_bias(self, link: Link) -> None:
        if link.state >= 0 and link.anchor.id in self._recalled:
            self._belief.filter.means[:, link.state] = self._recalled.pop(link.anchor.id)

    def _close(self, link: Link) -> None:
        self._belief.sensor.close(self._belief.filter, link)
        self.open.remove(link)


class FirstRound:
    """The ranges that are collected before a filter can start."""

    def __init__(self, anchors: int, axes: int) -> None:
        """`anchors` is how many the site has."""
        self._most, self._axes = min(anchors, MOST_RANGES), axes
        self.links: list[Link] = []
        self._began = 0.0

    def add(self, link: Link, window: float) -> bool:
        """Whether waiting longer would bring no more. `window` is how long a round takes."""
        time = link.time
        oldest = time - max(window, 2 * tuning.ROUND_PATIENCE)
        self.links = [other for other in self.links if other.used_at >= oldest]
        if self.links in ([], [link]) and not oldest <= self._began <= time:
            self._began = time
        has_come_round = link in self.links
        if not has_come_round:
            self.links.append(link)
        count = independent(self.links)
        is_enough = count > self._axes or (
            count > 1 and time - self._began >= tuning.ROUND_PATIENCE
        )
        return count >= self._most - link.is_arrival or (has_come_round and is_enough)
