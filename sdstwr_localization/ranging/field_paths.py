"""Paths into a message of any type, such as `nodes[].dis`.

A path is field names joined by dots. `name[2]` takes one item of an array, and `name[]` each in
turn. Names match whatever their case and underscores, as ROS 2 ports respell `anchorId`.
"""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from sdstwr_localization.problems import InputError

_STEP = re.compile(r"([A-Za-z]\w*)(?:\[(\d{0,9})\])?")
_EACH = -1

Place = tuple[int, ...]  # the index at each `[]` of a path


class FieldPath:
    def __init__(self, text: str) -> None:
        self.text = text
        self._steps: list[tuple[str, int | None]] = []
        for part in text.split("."):
            step = _STEP.fullmatch(part.strip())
            if not step:
                raise InputError(f"{text!r} is not a field path like range or nodes[].distance")
            self._steps.append((step[1], None if step[2] is None else int(step[2] or _EACH)))
        self.depth = sum(index == _EACH for _, index in self._steps)

    def each(self, message: Any) -> Iterator[tuple[Any, Place]]:
        """Every value that the path leads to, and where it is."""
        return self._walk(message, 0, ())

    def at(self, message: Any, place: Sequence[int] = ()) -> Any:
        """The value at a place that another path gave, or None if an array is too short."""
        value, indexes = message, iter(place)
        for number, (_, index) in enumerate(self._steps):
            value = self._field(value, number)
            if index is not None:
                index = next(indexes) if index == _EACH else index
                if index >= len(value):
                    return None
                value = value[index]
        return value

    def _walk(self, value: Any, number: int, place: Place) -> Iterator[tuple[Any, Place]]:
        if number == len(self._steps):
            yield value, place
            return
        value, index = self._field(value, number), self._steps[number][1]
        if index == _EACH:
            for position, item in enumerate(value):
                yield from self._walk(item, number + 1, (*place, position))
        elif index is None or index < len(value):
            yield from self._walk(value if index is None else value[index], number + 1, place)

    def _field(self, parent: Any, number: int) -> Any:
        name, index = self._steps[number]
        if not hasattr(parent, name):
            name = self._respell(parent, name)
            self._steps[number] = name, index
        value = getattr(parent, name)
        is_array = hasattr(value, "__len__") and not isinstance(value, str)
        if is_array and index is None:
            raise InputError(f"{self.text}: {name} is an array; write {name}[] or {name}[0]")
        if index is not None and not is_array:
            raise InputError(f"{self.text}: {name} is not an array")
        return value

    def _respell(self, parent: Any, name: str) -> str:
        names = field_names(parent)
        for other in names:
            if _plain(other) == _plain(name):
                return other
        choices = f"; there are {', '.join(names)}" if names else ""
        raise InputError(f"{self.text}: there is no field {name}{choices}")


def field_names(message: Any) -> list[str]:
    """Of a message from rclpy or from rosbags. A plain value has none."""
    if hasattr(message, "get_fields_and_field_types"):
        return list(message.get_fields_and_field_types())
    return [n for n in getattr(message, "__dict__", ()) if not (n.isupper() or n.startswith("_"))]


def _plain(name: str) -> str:
    return name.replace("_", "").lower()
