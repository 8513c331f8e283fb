"""Reads ROS 2 bags (mcap, sqlite3) and ROS 1 bags, with no ROS."""

import heapq
import importlib.util
import os
import re
import tempfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from sdstwr_localization.files.bags import parts
from sdstwr_localization.files.output import formats
from sdstwr_localization.files.output.atomic import FilePath
from sdstwr_localization.problems import InputError, Problems, naming

MAX_LISTED = 12


def is_bag(path: FilePath) -> bool:
    """Whether an input is a bag: its folder, its metadata.yaml or one of its files."""
    path = Path(path)
    if path.is_dir():
        return (path / parts.METADATA).is_file() or bool(parts.storage_files(path))
    is_ros1 = path.suffix.lower() == ".bag"
    return is_ros1 or parts.is_storage_file(path) or path.name == parts.METADATA


def names_a_bag(path: FilePath | None) -> bool:
    """Whether an output is to be a bag."""
    return formats.suffix_of(path) in formats.BAG


def require_rosbags() -> None:
    if importlib.util.find_spec("rosbags") is None:
        raise InputError(
            "bags need the Python package rosbags: pip install rosbags (outside a virtual"
            " environment, Ubuntu 24.04 wants --user --break-system-packages too)"
        )


def last_name(topic: str) -> str:
    return topic.rpartition("/")[2]


def listing(names: Iterable[str]) -> str:
    """A line for each, to end a message with."""
    lines = list(names)
    more = [f"and {len(lines) - MAX_LISTED} more"] if lines[MAX_LISTED:] else []
    return "".join(f"\n  {line}" for line in lines[:MAX_LISTED] + more)


class Bag:
    """An open bag. `topics` has the type of each topic that has messages."""

    def __init__(
        self, path: str, readers: dict[str, Any], problems: Problems, msg_folder: str
    ) -> None:
        """`readers` are by the names of the parts."""
        self.path = path
        self.is_ros1 = path.lower().endswith(".bag") and os.path.isfile(path)
        self._readers = readers
        self._problems = problems
        self._msg_folder = msg_folder
        self._stores: dict[Any, Any] = {}
        self._damaged: dict[str, str] = {}  # the cause for each part
        connections = [c for reader in readers.values() for c in reader.connections if c.msgcount]
        self._connections = {_absolute(c.topic): c for c in connections}
        self.topics: dict[str, str] = {t: c.msgtype for t, c in sorted(self._connections.items())}

    def of_type(self, *types: str) -> list[str]:
        return [topic for topic, kind in self.topics.items() if kind in types]

    def contents(self) -> str:
        """The end of a message that says what the bag has instead."""
        lines = [f"{topic} ({kind})" for topic, kind in self.topics.items()]
        return "its topics are" + listing(lines) if lines else "it is empty"

    def is_latched(self, topic: str) -> bool:
        details = self._connections[topic].ext
        offers = getattr(details, "offered_qos_profiles", ())
        return bool(getattr(details, "latching", 0)) or any(
            offer.durability.name == "TRANSIENT_LOCAL" for offer in offers
        )

    def fields_of(self, topic: str) -> list[str]:
        return [name for name, _ in self._store(topic).fielddefs[self.topics[topic]][1]]

    def serialized(self, topics: Collection[str]) -> Iterator[tuple[str, int, bytes]]:
        """Topic, time of receipt in nanoseconds, and bytes, in the order of receipt."""
        streams = (self._stream(part, topics) for part in self._readers)
        return heapq.merge(*streams, key=lambda item: item[1])

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        """Topic, time of receipt in seconds, and message. Broken ones are skipped and counted."""
        for topic, received, data in self.serialized(topics):
            if (message := self.decode(topic, data)) is not None:
                yield topic, received / 1e9, message

    def decode(self, topic: str, data: bytes) -> Any:
        """The message, or None if it is broken."""
        store, kind = self._store(topic), self.topics[topic]
        try:
            return (store.deserialize_ros1 if self.is_ros1 else store.deserialize_cdr)(data, kind)
        except Exception:  # damaged bytes fail in many ways
            self._problems.report(
                "broken message", f"{self.path}: skipped a message on {topic} that is no {kind}"
            )
            return None

    def _store(self, topic: str) -> Any:
        connection = self._connections[topic]
        key = connection.msgtype, connection.msgdef
        if key not in self._stores:
            from sdstwr_localization.files.bags.typestores import types_for

            with _explained(f"the type of {topic} cannot be read"):
                self._stores[key] = types_for(*key, self._msg_folder)
        return self._stores[key]

    def _stream(self, part: str, topics: Collection[str]) -> Iterator[tuple[str, int, bytes]]:
        reader = self._readers[part]
        wanted = [c for c in reader.connections if c.msgcount and _absolute(c.topic) in topics]
        try:
            for connection, received, data in reader.messages(wanted) if wanted else ():
                message = data if self.is_ros1 else parts.decompressed(data)
                yield _absolute(connection.topic), received, message
        except Exception as error:
            self._damaged[part] = f"{part} is damaged ({error})"
            causes = "; ".join(self._damaged.values())
            self._problems.report("damaged bag", f"{causes}; only what came before is used")


@contextmanager
def open_bag(
    path: FilePath, problems: Problems | None = None, msg_folder: str = ""
) -> Iterator[Bag]:
    """An InputError inside the block gets the bag's name put in front."""
    require_rosbags()
    os.stat(path)
    problems = problems or Problems()
    with naming(path), ExitStack() as stack:
        readers = _open_parts(Path(path), stack, problems)
        yield Bag(os.fspath(path), readers, problems, msg_folder)


def _open_parts(path: Path, stack: ExitStack, problems: Problems) -> dict[str, Any]:
    """A reader for each file that has one. The others are named."""
    from rosbags import rosbag1, rosbag2

    path = path.parent if path.name == parts.METADATA else path
    if path.is_file() and path.suffix.lower() == ".bag":
        with _explained("it cannot be read as a bag"):
            return {str(path): stack.enter_context(rosbag1.Reader(path))}
    files = [path] if path.is_file() else parts.storage_files(path)
    unread = [f"{name} is missing" for name in parts.missing_parts(path)] if path.is_dir() else []
    scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
    readers, cut = {}, []
    for part in files:
        try:
            with _explained(part.name):
                readable, is_cut = parts.readable_copy(part, scratch)
                readers[str(part)] = stack.enter_context(rosbag2.Reader(readable))
            cut += [str(part)] if is_cut else []
        except InputError as error:
            unread.append(str(error) if part.stat().st_size else f"{part.name} is empty")
    if not readers:
        cause = "; ".join(unread) or "there is no .mcap or .db3 file in it"
        raise InputError(f"it cannot be read as a bag: {cause}")
    if unread:
        problems.report("unread parts", f"{path} is not read whole: {'; '.join(unread)}")
    if cut:
        problems.report("cut bag", f"{', '.join(cut)} was not closed; its last moments are missing")
    return readers


def _absolute(topic: str) -> str:
    """ROS 1 records a topic as it was typed."""
    return topic if topic.startswith("/") else "/" + topic


@contextmanager
def _explained(what: str) -> Iterator[None]:
    try:
        yield
    except (InputError, PermissionError):
        raise
    except Exception as error:  # rosbags lets those of its parsers and databases through
        cause = re.sub(r"\s+", " ", str(error))[:200] or type(error).__name__
        raise InputError(f"{what}: {cause}") from None
