"""Makes a bag: a ROS 2 folder, a lone .mcap or .db3 file, or a ROS 1 .bag."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Final

from rosbags import interfaces, rosbag1, rosbag2
from rosbags.typesys.store import Typestore

from sdstwr_localization.files.output.atomic import FilePath, naming_write_errors, open_output
from sdstwr_localization.files.output.formats import BAG, suffix_of
from sdstwr_localization.problems import InputError

METADATA_VERSION: Final = 8  # the last whose QoS Humble can parse

_NEVER = interfaces.QosTime(9_223_372_036, 854_775_807)
_LATCHED = interfaces.Qos(
    history=interfaces.QosHistory.KEEP_LAST,
    depth=1,
    reliability=interfaces.QosReliability.RELIABLE,
    durability=interfaces.QosDurability.TRANSIENT_LOCAL,
    deadline=_NEVER,
    lifespan=_NEVER,
    liveliness=interfaces.QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=_NEVER,
    avoid_ros_namespace_conventions=False,
)


class BagOutput:
    def __init__(self, writer: rosbag1.Writer | rosbag2.Writer) -> None:
        self.is_ros1 = isinstance(writer, rosbag1.Writer)
        self._writer: Any = writer
        self.topics: dict[str, Any] = {}

    def add_topic(self, topic: str, kind: str, types: Typestore, latched: bool) -> None:
        offer: dict[str, Any] = {"offered_qos_profiles": [_LATCHED] if latched else []}
        if self.is_ros1:
            offer = {"latching": int(latched)}
        self.topics[topic] = self._writer.add_connection(topic, kind, typestore=types, **offer)

    def write(self, topic: str, nanoseconds: int, data: bytes | memoryview) -> None:
        self._writer.write(self.topics[topic], nanoseconds, data)


@contextmanager
def create_bag(path: FilePath) -> Iterator[BagOutput]:
    """The bag appears only if the block ends without an error. No folder is ever replaced."""
    target = Path(path)
    is_file = suffix_of(path) in BAG and suffix_of(path) != "/"
    if not is_file:
        _refuse_existing(target)
    if not target.absolute().parent.is_dir():
        raise InputError(f"{path}: there is no folder {target.parent}")
    with tempfile.TemporaryDirectory(prefix=".sdstwr-", dir=target.absolute().parent) as folder:
        draft = Path(folder, "bag" if is_file else target.name)
        suffix = suffix_of(path) if is_file else ".db3"
        with (
            _naming_write_errors(path),
            rosbag1.Writer(draft) if suffix == ".bag" else _ros2_writer(draft, suffix) as writer,
        ):
            yield BagOutput(writer)
        if not is_file:
            draft.replace(target)
            return
        written = draft if suffix == ".bag" else next(draft.glob("*" + suffix))
        with written.open("rb") as source, open_output(path, binary=True) as file:
            shutil.copyfileobj(source, file)


class LiveBag(BagOutput):
    """A folder with an mcap file that grows in place, so that a crash loses only the end."""

    def __init__(self, path: Path) -> None:
        _refuse_existing(path)
        if path.is_dir():
            path.rmdir()
        super().__init__(_ros2_writer(path, ".mcap"))
        self.path = path
        self._writer.open()

    @property
    def size(self) -> int:
        """In bytes, with what is yet to be flushed."""
        storage = self._writer.storage
        return int(storage.bio.tell() + storage.chunk.bio.tell())

    def write(self, topic: str, nanoseconds: int, data: bytes | memoryview) -> None:
        with _naming_write_errors(self.path):
            super().write(topic, nanoseconds, data)

    def flush(self) -> None:
        """By itself rosbags writes only whole megabytes."""
        storage = self._writer.storage
        if storage.chunk.msgs:
            with _naming_write_errors(self.path):
                storage.close_chunk()
                storage.bio.flush()
                os.fsync(storage.bio.fileno())

    def close(self) -> None:
        if self._writer.storage:
            with _naming_write_errors(self.path):
                self._writer.close()


@contextmanager
def _naming_write_errors(path: FilePath) -> Iterator[None]:
    """SQLite has an error of its own for a full disk."""
    try:
        with naming_write_errors(path):
            yield
    except sqlite3.Error as error:
        raise InputError(f"{path}: cannot be written ({error}); is the disk full?") from None


def _ros2_writer(folder: Path, suffix: str) -> rosbag2.Writer:
    plugin = rosbag2.StoragePlugin.MCAP if suffix == ".mcap" else rosbag2.StoragePlugin.SQLITE3
    return rosbag2.Writer(folder, version=METADATA_VERSION, storage_plugin=plugin)


def _refuse_existing(folder: Path) -> None:
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} exists already; remove it, or give the bag another name")
