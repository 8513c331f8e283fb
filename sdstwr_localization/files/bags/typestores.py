"""Message definitions for rosbags: those in a bag, this package's, and installed ones."""

import os
import sys
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from rosbags.interfaces import MessageDefinition, MessageDefinitionFormat, Nodetype
from rosbags.typesys import Stores, get_types_from_idl, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from sdstwr_localization.messages.types import HEIGHT
from sdstwr_localization.problems import InputError

_HERE = Path(__file__).parent
_OUR_FOLDERS = (_HERE / "definitions", _HERE.parents[2] / "msg")  # installed, and in a checkout
_IDL_DIVIDER = "=" * 80 + "\nIDL: "


@cache
def standard_types(ros1: bool = False) -> Typestore:
    """Ours and the common ones. A bag with no definitions is from Humble or before."""
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    folder = next(folder for folder in _OUR_FOLDERS if folder.is_dir())
    for path in folder.glob("*.msg"):
        store.register(get_types_from_msg(path.read_text(), f"sdstwr_localization/msg/{path.stem}"))
    if ros1:
        transforms = "geometry_msgs/TransformStamped[] transforms"
        store.register(get_types_from_msg(transforms, "tf2_msgs/msg/TFMessage"))
    return store


@cache
def written_types(ros1: bool = False) -> Typestore:
    """With Jazzy's Range, which ends in a variance. Humble ignores it, and Jazzy needs it."""
    if ros1:
        return standard_types(ros1)
    store, later = get_typestore(Stores.EMPTY), get_typestore(Stores.ROS2_JAZZY).fielddefs[HEIGHT]
    store.register({**standard_types().fielddefs, HEIGHT: later})
    return store


def types_for(name: str, definition: MessageDefinition, folder: str = "") -> Typestore:
    """What can decode a topic. Each has its own, so that one odd type spoils no other."""
    if definition.format == MessageDefinitionFormat.NONE or not definition.data:
        store = standard_types()
        return store if name in store.fielddefs else installed_types(name, folder)
    store = get_typestore(Stores.EMPTY)
    if definition.format == MessageDefinitionFormat.MSG:
        store.register(get_types_from_msg(definition.data, name))
    else:
        first, *rest = definition.data.split(_IDL_DIVIDER)
        for text in [part.partition("\n")[2] for part in rest] or [first]:
            store.register(get_types_from_idl(text))
    return store


def installed_types(name: str, folder: str = "") -> Typestore:
    """A type and its parts from their .msg files, in a folder or in the ROS that is sourced."""
    store = get_typestore(Stores.EMPTY)
    wanted = [name]
    while wanted:
        part = wanted.pop()
        if part in store.fielddefs:
            continue
        if path := next(filter(Path.is_file, _places(part, folder)), None):
            store.register(get_types_from_msg(path.read_text(errors="replace"), part))
        elif part in standard_types().fielddefs:
            store.register({part: standard_types().fielddefs[part]})
        else:
            raise InputError(
                f"the definition of {part} is missing: source the workspace that has it,"
                " or give the folder of its .msg file with --msg-folder"
            )
        wanted += _parts(store, part)
    return store


def _places(name: str, folder: str) -> Iterator[Path]:
    if folder:
        yield from Path(folder).rglob(name.rpartition("/")[2] + ".msg")
    for prefix in [*os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep), sys.prefix]:
        yield Path(prefix, "share", name + ".msg")


def _parts(store: Typestore, name: str) -> Iterator[str]:
    described: Any
    for _, described in store.fielddefs[name][1]:
        if described[0] in (Nodetype.ARRAY, Nodetype.SEQUENCE):
            described = described[1][0]
        if described[0] == Nodetype.NAME:
            yield described[1]


def build_message(store: Typestore, name: str, fields: Mapping[str, Any]) -> Any:
    """A message from messages, dictionaries and lists. A field left out is zero or empty."""
    values = {
        field: _build(store, described, fields.get(field))
        for field, described in store.fielddefs[name][1]
    }
    return store.types[name](**values)


def _build(store: Typestore, described: Any, value: Any) -> Any:
    node, detail = described
    if node == Nodetype.NAME:
        is_built = hasattr(value, "__msgtype__")
        return value if is_built else build_message(store, detail, value or {})
    if node == Nodetype.BASE:
        return ("" if detail[0] == "string" else 0) if value is None else value
    item, length = detail
    if value is None:
        value = [None] * length if node == Nodetype.ARRAY else []
    items = [_build(store, item, part) for part in value]
    is_numeric = item[0] == Nodetype.BASE and item[1][0] != "string"
    return np.array(items, dtype=item[1][0]) if is_numeric else items
