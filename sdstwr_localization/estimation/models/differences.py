"""Differences of range, from times of arrival (TDoA).

The filter takes each as it is. The explanations need a range to each anchor, so for them the
newest differences become pseudoranges: ranges that are all off by one unknown amount.
"""

import math
from collections.abc import Sequence

import numpy as np

from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.adaptive.belief import Belief
from sdstwr_localization.estimation.adaptive.links import LinkTable
from sdstwr_localization.geometry.arrays import ZERO, Triangle, Vector, plus
from sdstwr_localization.kernel import DifferenceSensor, Explanation, Link, PairLink, Pseudoranges
from sdstwr_localization.measurements import Range


class Differences:
    """Each pair of anchors has a link, and each anchor one for its arrivals in `links`."""

    def __init__(self, belief: Belief, links: LinkTable) -> None:
        self._belief, self._links = belief, links
        self._pairs: dict[tuple[str, str], PairLink] = {}
        self.sensor = DifferenceSensor(belief.filter, belief.sensor)

    def admit(self, corrected: Range) -> PairLink | None:
        """As `LinkTable.admit`."""
        time, anchor, metres, _, _, _, reference = corrected
        pair = self._pairs.get((anchor, reference))
        if not (pair and pair.plus.is_open and pair.minus.is_open):
            pair = self._open(anchor, reference)
        if pair is None:
            return None
        pair.time = pair.plus.time  # a round goes by the anchors, as some pairs are rare
        is_news = self._links.hear(pair, time, metres, 0.0)
        pair.pass_on(is_news)
        return pair if is_news else None

    def resolved(self, links: list[Link], time: float, velocity: Vector) -> list[Link]:
        """Give the arrivals among them their pseudoranges, and leave out those that have none."""
        oldest, white = time - self._links.window, self._belief.sensor.noise.white
        solver = Pseudoranges(self._somewhere(links))
        found = solver.set_newest(self._pairs.values(), oldest, time, velocity, white)
        return [link for link in links if link in found or not link.is_arrival]

    def as_ranges(self, differences: Sequence[Range]) -> list[tuple[Link, Range]]:
        """The pseudoranges of these alone."""
        solver, time = Pseudoranges(self._somewhere(self._links.open)), -math.inf
        for one in differences:
            if pair := self._pairs.get((one.anchor, one.reference)):
                solver.add(pair, one.range, 1.0)
                time = max(time, one.time)
        found = solver.solve().items()
        return [(link, Range(time, link.anchor.id, metres)) for link, (metres, _) in found]

    def close_silent(self, time: float) -> None:
        oldest = time - tuning.CLOSED_AFTER * self._links.window
        for key in [key for key, pair in self._pairs.items() if pair.time < oldest]:
            del self._pairs[key]

    def forget_times(self) -> None:
        for pair in self._pairs.values():
            pair.forget_times()

    def _somewhere(self, links: Sequence[Link]) -> Vector:
        """Near the tag: where the filter has it, or else amid the anchors."""
        if self._belief.is_placed or not links:
            return self._belief.position
        x, y, z = np.mean([link.anchor.position for link in links], axis=0).tolist()
        return x, y, z

    def _open(self, anchor: str, reference: str) -> PairLink | None:
        plus, minus = (self._links.opened(name, is_arrival=True) for name in (anchor, reference))
        if plus is None or minus is None or plus is minus:
            return None
        pair = self._pairs[anchor, reference] = PairLink(plus, minus)
        self._belief.sensor.forget_path(pair)
        return pair


def far_field(fit: Explanation, links: list[Link], axes: int) -> Triangle:
    """What to add to the filter's covariance far from the anchors, where hyperbolas run together.

    The filter takes the distance's slope where it has the tag, which is far steeper than farther
    out. So there it is believed no more than the fit of one round.
    """
    xx, _, _, yy, _, zz = fit.covariance
    distance = max([link.range for link in links])
    vagueness = (xx + yy + zz * (axes == 3)) / (tuning.FAR_FIELD * distance + 1e-9) ** 2
    return plus(ZERO, fit.covariance, vagueness / (1 + vagueness))
