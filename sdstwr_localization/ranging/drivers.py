"""Raw ranges from other drivers' messages, whether rclpy or a bag delivers them."""

import numbers
import re
from dataclasses import dataclass
from typing import Any

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.measurements import Range
from sdstwr_localization.problems import InputError
from sdstwr_localization.ranging.driver_types import INDEX, Layout, layout_of
from sdstwr_localization.ranging.field_paths import FieldPath, Place, field_names
from sdstwr_localization.settings import Settings, setting

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
RECEIPT = "receipt"  # in place of a path: the time is that of the message's arrival

_NLINK_ANCHOR, _NLINK_TAG = 1, 2
_PLACEHOLDER = re.compile(r"(\{[^{}]*\}|\*)")
_HEX = re.compile(r"(0x)?[0-9a-f]+", re.IGNORECASE)


@dataclass(frozen=True)
class DriverSettings(Settings):
    """Ranges from another driver's topics. The common types need only `topic`."""

    topic: tuple[str, ...] = setting(
        (), "The topics of the ranges. {anchor} and {tag} take an id from the name; * is any text."
    )
    range_field: str = setting("", "The path to the range in a message, as in nodes[].dis.")
    anchor_field: str = setting(
        "", "The path to the anchor's id, as in nodes[].id, or [] for the range's index."
    )
    tag_field: str = setting("", "The path to the tag's id.")
    rssi_field: str = setting("", "The path to the signal strength in dBm.")
    time_field: str = setting(
        "", "The path to the time, if not header.stamp, or receipt for the time of arrival."
    )
    range_unit: str | None = setting(
        None, "The unit of range_field, if not the type's own or metres.", choices=tuple(METRES)
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for pattern in self.topic:
            topic_pattern(pattern)
        for path in (self.range_field, self.anchor_field, self.tag_field, self.rssi_field):
            _path(path)
        _path(self.time_field)


def topic_pattern(text: str) -> re.Pattern[str]:
    """Matches whole topic names, with the groups `anchor` and `tag` where the text has them."""
    forms = {"{anchor}": "(?P<anchor>[^/]+)", "{tag}": "(?P<tag>[^/]+?)", "*": "[^/]*"}
    parts = _PLACEHOLDER.split(text)
    names = [part for part in parts[1::2] if part != "*"]
    if len(set(names)) < len(names) or not forms.keys() >= set(names) or text.count("*") > 4:
        raise InputError(f"topic {text!r} may hold {{anchor}} and {{tag}} once each, and four *")
    return re.compile("".join(forms.get(part) or re.escape(part) for part in parts))


def anchor_named(label: str, anchors: Anchors) -> str | None:
    """The anchor that `7`, `n_7` or `anchor7` stands for. A ROS name cannot start with a digit."""
    if _HEX.fullmatch(label):  # the radio A1 is not the anchor 1
        anchor = anchors.find(label)
        return anchor.id if anchor else None
    return anchors.named_at_end(label) or anchors.named_by(re.sub(r"^\D+(?=\d+$)", "", label))


class DriverReader:
    """Reads the messages of one topic. `anchor` and `tag` are the ids in its name, if any."""

    def __init__(
        self, message_type: str, settings: DriverSettings, anchor: str = "", tag: str = ""
    ) -> None:
        ready = layout_of(message_type) or Layout()
        self._type, self._layout = message_type, ready
        self._named_anchor, self._named_tag = anchor, tag
        self._scale = METRES[settings.range_unit or ready.unit]
        anchor_field = settings.anchor_field or ("" if anchor else ready.anchor)
        self._range = _path(settings.range_field or ready.range)
        self._by_index = anchor_field == INDEX
        self._anchor = _path(anchor_field)
        self._tag = _path(settings.tag_field or ("" if tag else ready.tag))
        self._rssi = _path(settings.rssi_field or ready.rssi)
        self._rssi_is_optional = not settings.rssi_field
        self._on_receipt = settings.time_field == RECEIPT
        self._time = None if self._on_receipt else _path(settings.time_field or ready.time)
        self._anchors: Anchors | None = None
        self._numbers_are_hex = False

    def read(self, message: Any, received: float, anchors: Anchors) -> list[Range]:
        """Raises InputError if the paths do not fit the message."""
        if anchors is not self._anchors:
            self._check(message)
            self._anchors, self._numbers_are_hex = anchors, _has_hex_ids(anchors)
        assert self._range is not None
        ranges = []
        for value, place in self._range.each(message):
            metres = _number(value, self._range) * self._scale
            if self._by_index and not metres:
                continue  # an unused slot
            if ends := self._ends(message, place, anchors):
                time = self._stamp(message, place) or received
                ranges.append(Range(time, ends[0], metres, ends[1], self._power(message, place)))
        return ranges

    def _check(self, message: Any) -> None:
        fields = f"{self._type} has the fields {', '.join(field_names(message))}"
        if self._range is None:
            raise InputError(f"set range_field to say where the range is: {fields}")
        if not (self._anchor or self._named_anchor or (self._by_index and self._range.depth)):
            raise InputError(f"put {{anchor}} in topic, or set anchor_field: {fields}")
        for path in (self._anchor, self._tag, self._rssi, self._time):
            if path and path.depth > self._range.depth:
                raise InputError(f"{path.text} has more [] than {self._range.text}")

    def _ends(self, message: Any, place: Place, anchors: Anchors) -> tuple[str, str] | None:
        """The anchor and the tag, or None for a range between two of a kind."""
        if self._by_index:
            anchor = str(place[-1])
        else:
            anchor = self._id(self._anchor, message, place) if self._anchor else self._named_anchor
            anchor = anchor_named(anchor, anchors) or anchor
        tag = self._id(self._tag, message, place) if self._tag else self._named_tag
        if self._layout.roles and place:
            own, other = message.role, message.nodes[place[0]].role
            if own == other and own in (_NLINK_ANCHOR, _NLINK_TAG):
                return None
            if own == _NLINK_ANCHOR:
                anchor, tag = tag, anchor
        elif self._layout.either_end and anchors.find(tag):
            if anchors.find(anchor):
                return None
            anchor, tag = tag, anchor
        if not anchor:
            raise InputError("a range names no anchor: put {anchor} in topic, or set anchor_field")
        return anchor, tag

    def _id(self, path: FieldPath, message: Any, place: Place) -> str:
        value = path.at(message, place)
        if value is None or isinstance(value, str):
            return (value or "").strip()
        number = _number(value, path)
        if not number.is_integer():
            raise InputError(f"{path.text} is {number:g}, which is no id")
        whole = int(value)
        if whole < 0:  # an unsigned address in a signed field
            whole %= 1 << (16 if whole >= -(1 << 15) else 32)
        return f"0x{whole:X}" if self._numbers_are_hex else str(whole)

    def _stamp(self, message: Any, place: Place) -> float:
        """Seconds, or 0 if the message has no time."""
        if self._time:
            stamp = self._time.at(message, place)
        else:
            header = None if self._on_receipt else getattr(message, "header", None)
            stamp = getattr(header, "stamp", None)
        if hasattr(stamp, "nanosec"):
            return float(stamp.sec + stamp.nanosec * 1e-9)
        if stamp is None or self._time is None:
            return 0.0
        return _number(stamp, self._time) / (1e9 if isinstance(stamp, numbers.Integral) else 1)

    def _power(self, message: Any, place: Place) -> float | None:
        if self._rssi is None:
            return None
        try:
            return _number(self._rssi.at(message, place) or 0, self._rssi) or None
        except InputError:
            if not self._rssi_is_optional:
                raise
            self._rssi = None  # this variant of the type does not have it
            return None


def _path(text: str) -> FieldPath | None:
    return FieldPath(text) if text and text != INDEX else None


def _number(value: Any, path: FieldPath) -> float:
    if not isinstance(value, numbers.Real):
        inside = ", ".join(field_names(value))
        raise InputError(
            f"{path.text} is not a number" + (f"; it holds {inside}" if inside else "")
        )
    return float(value)


def _has_hex_ids(anchors: Anchors) -> bool:
    """Whether the anchor file writes numbers in hex, so that 26 in a message is its 1A."""
    ids = [anchor.id for anchor in anchors]
    return all(map(_HEX.fullmatch, ids)) and not all(map(str.isdecimal, ids))
