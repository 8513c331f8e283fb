"""Leaves out the anchors that the likeliest explanation takes for faulty, and names them."""

from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.adaptive.belief import Belief
from sdstwr_localization.estimation.adaptive.explanations import Explanations
from sdstwr_localization.estimation.adaptive.search import Search
from sdstwr_localization.geometry.layouts import list_ids
from sdstwr_localization.kernel import Link
from sdstwr_localization.problems import Problems


class Exclusion:
    def __init__(self, belief: Belief, problems: Problems) -> None:
        self._belief, self._problems = belief, problems
        self._blamed: dict[Link, float] = {}  # each with the s for which it has been

    def follow(self, explanations: Explanations, search: Search, dt: float) -> None:
        leader = explanations.leader
        if not (leader.faults or self._blamed):
            return
        for link in [link for link in self._blamed if link not in leader.faults]:
            del self._blamed[link]
            if link.is_excluded:
                link.is_excluded = False
                self._belief.sensor.forget_path(link)
        spares = search.spares - sum(link in leader.faults for link in search.links)
        for link, (metres, _) in zip(search.links, leader.residuals(search.snapshot), strict=True):
            if leader.faults.get(link) == 1:
                seconds = self._blamed[link] = self._blamed.get(link, 0.0) + dt
                is_sure = seconds >= tuning.ANCHOR_NAMED_AFTER and not explanations.doubt
                # With few anchors left, the filter's own weights are the safer.
                link.is_excluded |= spares > 0 and (is_sure or search.spares > tuning.FEW_SPARES)
                if is_sure:
                    self._name(link, metres)

    def explain(self) -> str:
        names = list_ids(sorted(link.anchor.id for link in self._blamed if link.is_excluded))
        return f"leaving out {names}, which the others contradict" if names else ""

    def _name(self, link: Link, metres: float) -> None:
        way, causes = ("long", "blocked, moved") if metres > 0 else ("short", "moved")
        others = list_ids(sorted(other.anchor.id for other in self._blamed if other is not link))
        self._problems.report(
            "faulty anchor",
            f"leaving out anchor {link.anchor.id}: it reads {abs(metres):.1f} m {way} while the"
            f" others agree, so it is {causes} or faulty"
            + (f"; also {others}, so check that no ids are swapped" if others else ""),
        )
