"""Places on the globe by GeographicLib's geodesics, which share nothing with the product's way."""

import math

from geographiclib.geodesic import Geodesic

EARTH = Geodesic.WGS84
PLACES = {
    "north": (47.37690, 8.54170, 408.0),
    "south and west": (-33.44890, -70.66930, 570.0),
    "date line": (-16.80000, 179.99999, 20.0),
    "equator": (0.00001, -0.00001, -30.0),
    "arctic": (78.22320, 15.62670, 10.0),
}


def on_globe(origin, east, north, up):
    """Along the ellipsoid, and then up by what it has dropped below the tangent plane."""
    latitude, longitude, altitude = origin[:3]
    azimuth, flat = math.atan2(east, north), math.hypot(east, north)
    squared = EARTH.f * (2 - EARTH.f)
    w = math.sqrt(1 - squared * math.sin(math.radians(latitude)) ** 2)
    meridian, across = EARTH.a * (1 - squared) / w**3, EARTH.a / w
    radius = 1 / (math.cos(azimuth) ** 2 / meridian + math.sin(azimuth) ** 2 / across)
    from_centre = radius + altitude + up
    along = radius * math.atan2(flat, from_centre)
    end = EARTH.Direct(latitude, longitude, math.degrees(azimuth), along)
    return end["lat2"], end["lon2"], math.hypot(flat, from_centre) - radius


def apart(one, other):
    """In metres."""
    along = EARTH.Inverse(*map(float, one[:2]), *map(float, other[:2]))["s12"]
    return math.hypot(along, float(one[2]) - float(other[2]))


def geodetic_table(origin, anchors):
    rows = (",".join(map(str, (a.id, *on_globe(origin, *a.position)))) for a in anchors)
    return "anchor,latitude,longitude,altitude\n" + "\n".join(rows) + "\n"
