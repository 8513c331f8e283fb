"""What a table's columns may be called, and the units that their headings may state."""

import math
import re
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from sdstwr_localization.problems import InputError


def _units(spellings: Mapping[str, float]) -> dict[str, float]:
    return {name: count for names, count in spellings.items() for name in names.split()}


SPEED_OF_LIGHT = 299_792_458.0  # m/s

# How many of each make the SI unit. Dividing by these turns 1234 mm into exactly 1.234.
LENGTH = _units(
    {
        "m meter meters metre metres": 1,
        "dm": 10,
        "cm centimeter centimeters centimetre centimetres": 100,
        "mm millimeter millimeters millimetre millimetres": 1000,
        "km": 1e-3,
        "ft foot feet": 1 / 0.3048,
        "in inch inches": 1 / 0.0254,
    }
)
DURATION = _units(
    {
        "s sec secs second seconds": 1,
        "ms msec millis millisecond milliseconds": 1e3,
        "us \u03bcs usec micros microsecond microseconds": 1e6,
        "ns nsec nanos nanosecond nanoseconds": 1e9,
        "min minutes": 1 / 60,
        "day days": 1 / 86400,
    }
)
EPOCH_YEARS = (1e9, 4.2e9)  # s: 2001 to 2103. A unit that puts all times there is taken as meant.
ANGLE = _units({"rad radian radians": 1, "deg degree degrees \u00b0": 180 / math.pi})
SPEED = _units({"m/s mps": 1, "cm/s": 100, "mm/s": 1000, "km/h kph": 3.6})
TURN_RATE = _units({"rad/s radps": 1, "deg/s dps \u00b0/s": 180 / math.pi})
ACCELERATION = _units({"m/s2 m/s^2 m/s/s mps2": 1, "g": 1 / 9.80665, "mg": 1000 / 9.80665})
AREA = _units({"m2 m^2": 1, "cm2 cm^2": 1e4, "mm2 mm^2": 1e6})
POWER = _units({"dbm db": 1})
UNITS = {*LENGTH, *DURATION, *ANGLE, *SPEED, *TURN_RATE, *ACCELERATION, *AREA, *POWER, "ticks"}

SYNONYM, OWN_NAME, MESSAGE_STAMP = 2, 3, 4  # ranks of a heading; that of a fallback is 1

_BRACKETED = re.compile(r"(.+?)\s*[(\[]\s*([^()\[\]]*?)\s*[)\]]")
_TRAILING_RATE = re.compile(r"(.+?)[\s_]+([a-z\u00b0]+)[/_](s\^?2|[sh])", re.IGNORECASE)
_TRAILING_WORD = re.compile(r"(.+?)(?:[\s_/.,-]+(?:in[\s_]+)?|(?<=[a-z])(?=[A-Z][a-z]))([^\W_]+)")
# The path to a field, as `rostopic echo -p`, rosbag_to_csv and PlotJuggler write it.
_MESSAGE_PATH = re.compile(
    r"(?:(?:field)?\.|/.*/(?=header|pose|twist))?(?:(?:header|pose|twist)[./])*"
)
_NOT_UNITS = {"", "-", "utc", "unix", "epoch", "local", "iso", "hex", "raw"}


class Heading(NamedTuple):
    """The title of one column."""

    text: str
    name: str  # the text without its unit
    unit: str  # in lower case, or empty

    @classmethod
    def parse(cls, text: str) -> "Heading":
        text = name = plain(text)[:200]
        unit = ""
        if (match := _BRACKETED.fullmatch(text)) and not match[2].isdigit():
            name, unit = match[1], match[2].lower().removeprefix("in ")
        elif (
            match := _TRAILING_RATE.fullmatch(text)
        ) and f"{match[2]}/{match[3]}".lower() in UNITS:
            name, unit = match[1], f"{match[2]}/{match[3]}".lower()
        elif (match := _TRAILING_WORD.fullmatch(text)) and match[2].lower() in UNITS:
            name, unit = match[1], match[2].lower()
        return cls(text, name, "" if unit in _NOT_UNITS else unit)

    @property
    def title(self) -> str:
        """The text, with the unit if that came from elsewhere, such as a row of units."""
        is_stated = Heading.parse(self.text).unit == self.unit
        return self.text if is_stated else f"{self.name} ({self.unit})"

    @property
    def key(self) -> str:
        """The name without case, punctuation or message path."""
        return re.sub(r"[\W_]", "", _MESSAGE_PATH.sub("", self.name.lower(), count=1))


@dataclass(frozen=True, eq=False)
class Column:
    """A column that a reader looks for. Its other names are keys, separated by spaces.

    The column's own name goes before a synonym, and a synonym before a fallback.
    """

    name: str
    synonyms: str = ""
    fallbacks: str = ""
    units: Mapping[str, float] = field(default_factory=dict)

    def rank(self, heading: Heading) -> int:
        """How well a heading fits: 0 if not at all."""
        key = heading.key
        if self is TIME and key in ("stamp", "stampsec") and "header" in heading.text:
            return MESSAGE_STAMP
        if heading.text == "%time":  # when a bag got the message, which any stamp betters
            return int(key == self.name)
        if key == self.name.replace("_", ""):
            return OWN_NAME
        return SYNONYM if key in self.synonyms.split() else int(key in self.fallbacks.split())

    def find(self, headings: Sequence[Heading]) -> int | None:
        """The index of the heading that fits best. A tie is refused."""
        ranks = [self.rank(heading) for heading in headings]
        best = [index for index, rank in enumerate(ranks) if rank == max(ranks) > 0]
        if len(best) > 1:
            rivals = " or ".join(quoted(headings[index].text) for index in best[:4])
            raise InputError(f"the column {self.name} could be {rivals}; rename one of them")
        return best[0] if best else None

    def per_unit(self, unit: str) -> float:
        if unit and self.units and unit not in self.units:
            known = {count: name for name, count in reversed(list(self.units.items()))}
            raise InputError(
                f"the unit {quoted(unit)} does not suit the column {self.name};"
                f" use {', '.join(reversed(known.values()))}"
            )
        return self.units.get(unit, 1.0)


def _coordinate(axis: str, fallbacks: str) -> Column:
    forms = "pos# #pos position# #position p# t# #coord #coordinate coord# anchor# true# #true gt#"
    return Column(axis, forms.replace("#", axis), fallbacks, LENGTH)


TIME = Column(
    "time",
    "timestamp stamp datetime epoch unixtime rostime stampsec stampsecs",
    "t ts date elapsed elapsedtime uptime " + " ".join(sorted(set(DURATION) - {"min", "s"})),
    DURATION,
)
TAG = Column("tag", "tagid tagname tagaddress tagaddr", "mobile rover initiator")
ANCHOR = Column(
    "anchor",
    "anchorid anchorname anchoraddress anchoraddr anchorno anchornumber beacon beaconid"
    " beaconname basestation responder responderid",
    "id name label address addr node nodeid station stationid base device deviceid bssid mac",
)
RANGE = Column(
    "range",
    "distance dist ranges distancefromtag measuredrange measureddistance rawrange",
    "r d dis measured measurement length",
    LENGTH,
)
REFERENCE = Column("reference", "ref referenceanchor refanchor referenceid refid master")
# A difference of times is one of ranges at the speed of light.
DIFFERENCE = Column(
    "difference",
    "tdoa diff rangedifference rangediff distancedifference distancediff",
    units=LENGTH | {unit: DURATION[unit] / SPEED_OF_LIGHT for unit in ("s", "us", "ns")},
)
FROM = Column(
    "from", "fromanchor fromid anchor1 anchora id1 node1 start source src", "tag tagid first a i"
)
TO = Column(
    "to", "toanchor toid anchor2 anchorb id2 node2 end target dst", "anchor anchorid second b j"
)
RSSI = Column("rssi", "rss rxpower rxrssi signal signalstrength", "power", POWER)
X = _coordinate("x", "east easting")
Y = _coordinate("y", "north northing")
Z = _coordinate("z", "height h up altitude alt elevation")


def quoted(text: str) -> str:
    """A cell as a message shows it."""
    text = text.strip()
    return repr(text if len(text) <= 40 else text[:37] + "...")


def plain(text: str) -> str:
    """Without padding, and with typographic digits, spaces and signs as a keyboard has them."""
    return unicodedata.normalize("NFKC", text).replace("\u2212", "-").strip()
