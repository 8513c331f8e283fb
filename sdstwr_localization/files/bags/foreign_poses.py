"""Poses inside messages of any type, such as a motion capture system's own."""

from collections.abc import Iterator, Sequence
from typing import Any

from sdstwr_localization.files.bags.reader import listing
from sdstwr_localization.geometry import so3
from sdstwr_localization.geometry.transforms import Transform
from sdstwr_localization.messages.decode import to_seconds
from sdstwr_localization.problems import InputError
from sdstwr_localization.ranging.field_paths import FieldPath, field_names

MAX_DEPTH = 4  # of fields within fields
MAX_ITEMS = 50  # of an array, that are looked into

_PLACES = ("position", "translation", "point")
_TURNS = ("orientation", "rotation")


def pose_field(messages: Sequence[Any], topic: str) -> str:
    """The path to the one pose in these messages; empty if each is a pose itself."""
    paths = list(dict.fromkeys(p for m in messages for p in _pose_paths(m, "", MAX_DEPTH)))
    if not paths:
        fields = ", ".join(field_names(messages[0])) if messages else "unreadable"
        raise InputError(
            f"{topic} holds no pose or position; its fields are {fields}."
            f" If one has x, y and z, name it as in BAG:{topic}.FIELD"
        )
    if len(paths) > 1:
        options = listing(f"BAG:{topic}.{path}" for path in paths)
        raise InputError(f"{topic} holds several poses; name one:{options}")
    return paths[0]


def pose_row(message: Any, field: FieldPath | None) -> tuple[float, ...] | None:
    """Its stamp or 0, then x, y, z and a yaw that may be NaN. None if an array is too short."""
    pose = field.at(message) if field else message
    if pose is None:
        return None
    place = _part(pose, _PLACES, "xyz") or pose
    if not _has(place, "xyz"):
        raise InputError(f"{field.text if field else 'the message'} is no pose or position")
    position, yaw = (place.x, place.y, place.z), float("nan")
    if (turn := _part(pose, _TURNS, "xyzw")) and (turn.x or turn.y or turn.z):
        yaw = Transform(position, so3.normalized((turn.x, turn.y, turn.z, turn.w))).planar.yaw
    stamp = getattr(getattr(message, "header", message), "stamp", None)
    return to_seconds(stamp) if hasattr(stamp, "nanosec") else 0.0, *position, yaw


def _pose_paths(value: Any, path: str, depth: int) -> Iterator[str]:
    if _part(value, _PLACES, "xyz") or (not path and _has(value, "xyz")):
        yield path
        return
    for name in field_names(value) if depth else ():
        inner, below = getattr(value, name), f"{path}.{name}".lstrip(".")
        if isinstance(inner, list):
            for index, item in enumerate(inner[:MAX_ITEMS]):
                yield from _pose_paths(item, f"{below}[{index}]", depth - 1)
        else:
            yield from _pose_paths(inner, below, depth - 1)


def _part(value: Any, names: tuple[str, ...], axes: str) -> Any:
    parts = (getattr(value, name, None) for name in names)
    return next((part for part in parts if _has(part, axes)), None)


def _has(value: Any, axes: str) -> bool:
    return all(isinstance(getattr(value, axis, None), float | int) for axis in axes)
