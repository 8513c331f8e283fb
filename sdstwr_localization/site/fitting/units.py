"""Errors that touch every range and are too large for a fit to find: a unit, or an offset."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sdstwr_localization.site.fitting.adjustment import adjusted, relocated
from sdstwr_localization.site.fitting.first_fit import unfitted, usable_snapshots
from sdstwr_localization.site.fitting.fit import COMMON_BIAS
from sdstwr_localization.site.fitting.series import Series

SNAPSHOTS = 80
TOLERABLE = 0.03  # the misfit, as a share of the anchors' spread, that needs no explanation
FAIR = 0.3  # the same, that an explanation has to reach
CLEAR_WIN = 2.5  # times less misfit than the files have as they stand
FAIR_WIN = 1.1
LEAST_SPREAD = 0.3  # m; anchors that shrink to a point would fit any equal ranges


class Unit(NamedTuple):
    name: str
    symbol: str  # for --range-unit, if it has it
    metres: float


METRES = Unit("metres", "m", 1.0)
UNITS = (
    Unit("centimetres", "cm", 0.01),
    Unit("millimetres", "mm", 0.001),
    Unit("feet", "ft", 0.3048),
    Unit("inches", "in", 0.0254),
)
RANGE_UNITS = (*UNITS, Unit("decimetres", "", 0.1), Unit("half metres (there and back)", "", 0.5))


class Reading(NamedTuple):
    """A way to read the two files."""

    ranges: Unit = METRES
    anchors: Unit = METRES
    offset: float = 0.0  # m, on every range

    def apply(self, series: Sequence[Series]) -> list[Series]:
        """The series in metres, and without the offset."""
        converted = []
        for one in series:
            anchor, bias = one.anchor, one.anchor.bias / one.anchor.scale
            x, y, z = (self.anchors.metres * value for value in anchor.position)
            metres = (one.range + bias) * self.ranges.metres - bias - self.offset
            converted.append(replace(one, anchor=replace(anchor, x=x, y=y, z=z), range=metres))
        return converted


def best_reading(series: Sequence[Series], height: float | None) -> Reading:
    """Metres, unless another reading fits far better."""
    snapshots = usable_snapshots(series, SNAPSHOTS)
    if not len(snapshots):
        return Reading()
    positions = np.array([one.anchor.position for one in series])[snapshots.anchor[snapshots.heard]]
    spread = float(np.median(np.linalg.norm(positions - positions.mean(axis=0), axis=1)))
    plain, _ = _tried(Reading(), series, height)
    if plain <= TOLERABLE * spread:
        return Reading()
    readings = [Reading(ranges=unit) for unit in RANGE_UNITS]
    readings += [Reading(anchors=unit) for unit in UNITS if spread * unit.metres > LEAST_SPREAD]
    readings.append(Reading(offset=float(np.median(snapshots.range[snapshots.heard])) - spread))
    misfit, best = min(_tried(reading, series, height) for reading in readings)
    if misfit * best.ranges.metres > FAIR * spread * best.anchors.metres:
        return Reading()
    is_hopeless = plain > spread  # then any fair fit will do, for there may be other faults too
    return best if (FAIR_WIN if is_hopeless else CLEAR_WIN) * misfit < plain else Reading()


def _tried(
    reading: Reading, series: Sequence[Series], height: float | None
) -> tuple[float, Reading]:
    """The usual error, and the reading with any offset refined.

    The error is in the unit of the ranges' file, so that shrinking the ranges gains nothing.
    """
    series = reading.apply(series)
    snapshots = usable_snapshots(series, SNAPSHOTS)
    if not len(snapshots):
        return np.inf, reading
    fit = unfitted(series, snapshots, height)
    fit = fit.held(np.arange(len(fit.site)) != len(fit.site) + COMMON_BIAS)
    if reading.offset:
        fit = adjusted(relocated(fit))
        reading = reading._replace(offset=reading.offset + float(fit.site[COMMON_BIAS]))
    else:
        # With so little weight the bias stays near its prior, and cannot stand in for a unit.
        fit = adjusted(relocated(replace(fit, weight=fit.weight / len(snapshots))), 10)
    misfit = float(np.percentile(abs(fit.errors[snapshots.heard]), 75))
    return misfit / reading.ranges.metres, reading
