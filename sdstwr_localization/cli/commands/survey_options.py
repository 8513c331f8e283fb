"""What `--pin`, `--heights` and `--distance` say."""

import os
from collections.abc import Mapping
from typing import TypeVar

from sdstwr_localization.anchors import MAX_COORDINATE, Anchor, Anchors
from sdstwr_localization.files.anchors import read_anchors
from sdstwr_localization.files.distances import read_heights
from sdstwr_localization.files.tables.cells import parse_number
from sdstwr_localization.globe import Origin
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.site.survey.walk.scale import Tape

Value = TypeVar("Value")


def _number(text: str, option: str) -> float:
    try:
        if abs(number := parse_number(text)) <= MAX_COORDINATE:
            return number
    except InputError:
        pass
    raise InputError(f"{option}: {text!r} is neither a file nor a number of metres")


def read_pins(
    words: list[str], problems: Problems, origin: Origin | None
) -> tuple[dict[str, Anchor], Anchors]:
    """By id; and no anchors, in the frame that they are in."""
    pins, frame = {}, Anchors((), origin)
    for word in words:
        if "=" not in word or os.path.exists(word):
            listed = read_anchors(word, problems, frame.origin)
            pins.update({anchor.id: anchor for anchor in listed})
            frame = listed.replaced(())
            continue
        name, _, place = word.rpartition("=")
        numbers = [_number(text, "--pin") for text in place.split(",")]
        if len(numbers) not in (2, 3):
            raise InputError(f"--pin takes ID=X,Y or ID=X,Y,Z, not {word!r}")
        pins[name] = Anchor(name, numbers[0], numbers[1], sum(numbers[2:], 0.0))
    return pins, frame


def read_tape(word: str | None, ids: list[str]) -> Tape | None:
    if word is None:
        return None
    names, _, length = word.rpartition("=")
    ends = list(by_id(dict.fromkeys(filter(None, names.split(","))), ids, "--distance"))
    if len(ends) != 2:
        raise InputError(f"--distance takes two anchors and a length, as in A,B=12.5, not {word!r}")
    return Tape(ends[0], ends[1], abs(_number(length, "--distance")))


def given_heights(text: str | None, problems: Problems) -> dict[str, float]:
    """The height under the empty id is that of all the others."""
    given: dict[str, float] = {}
    if text and os.path.exists(text):
        given = read_heights(text, problems)
    elif text:
        for name, _, value in (item.rpartition("=") for item in text.split(",")):
            if name.strip() in given:
                raise InputError(f"--heights: {name or 'the common height'} is given twice")
            given[name.strip()] = _number(value, "--heights")
    return given


def all_heights(
    given: Mapping[str, float], pinned: Mapping[str, Anchor], ids: list[str]
) -> dict[str, float]:
    """Every anchor's z, or none. Pins all at one height lend it to the rest."""
    given = dict(given)
    heights = {name: anchor.z for name, anchor in pinned.items()}
    if not any(heights.values()):
        heights = {}
    elif not given and len(set(heights.values())) == 1:
        given[""] = max(heights.values())
    if "" in given:
        heights = dict.fromkeys(ids, given.pop("")) | heights
    heights |= by_id(given, ids, "--heights")
    missing = [name for name in ids if name not in heights]
    if heights and missing:
        raise InputError(f"--heights has none for {', '.join(missing[:12])}")
    return heights


def by_id(values: Mapping[str, Value], ids: list[str], option: str) -> dict[str, Value]:
    """The same, with the ids spelt as in the measurements."""
    known = Anchors(Anchor(name, 0, 0) for name in ids if values)
    respelt = {}
    for name, value in values.items():
        if (anchor := known.find(name)) is None:
            raise InputError(f"{option}: {known.explain_missing(name)}")
        respelt[anchor.id] = value
    return respelt
