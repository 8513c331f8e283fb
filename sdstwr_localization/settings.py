"""A setting is declared once, as a field of a `Settings` dataclass.

The ROS parameter, the command's option and the manual's table are all made from that field.
"""

import difflib
import math
import numbers
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from types import NoneType, UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from sdstwr_localization.problems import InputError

_BOOLEANS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def setting(
    default: Any,
    description: str,
    *,
    unit: str = "",
    limits: tuple[float, float] | None = None,
    choices: Sequence[str] = (),
    length: int | None = None,
    parameter: str = "",
) -> Any:
    """Declare a field typed bool, int, float, str, `tuple[one of those, ...]` or `... | None`.

    `limits` are inclusive. `length` is the number of items in a tuple that is not empty.
    `parameter` is its name in ROS, where that can be no field's name.
    """
    facts = dict(description=description, unit=unit, limits=limits, choices=choices, length=length)
    return field(default=default, metadata=facts | {"alias": parameter})


@dataclass(frozen=True)
class Setting:
    """All that is known of one setting."""

    name: str
    default: Any
    kind: type  # of the value, or of each item of a list
    is_list: bool
    is_optional: bool
    description: str
    unit: str
    limits: tuple[float, float] | None
    choices: Sequence[str]
    length: int | None
    alias: str = ""

    @property
    def parameter(self) -> str:
        return self.alias or self.name

    def parse(self, value: Any) -> Any:
        """The typed, checked value of what a user gave, as text or otherwise.

        Empty text unsets an optional setting, since a ROS parameter cannot hold None.
        """
        if self.is_optional and (value is None or (isinstance(value, str) and not value.strip())):
            return None
        if not self.is_list:
            return self._parse_item(value)
        if isinstance(value, str):
            value = [item.strip() for item in value.strip("[] ").split(",") if item.strip()]
        items = tuple(map(self._parse_item, value if hasattr(value, "__iter__") else [value]))
        if items and self.length not in (None, len(items)):
            raise InputError(f"{self.name} takes {self.length} values, not {len(items)}")
        return items

    @property
    def allowed(self) -> str:
        """The choices or limits in words, or empty text."""
        if self.choices:
            return "one of " + ", ".join(self.choices)
        if self.limits:
            return f"{self.limits[0]:g} to {self.limits[1]:g} {self.unit}".rstrip()
        return ""

    def _parse_item(self, value: Any) -> Any:
        if self.kind is bool:
            if str(value).lower() not in _BOOLEANS:
                raise self._refusal(value, "true or false")
            return _BOOLEANS[str(value).lower()]
        if self.kind is not str:
            return self._parse_number(value)
        # YAML turns an unquoted id such as 5 into a number, which loses nothing; 1E10 is lost.
        if isinstance(value, bool) or not isinstance(value, str | int):
            raise self._refusal(value, "text (put it in quotes)")
        if self.choices and value not in self.choices:
            raise self._refusal(value, self.allowed)
        return str(value)

    def _parse_number(self, value: Any) -> float:
        wanted = "a whole number" if self.kind is int else "a number"
        if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
            raise self._refusal(value, wanted)
        try:
            number = float(value)
        except (ValueError, OverflowError):
            raise self._refusal(value, wanted) from None
        if not math.isfinite(number) or (self.kind is int and not number.is_integer()):
            raise self._refusal(value, wanted)
        if self.limits and not self.limits[0] <= number <= self.limits[1]:
            raise self._refusal(value, self.allowed)
        return int(number) if self.kind is int else number

    def _refusal(self, value: Any, wanted: str) -> InputError:
        return InputError(f"{self.parameter} must be {wanted}, not {value!r}")


SettingsT = TypeVar("SettingsT", bound="Settings")


@dataclass(frozen=True)
class Settings:
    """Base of each stage's settings. An instance holds only values that have been checked."""

    def __post_init__(self) -> None:
        for declared in describe(type(self)):
            object.__setattr__(self, declared.name, declared.parse(getattr(self, declared.name)))

    @classmethod
    def pick(cls: type[SettingsT], values: Mapping[str, Any]) -> SettingsT:
        """An instance from those of the values that belong to this class."""
        return cls(**{s.name: values[s.name] for s in describe(cls) if s.name in values})


def describe(settings: type[Settings]) -> tuple[Setting, ...]:
    """The settings of a `Settings` class, in the order of their declaration."""
    hints = get_type_hints(settings)
    described = []
    for declared in fields(settings):
        kind = hints[declared.name]
        is_optional = isinstance(kind, UnionType)
        if is_optional:
            (kind,) = set(get_args(kind)) - {NoneType}
        is_list = get_origin(kind) is tuple
        if is_list:
            kind = get_args(kind)[0]
        described.append(
            Setting(
                declared.name, declared.default, kind, is_list, is_optional, **declared.metadata
            )
        )
    return tuple(described)


def refuse_unknown(names: Sequence[str], *classes: type[Settings]) -> None:
    """Raise for a name that none of the classes declares, and suggest the nearest."""
    known = [declared.name for settings in classes for declared in describe(settings)]
    for name in names:
        if name not in known:
            near = difflib.get_close_matches(name, known, n=1)
            hint = f"; did you mean {near[0]}?" if near else ""
            raise InputError(f"there is no setting {name}{hint}")
