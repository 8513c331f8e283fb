"""Error maps from a drive's visits, and from the maps that the site has already."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.error_map import ERROR, MAX_PLACES, SPREAD, WEIGHT, ErrorMap, pooled
from sdstwr_localization.estimation.models.error_field import field_of, usual_near_field
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.site.fitting.loss import kept_share, scale_of
from sdstwr_localization.site.fitting.series import Series
from sdstwr_localization.site.learning.visits import Visits, visits_of
from sdstwr_localization.track import Track

CELLS_PER_RANGE = 25  # places along the site's usual range
LEAST_CELL = 0.02  # m
LEAST_PLACES, MOST_PLACES = 5, 4000  # of one anchor's map; a longer drive gets larger places
SHORTFALL = 6.0  # deviations; no detour shortens a range, so one that is shorter still has failed
REWEIGHTINGS = 2
SHADOW_SLACK = 0.12  # of its depth, by which a smooth map may miss a wall's shadow
MOST_SPREAD = 5.0  # deviations of what a map misses, so that one wild passage counts for little
REMEMBERED = 4.0  # passages that an earlier place counts for at most, since sites change

# The error by distance, which all anchors share.
KNOTS = 20
CURVE_WIDTH = 0.5  # of the usual range, over which it is smoothed
CURVE_PRIOR = 100.0  # places that vouch for the usual shape


class MapLearner:
    """The series are corrected by their anchors, whose maps are added to.

    `edges` are the times that cut the drive into stretches, each of which can be left out.
    """

    def __init__(self, series: Sequence[Series], track: Track, edges: Array) -> None:
        self._anchors = [one.anchor for one in series]
        self._reach = max(float(np.median(np.concatenate([one.range for one in series]))), 0.1)
        self._cell = max(self._reach / CELLS_PER_RANGE, LEAST_CELL)
        visits = _plausible([visits_of(one, track, self._cell) for one in series], self._reach)
        self._places = [one.places for one in visits]
        self._stretches = [np.searchsorted(edges[1:-1], one.time) for one in visits]
        self._earlier = [places[:0] for places in self._places]
        known = zip(self._anchors, self._places, strict=True)
        count = sum(bool(anchor.error_map or len(places)) for anchor, places in known)
        self._most_places = min(MOST_PLACES, MAX_PLACES // max(count, 1))
        self.error_left = 1.0  # the share of the ranges' errors, on the stretches left out
        if any(map(len, self._places)):
            self._weigh()
            self._take_in_earlier()
            self._find_spreads(len(edges) - 1)

    def anchors(self, without: int | None = None) -> Anchors:
        """With their maps, as if that stretch had not been driven."""
        rows = zip(self._anchors, self._places, self._stretches, self._earlier, strict=True)
        found = {}
        for anchor, new, stretch, earlier in rows:
            places = np.vstack([new[stretch != without], earlier])
            cell = max(self._cell, anchor.error_map.cell if anchor.error_map else 0)
            while len(places := pooled(places, cell)) > self._most_places:
                cell *= 1.2
            if len(places) >= LEAST_PLACES:
                places[:, WEIGHT] = places[:, WEIGHT].clip(1e-3)
                found[anchor] = round(cell, 3), places.round(3)
        curve = _by_distance({a: places for a, (_, places) in found.items()}, self._reach)
        maps = {a.id: ErrorMap(a.position, cell, curve, p) for a, (cell, p) in found.items()}
        return Anchors(self._anchors).with_error_maps(maps)

    def _weigh(self) -> None:
        """A visit that no smooth map explains was a passer-by, or a slip of the track."""
        counted = [places[:, WEIGHT].copy() for places in self._places]
        usual = np.median(np.concatenate(self._places)[:, ERROR])
        for _ in range(REWEIGHTINGS):
            misses = list(map(_misses, self.anchors(), self._places))
            scale = scale_of(np.concatenate(misses))
            for places, weights, miss in zip(self._places, counted, misses, strict=True):
                shadow = SHADOW_SLACK * (places[:, ERROR] - miss - usual)
                places[:, WEIGHT] = weights * kept_share(miss, np.hypot(scale, shadow))

    def _take_in_earlier(self) -> None:
        """Where this drive has passed and found something else, the site has changed."""
        if not any(anchor.error_map for anchor in self._anchors):
            return
        fresh = list(self.anchors())
        scale = 2 * scale_of(np.concatenate(list(map(_misses, fresh, self._places))))
        for index, (old, new) in enumerate(zip(self._anchors, fresh, strict=True)):
            if old.error_map:
                places = self._earlier[index] = old.error_map.places.copy()
                places[:, WEIGHT] = places[:, WEIGHT].clip(max=REMEMBERED)
                if new.error_map:
                    gaps = cKDTree(new.error_map.places[:, :ERROR]).query(places[:, :ERROR])[0]
                    is_passed = gaps < 4 * new.error_map.cell
                    places[:, WEIGHT] *= kept_share(_misses(new, places) * is_passed, scale) ** 2

    def _find_spreads(self, stretches: int) -> None:
        """What a map misses at a visit that it has not seen."""
        for left_out in range(stretches):
            rows = zip(self.anchors(left_out), self._places, self._stretches, strict=True)
            for anchor, places, stretch in rows:
                own = stretch == left_out
                places[own, SPREAD] = abs(_misses(anchor, places[own]))
        most = MOST_SPREAD * scale_of(np.concatenate(self._places)[:, SPREAD])
        for places in self._places:
            places[:, SPREAD] = places[:, SPREAD].clip(max=most)
        before = np.concatenate(list(map(_misses, self._anchors, self._places)))
        after = np.concatenate(self._places)[:, SPREAD]
        self.error_left = float(after.mean() / (abs(before - np.median(before)).mean() + 1e-9))


def carried_over(old: Anchor, new: Anchor) -> Anchor:
    """The new entry with the old one's map, if that still holds. Its ranges are corrected anew."""
    if not (old.error_map and old.error_map.is_of(new.position)):
        return replace(new, error_map=None)

    def corrected(distances: Array, errors: Array) -> Array:
        return ((distances + errors) * old.scale + old.bias - new.bias) / new.scale - distances

    knots, places = old.error_map.by_distance.copy(), old.error_map.places.copy()
    knots[:, 1] = corrected(*knots.T).round(3)
    places[:, ERROR] = corrected(_distances(new, places), places[:, ERROR]).round(3)
    return replace(new, error_map=replace(old.error_map, by_distance=knots, places=places))


def _plausible(visits: list[Visits], reach: float) -> list[Visits]:
    """Without failed readings: far shorter than most, or longer by the whole usual range."""
    errors = np.concatenate([one.places[:, ERROR] for one in visits])
    if not len(errors):
        return visits
    usual = np.median(errors)
    shortfall, kept = SHORTFALL * scale_of(errors - usual), []
    for time, places in visits:
        own = places[:, ERROR]
        least = min(usual, np.median(own) if len(own) else usual) - shortfall
        rows = (own > least) & (own < usual + max(reach, shortfall))
        kept.append(Visits(time[rows], places[rows]))
    return kept


def _distances(anchor: Anchor, places: Array) -> Array:
    return np.asarray(np.linalg.norm(places[:, :ERROR] - anchor.position, axis=1))


def _misses(anchor: Anchor, places: Array) -> Array:
    if not (anchor.error_map and len(places)):
        return places[:, ERROR]
    offsets = np.ascontiguousarray(places[:, :ERROR] - anchor.position)
    return places[:, ERROR] - field_of(anchor.error_map).means(offsets)


def _by_distance(places: dict[Anchor, Array], reach: float) -> Array:
    """Knots that lie closer together near the anchor, where a strong signal bends the curve."""
    if not places:
        return np.empty((0, 2))
    distances = np.concatenate([_distances(*item) for item in places.items()])
    rows = np.concatenate(list(places.values()))
    knots = np.linspace(0, 1, KNOTS) ** 2 * max(2 * distances.max(), 1.0)
    usual = usual_near_field(knots)
    errors, weights = (
        rows[:, ERROR] - np.interp(distances, knots, usual),
        rows[:, WEIGHT].clip(0, 1),
    )
    level = np.average(errors, weights=weights)
    near = weights * np.exp(-(((knots[:, None] - distances) / (CURVE_WIDTH * reach)) ** 2) / 2)
    bends = near @ (errors - level) / (near.sum(axis=1) + CURVE_PRIOR)
    return np.column_stack([knots, usual + level + bends]).round(3)
