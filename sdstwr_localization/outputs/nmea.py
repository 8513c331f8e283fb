"""A pose as the GGA, RMC and GST sentences of NMEA 0183."""

import math
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta

import pynmea2

from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.globe import Origin
from sdstwr_localization.pipeline.health import deviation
from sdstwr_localization.problems import InputError

KNOT = 1852 / 3600  # m/s
MINUTE_PARTS = 10**6  # which resolve 2 mm, and keep a GGA within the standard's 82 characters
SATELLITES = "12"  # autopilots refuse a fix from fewer than six
MAX_TIME = 2**32  # s
# Up to each horizontal deviation in metres: GGA's quality, and RMC's mode. They are those of the
# satellite fixes that are about as good: RTK fixed, RTK float, differential and plain.
GRADES = ((0.1, "4", "R"), (0.5, "5", "F"), (1.5, "2", "D"), (math.inf, "1", "A"))
DEAD_RECKONING = "6", "E"


def sentences(time: float, pose: Estimate | None, origin: Origin | None) -> str:
    """For a time in seconds since 1970. They say "no fix" unless there is a pose on the globe."""
    if not abs(time) < MAX_TIME:
        raise InputError(f"NMEA cannot hold the time {time:g} s")
    utc = datetime(1970, 1, 1) + timedelta(milliseconds=round(1000 * time))
    clock, date = f"{utc:%H%M%S.%f}"[:-3], f"{utc:%d%m%y}"
    if pose is None or origin is None or pose.state == "lost":
        gga = [clock, "", "", "", "", "0", "00", "99.9", "", "M", "", "M", "", ""]
        return _rendered(
            gga, [clock, "V", *6 * [""], date, "", "", "N"], [clock, "", "", "", "", "", "", ""]
        )

    latitude, longitude, altitude = origin.to_globe(pose[1:4]).tolist()
    turn, worst = origin.to_east_north_up(latitude, longitude), deviation(pose)
    place = [*_angle(latitude, 2, "NS"), *_angle(longitude, 3, "EW")]
    quality, mode = next(grade[1:] for grade in GRADES if worst <= grade[0])
    quality, mode = DEAD_RECKONING if pose.state == "coasting" else (quality, mode)
    # The dilution is that for ranges good to 1 m. The geoid is taken to be the ellipsoid.
    dilution = f"{min(max(math.sqrt(pose.var_x + pose.var_y), 0.01), 99.9):.2f}"
    gga = [clock, *place, quality, SATELLITES, dilution, f"{altitude:.3f}", "M", "0.0", "M", "", ""]
    motion = ["", ""]
    if pose.velocity:
        east, north, _ = turn @ pose.velocity
        motion = [f"{math.hypot(east, north) / KNOT:.3f}", _bearing(math.atan2(east, north), 360)]
    (ee, en, _), (_, nn, _), (_, _, uu) = (turn @ pose.covariance @ turn.T).tolist()
    half = math.hypot((ee - nn) / 2, en)
    major, minor, *axes = (
        f"{math.sqrt(max(variance, 1e-6)):.3f}"
        for variance in ((ee + nn) / 2 + half, (ee + nn) / 2 - half, nn, ee, uu)
    )
    gst = [clock, major, major, minor, _bearing(math.atan2(2 * en, nn - ee) / 2, 180), *axes]
    return _rendered(gga, [clock, "A", *place, *motion, date, "", "", mode], gst)


def track_sentences(estimates: Iterable[Estimate], origin: Origin) -> Iterator[str]:
    return (sentences(pose.time, pose, origin) for pose in estimates)


def _rendered(gga: list[str], rmc: list[str], gst: list[str]) -> str:
    made = pynmea2.GGA("GP", "GGA", gga), pynmea2.RMC("GP", "RMC", rmc)
    return "".join(one.render(newline=True) for one in (*made, pynmea2.GST("GP", "GST", gst)))


def _angle(degrees: float, digits: int, sides: str) -> tuple[str, str]:
    """It is rounded before it is split, or the minutes could come to 60."""
    whole, parts = divmod(round(abs(degrees) * 60 * MINUTE_PARTS), 60 * MINUTE_PARTS)
    return f"{whole:0{digits}}{parts / MINUTE_PARTS:09.6f}", sides[degrees < 0]


def _bearing(radians: float, period: int) -> str:
    return f"{round(math.degrees(radians), 1) % period:.1f}"
