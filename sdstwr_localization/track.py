"""Positions over time, as arrays."""

from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdstwr_localization.estimation.estimate import (
    STATES,
    UNKNOWN_HEADING,
    Estimate,
    covariance_matrices,
)
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.globe import Origin


@dataclass(frozen=True, eq=False)
class Track:
    """Positions in time order, estimated or true."""

    time: Array  # (n,)
    position: Array  # (n, 3); z is NaN if a file gave none
    covariance: Array | None = None  # (n, 3, 3)
    yaw: Array | None = None  # (n,); NaN where it is not known
    quaternion: Array | None = None  # (n, 4), if there is more to the attitude than the yaw
    state: NDArray[np.str_] | None = None  # (n,)
    geodetic: Array | None = None  # (n, 3): latitude, longitude and altitude, if on the globe

    def __len__(self) -> int:
        return len(self.time)

    def since(self, time: float) -> "Track":
        return self.take(slice(np.searchsorted(self.time, time), None))

    def take(self, rows: NDArray[Any] | slice) -> "Track":
        optional = self.covariance, self.yaw, self.quaternion, self.state, self.geodetic
        rest: list[Any] = [None if values is None else values[rows] for values in optional]
        return Track(self.time[rows], self.position[rows], *rest)

    @classmethod
    def of(cls, estimates: Iterable[Estimate], origin: Origin | None = None) -> "Track":
        numbers = array("d")
        for e in estimates:
            heading = (e.heading or UNKNOWN_HEADING)[:2]
            numbers.extend((*e[:10], *heading, *e.quaternion, STATES.index(e.state)))
        table = np.array(numbers).reshape(-1, 17)
        return cls(
            table[:, 0],
            table[:, 1:4],
            covariance_matrices(table[:, 4:10]),
            known_yaws(table[:, 10], table[:, 11]),
            table[:, 12:16] if table[:, 12:14].any() else None,
            np.array(STATES)[table[:, 16].astype(int)],
            origin.to_globe(table[:, 1:4]) if origin else None,
        )

    @classmethod
    def of_rows(cls, rows: Iterable[Sequence[float]]) -> "Track":
        """From rows of time, x, y, z and perhaps yaw."""
        table = np.array(list(rows) or np.empty((0, 4)), dtype=float)
        return cls(table[:, 0], table[:, 1:4], yaw=table[:, 4] if table.shape[1] > 4 else None)


def known_yaws(yaws: Array, variances: Array) -> Array | None:
    """NaN for those that could be anything, and None if all could."""
    known = np.where(variances >= UNKNOWN_HEADING.var_yaw, np.nan, yaws)
    return None if np.isnan(known).all() else known
