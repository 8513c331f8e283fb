"""The fixed radios of a site, and how the ids that a radio prints are matched to them."""

import math
import numbers
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdstwr_localization.error_map import MAX_PLACES, ErrorMap
from sdstwr_localization.globe import MAX_REACH, Origin
from sdstwr_localization.problems import InputError

MAX_ANCHORS = 10_000
MAX_ID_LENGTH = 64
MAX_COORDINATE = 1e8  # m; room for UTM and Earth-centred frames

_HEX_ID = re.compile(r"(?:0[xX])?([0-9a-fA-F]+)")
_BYTES = re.compile(r"\w\w(:\w\w)+")
_ANCHOR_WORD = re.compile(
    r"^(?:uwb[\W_]*)?(?:anchor|anc|beacon)(?![a-z]{2})[\W_]*(?=.)", re.IGNORECASE
)
RANGE_WORD = re.compile(
    r"^(?:field\.)?(?:ranges?|distances?|dist?)(?:[\W_]*(?:to|from)[\W_])?[\W_]*|\]$"
    r"|[\W_]*(?:ranges?|distances?|dist|length)$",
    re.IGNORECASE,
)
_LETTER = re.compile(r"^(?:an|[adrn])[\W_]*(?=\d)|^[dr][\W_]+", re.IGNORECASE)


def plain_id(radio_id: str) -> str:
    """One spelling for an id: `0x1a`, `1A`, `001A` and `00:1A` give `1a`."""
    text = radio_id.strip()
    digits = _HEX_ID.fullmatch(text.replace(":", "") if _BYTES.fullmatch(text) else text)
    return (digits[1].lstrip("0") or "0").lower() if digits else text.casefold()


def bare_id(radio_id: str) -> str:
    """The same, without the word of `anchor_1A` or `Beacon 1A`."""
    return plain_id(_ANCHOR_WORD.sub("", radio_id.strip()))


def id_as_text(value: object) -> str:
    """A program may hold an id as a number, and in an array that is a float. None is no id."""
    if isinstance(value, numbers.Real) and not value % 1:
        return str(math.floor(value))
    return "" if value is None else str(value)


@dataclass(frozen=True)
class Anchor:
    """A fixed radio. Its ranges are corrected as `(raw - bias) / scale`.

    `sigma` is the deviation of its ranges, which is learned if it is left out. `sdstwr calibrate`
    makes the `error_map`.
    """

    id: str
    x: float
    y: float
    z: float = 0.0
    bias: float = 0.0
    scale: float = 1.0
    sigma: float | None = None
    error_map: ErrorMap | None = None

    def __post_init__(self) -> None:
        if isinstance(self.id, numbers.Integral):
            object.__setattr__(self, "id", id_as_text(self.id))
        if not isinstance(self.id, str) or not 0 < len(self.id.strip()) <= MAX_ID_LENGTH:
            raise InputError(
                f"an anchor's id must be text of 1 to {MAX_ID_LENGTH} characters, not {self.id!r}"
            )
        for name in ("x", "y", "z", "bias"):
            if not abs(getattr(self, name)) <= MAX_COORDINATE:
                raise InputError(
                    f"anchor {self.id}: {name} must be a number within {MAX_COORDINATE:g} m,"
                    f" not {getattr(self, name)}"
                )
        for name in ("scale", "sigma"):
            value = getattr(self, name)
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"anchor {self.id}: {name} must be above 0, not {value}")

    @property
    def position(self) -> tuple[float, float, float]:
        return self.x, self.y, self.z

    @property
    def valid_map(self) -> ErrorMap | None:
        """Its error map, unless it has been moved since that was learned."""
        return self.error_map if self.error_map and self.error_map.is_of(self.position) else None


class Anchors:
    """An ordered, unchanging set of anchors with distinct ids. It may be empty.

    With an `origin` the site is on the globe. If they are `geodetic`, they were given by their
    places there, and the origin is only a choice of frame.
    """

    def __init__(
        self, anchors: Iterable[Anchor] = (), origin: Origin | None = None, geodetic: bool = False
    ) -> None:
        self.origin, self.is_geodetic = origin, geodetic
        self._by_id: dict[str, Anchor] = {}
        self._by_bare_id: dict[str, list[Anchor]] = {}
        for anchor in anchors:
            if anchor.id in self._by_id:
                raise InputError(f"anchor {anchor.id} is listed twice")
            if len(self._by_id) == MAX_ANCHORS:
                raise InputError(f"more than {MAX_ANCHORS:,} anchors")
            if origin and (away := math.hypot(*anchor.position)) > MAX_REACH:
                raise InputError(
                    f"anchor {anchor.id} is {away / 1000:,.0f} km from the origin {origin}"
                    + "; are a latitude and a longitude swapped, or is a sign missing?" * geodetic
                )
            self._by_id[anchor.id] = anchor
            self._by_bare_id.setdefault(bare_id(anchor.id), []).append(anchor)
        if sum(len(one.places) for one in self.error_maps.values()) > MAX_PLACES:
            raise InputError(f"the error maps have more than {MAX_PLACES:,} places")

    def __iter__(self) -> Iterator[Anchor]:
        return iter(self._by_id.values())

    def __len__(self) -> int:
        return len(self._by_id)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Anchors) and (self.origin, *self) == (other.origin, *other)

    def __repr__(self) -> str:
        return f"Anchors({list(self)})"

    @property
    def ids(self) -> list[str]:
        return list(self._by_id)

    @property
    def positions(self) -> NDArray[np.float64]:
        """A row of x, y and z for each."""
        return self._positions.copy()

    @cached_property
    def _positions(self) -> NDArray[np.float64]:
        return np.array([anchor.position for anchor in self], dtype=float).reshape(-1, 3)

    @property
    def error_maps(self) -> dict[str, ErrorMap]:
        return {anchor.id: anchor.error_map for anchor in self if anchor.error_map}

    def with_error_maps(self, maps: Mapping[str, ErrorMap]) -> "Anchors":
        """These, by id, and no others."""
        return self.replaced(replace(anchor, error_map=maps.get(anchor.id)) for anchor in self)

    def replaced(self, anchors: Iterable[Anchor]) -> "Anchors":
        """Other anchors in the same frame."""
        return Anchors(anchors, self.origin, self.is_geodetic)

    def placed(self, origin: Origin | None) -> "Anchors":
        """With this origin, if one is given. Geodetic anchors stay where they are on the globe."""
        if origin is None or origin == self.origin:
            return self
        if not (self.origin and self.is_geodetic):
            return Anchors(self, origin)
        return geodetic_anchors(self, self.origin.to_globe(self.positions), origin)

    @property
    def width(self) -> float:
        """The farthest that they reach along any one axis."""
        return float(np.ptp(self.positions, axis=0).max()) if len(self) else 0.0

    def find(self, radio_id: str) -> Anchor | None:
        """The anchor with exactly this id, or else the only one that is another spelling of it."""
        anchor = self._by_id.get(radio_id)
        if anchor is not None:
            return anchor
        alike = self._by_bare_id.get(bare_id(radio_id), ())
        return alike[0] if len(alike) == 1 else None

    def named_by(self, label: str) -> str | None:
        """The id that a heading stands for, as `range_7`, `Anchor 7`, `d7` and `A7` do for 7."""
        bare = RANGE_WORD.sub("", label)
        anchor = self.find(label) or self.find(bare) or self.find(_LETTER.sub("", bare))
        return anchor.id if anchor else None

    def named_at_end(self, name: str) -> str | None:
        """The same, for the name of a file or a topic, in which other words may come first."""
        starts = [0, *(found.end() for found in re.finditer(r"[-_ /]", name))]
        return next(filter(None, (self.named_by(name[start:]) for start in starts)), None)

    def explain_missing(self, radio_id: str) -> str:
        """Why `find` gave nothing for this id."""
        shown = repr(radio_id[:MAX_ID_LENGTH])
        alike = self._by_bare_id.get(bare_id(radio_id))
        if alike:
            options = " or ".join(anchor.id for anchor in alike)
            return f"id {shown} could be anchor {options}: spell it as the radio does"
        if not self._by_id:
            return f"unknown anchor {shown}: no anchors are set; give an anchor file"
        known = ", ".join(list(self._by_id)[:12]) + (", ..." if len(self) > 12 else "")
        return f"unknown anchor {shown}: the anchors are {known}"


def geodetic_anchors(anchors: Iterable[Anchor], places: ArrayLike, origin: Origin) -> Anchors:
    """The anchors, moved to these latitudes, longitudes and altitudes."""
    positions = (origin.to_site(places).round(6) + 0.0).tolist()
    pairs = zip(anchors, positions, strict=True)
    return Anchors((replace(a, x=x, y=y, z=z) for a, (x, y, z) in pairs), origin, geodetic=True)


def unplaced(names: Iterable[str]) -> Anchors:
    """Each id once, in its first spelling, at the origin."""
    spellings: dict[str, str] = {}
    for name in filter(str.strip, names):
        spellings.setdefault(plain_id(name), name)
    return Anchors(Anchor(name, 0, 0) for name in spellings.values())
