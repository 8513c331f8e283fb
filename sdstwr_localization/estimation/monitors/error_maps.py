"""Sets an anchor's error map aside while the ranges contradict it, as when a wall has gone."""

import math
from statistics import median

from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.adaptive.belief import Belief
from sdstwr_localization.estimation.adaptive.search import Search
from sdstwr_localization.estimation.monitors.fault import Cusum
from sdstwr_localization.geometry.layouts import list_ids
from sdstwr_localization.kernel import Link
from sdstwr_localization.problems import Problems


class MapMonitor:
    def __init__(self, belief: Belief, problems: Problems) -> None:
        self._belief, self._problems = belief, problems
        self._doubts: dict[Link, Cusum] = {}

    def judge(self, search: Search, residuals: list[tuple[float, float]], renewal: float) -> None:
        """Each residual is held against what it would be with the map, or without it."""
        if not (self._doubts or any(link.field for link in search.links)):
            return
        # The bias takes up what all maps share, and the position some of the rest.
        shared = median([link.mapped for link in search.links])
        visible = max(search.spares, 0) / len(search.links)
        for link, (metres, sigma) in zip(search.links, residuals, strict=True):
            if link.field is None:
                continue
            if link not in self._doubts:
                self._doubts[link] = Cusum(tuning.MAP_CONTRADICTED, most=tuning.MAP_CONTRADICTED)
            doubt, shift = self._doubts[link], visible * (link.mapped - shared)
            mapped = metres - shift * link.is_map_doubted
            evidence = _loss(mapped / sigma) - _loss((mapped + shift) / sigma)
            doubt.add(min(renewal, 1.0) * min(evidence, tuning.MOST_MAP_EVIDENCE))
            if link.is_map_doubted != (doubt.value > 0 if link.is_map_doubted else doubt.is_proven):
                self._belief.sensor.doubt_map(self._belief.filter, link, not link.is_map_doubted)
                if link.is_map_doubted:
                    self._problems.report("contradicted map", self.explain())

    def explain(self) -> str:
        names = [link.anchor.id for link in self._doubts if link.is_map_doubted]
        words = (
            f"the ranges contradict the error map of anchor {list_ids(names)}, so it is not used:"
            " if the site has changed, calibrate again"
        )
        return words if names else ""


def _loss(deviations: float) -> float:
    """Cauchy's, as either model may be far off."""
    return math.log1p(deviations * deviations)
