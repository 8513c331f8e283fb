"""One pair of radios at a known distance: their offset, as an antenna delay or as nanoLOC's K."""

from typing import NamedTuple

import numpy as np

from sdstwr_localization.columns import SPEED_OF_LIGHT
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.problems import InputError
from sdstwr_localization.ranging.settings import DW1000_TICK
from sdstwr_localization.site.fitting.loss import MAD_TO_SIGMA
from sdstwr_localization.site.fitting.series import LONGEST_READING

LEAST_READINGS = 5
WILD = 4.0  # deviations from the median
RESOLUTION = 0.01  # m; most radios print centimetres, so equal readings do not mean no noise
PARTS = 5  # of the recording, whose medians show whether the pair stood still


class PairOffset(NamedTuple):
    offset: float  # m, by which the pair reads long
    noise: float  # m, of one reading
    uncertainty: float  # m, of the offset
    readings: int  # that were used
    drift: float  # m, between parts of the recording, beyond what noise explains; else 0

    @property
    def ticks(self) -> float:
        """To add to both delays, TX and RX, of one DW1000 or DW3000 of the pair."""
        return self.offset / (SPEED_OF_LIGHT * DW1000_TICK)

    @property
    def microseconds(self) -> float:
        """To add to K."""
        return self.offset / SPEED_OF_LIGHT * 1e6


def pair_offset(readings: Array, distance: float) -> PairOffset:
    """From raw readings in time order. Negative ones count: a delay that is too long makes them."""
    readings = readings[(readings != 0) & (abs(readings) < LONGEST_READING)]
    if len(readings) < LEAST_READINGS:
        raise InputError(f"it takes {LEAST_READINGS} good readings, and there are {len(readings)}")
    jitter = max(MAD_TO_SIGMA * float(np.median(abs(np.diff(readings)))) / 2**0.5, RESOLUTION)
    deviations = abs(readings - np.median(readings))
    kept = readings[deviations <= WILD * max(MAD_TO_SIGMA * np.median(deviations), RESOLUTION)]
    parts = [np.median(part) for part in np.array_split(readings, PARTS)]
    drift = float(np.ptp(parts))
    has_moved = drift > max(0.1, 3 * jitter) and len(readings) >= PARTS * LEAST_READINGS
    noise = max(float(kept.std()), RESOLUTION / 12**0.5)
    uncertainty = max(noise / len(kept) ** 0.5, float(np.std(parts)) / PARTS**0.5)
    offset = float(kept.mean()) - distance
    return PairOffset(offset, noise, uncertainty, len(kept), drift if has_moved else 0.0)
