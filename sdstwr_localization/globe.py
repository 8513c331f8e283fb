"""Where a site lies on the WGS84 ellipsoid. Angles are degrees, as on maps."""

import math
from dataclasses import astuple, dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdstwr_localization.problems import InputError
from sdstwr_localization.settings import Settings, setting

MAX_REACH = 200e3  # m from the origin, beyond the horizon of any anchor
MAX_ALTITUDE = 20e3  # m, up or down
EAST = 90.0


def require_on_globe(latitude: float, longitude: float, altitude: float) -> None:
    """A longitude may also be counted eastwards up to 360."""
    if not abs(latitude) <= 90:
        hint = "; are latitude and longitude swapped?" if abs(longitude) <= 90 else ""
        hint = hint if abs(latitude) <= 360 else "; give decimal degrees"
        raise InputError(f"a latitude is -90 to 90 degrees, not {latitude:.10g}{hint}")
    if not -180 <= longitude <= 360:
        raise InputError(f"a longitude is -180 to 180 degrees, not {longitude:.10g}")
    if not abs(altitude) <= MAX_ALTITUDE:
        raise InputError(f"an altitude is within {MAX_ALTITUDE:g} m, not {altitude:.10g}")


@dataclass(frozen=True)
class Origin:
    """The place of the site's 0, 0, 0. Its z is up there, and +x has this compass bearing."""

    latitude: float
    longitude: float
    altitude: float  # m above the ellipsoid
    bearing: float = EAST

    def __post_init__(self) -> None:
        require_on_globe(self.latitude, self.longitude, self.altitude)
        if not abs(self.bearing) <= 360:
            raise InputError(f"a bearing is within 360 degrees, not {self.bearing:g}")

    def __str__(self) -> str:
        """As `--origin` takes it."""
        return ",".join(f"{value:.13g}" for value in astuple(self))

    def to_globe(self, positions: ArrayLike) -> NDArray[np.float64]:
        """Latitude, longitude and altitude, for one x, y and z or for rows of them."""
        centred = np.asarray(positions) @ self._axes + self._centred
        longitude, latitude, altitude = _geocentric().transform(*centred.T, direction="INVERSE")
        return np.array([latitude, longitude, altitude]).T

    def to_site(self, places: ArrayLike) -> NDArray[np.float64]:
        """The reverse."""
        return (_earth_centred(places) - self._centred) @ self._axes.T

    def to_east_north_up(self, latitude: float, longitude: float) -> NDArray[np.float64]:
        """The rotation from the site's axes to those of a place, which turn with the Earth."""
        return _east_north_up(latitude, longitude) @ self._axes.T

    def moved(self, x: float, y: float, yaw: float) -> "Origin":
        """That of another frame, which has this pose in this one. The yaw is in radians."""
        latitude, longitude, altitude = self.to_globe((x, y, 0.0)).tolist()
        along = self.to_east_north_up(latitude, longitude) @ (math.cos(yaw), math.sin(yaw), 0.0)
        return Origin(latitude, longitude, altitude, math.degrees(math.atan2(*along[:2])) % 360)

    @cached_property
    def _centred(self) -> NDArray[np.float64]:
        return _earth_centred(astuple(self)[:3])

    @cached_property
    def _axes(self) -> NDArray[np.float64]:
        """A row for each of the site's, in the Earth-centred frame."""
        east, north = math.sin(math.radians(self.bearing)), math.cos(math.radians(self.bearing))
        turn = np.array([[east, north, 0.0], [-north, east, 0.0], [0.0, 0.0, 1.0]])
        return turn @ _east_north_up(self.latitude, self.longitude)


@dataclass(frozen=True)
class OriginSettings(Settings):
    """Where the site is on the globe."""

    origin: tuple[float, ...] = setting(
        (),
        "LAT,LON,ALT[,BEARING]: where 0, 0, 0 is, best a point on the floor, in degrees and metres"
        " above the WGS84 ellipsoid, and the compass bearing of +x, by default 90.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if len(self.origin) not in (0, 3, 4):
            raise InputError("origin takes a latitude, a longitude, an altitude and any bearing")
        try:
            self.on_globe  # noqa: B018
        except InputError as error:
            raise InputError(f"origin: {error}") from None

    @property
    def on_globe(self) -> Origin | None:
        return Origin(*self.origin) if self.origin else None


def _earth_centred(places: ArrayLike) -> NDArray[np.float64]:
    latitude, longitude, altitude = np.asarray(places, dtype=float).T
    return np.array(_geocentric().transform(longitude, latitude, altitude)).T


def _east_north_up(latitude: float, longitude: float) -> NDArray[np.float64]:
    """A row for each, in the Earth-centred frame."""
    sin_lat, cos_lat = math.sin(math.radians(latitude)), math.cos(math.radians(latitude))
    sin_lon, cos_lon = math.sin(math.radians(longitude)), math.cos(math.radians(longitude))
    return np.array(
        [
            [-sin_lon, cos_lon, 0.0],
            [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
            [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
        ]
    )


@cache
def _geocentric() -> Any:
    from pyproj import Transformer  # which a site that is not on the globe need not wait for

    return Transformer.from_pipeline("+proj=cart +ellps=WGS84")
