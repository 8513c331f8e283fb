"""The files that a ROS 2 bag is stored in, as a recorder leaves them: split, compressed or killed.

The folder's metadata is written last, so it is used only to tell which parts are missing.
"""

import re
import shutil
import sqlite3
import struct
import sys
from collections.abc import Collection, Iterable
from contextlib import closing
from pathlib import Path
from typing import Any

import yaml

METADATA = "metadata.yaml"
COMPRESSED = ".zstd"
ZSTD_MARK = b"\x28\xb5\x2f\xfd"  # no message in CDR begins so
_SQLITE_LOGS = ("-wal", "-journal")  # what a killed writer had yet to settle
_STORAGE = re.compile(r"(.*?)(?:_(\d{1,5}))?(\.mcap|\.db3)(?:\.zstd)?", re.IGNORECASE)
MAGIC = b"\x89MCAP0\r\n"
_RECORD_HEAD = struct.Struct("<BQ")  # the opcode, and the length of what follows
_FOOTER, _DATA_END = 0x02, 0x0F
_BLOCK = 1 << 20


def is_storage_file(path: Path) -> bool:
    return _STORAGE.fullmatch(path.name) is not None


def storage_files(folder: Path) -> list[Path]:
    """A part that is there twice was being compressed, and only the plain one is whole."""
    found = {path for path in folder.iterdir() if is_storage_file(path)}
    return sorted(path for path in found if path.with_suffix("") not in found)


def is_part_of_bag(path: Path, inputs: Collection[Path]) -> bool:
    """Whether a file of this name belongs to a bag's folder, or would once it is written."""
    name = re.sub(r"-(wal|journal|shm)$", "", path.name)
    if not (name == METADATA or is_storage_file(Path(name))) or not path.parent.is_dir():
        return False
    return (path.parent / METADATA).exists() or any(map(path.parent.samefile, inputs))


def missing_parts(folder: Path) -> list[str]:
    """Those that the metadata lists, or that the numbers of the others skip."""
    present = {_plain_name(path.name) for path in storage_files(folder)}
    expected = set(map(_plain_name, _listed_parts(folder)))
    if not expected:
        numbered = (match for match in map(_STORAGE.fullmatch, present) if match and match[2])
        last = {(m[1], m[3]): int(m[2]) for m in sorted(numbered, key=lambda m: int(m[2]))}
        expected = {f"{stem}_{n}{kind}" for (stem, kind), end in last.items() for n in range(end)}
    return sorted(expected - present)


def parts_left_out(paths: Iterable[Path]) -> list[Path]:
    """Of split bags of which only some files are given."""
    given = {path.absolute() for path in paths if path.is_file() and is_storage_file(path)}
    others = set()
    for folder in {path.parent for path in given}:
        listed = set(map(_plain_name, _listed_parts(folder)))
        parts = [
            path
            for path in storage_files(folder)
            if _plain_name(path.name) in listed or path.name.startswith(folder.name + "_")
        ]
        others |= set(parts) - given if given.intersection(parts) else set()
    return sorted(others)


def readable_copy(part: Path, scratch: Path) -> tuple[Path, bool]:
    """The part itself if rosbags can read it, else a copy in `scratch`; and whether it was cut."""
    name = _plain_name(part.name)
    copy = scratch / (Path(name).stem + Path(name).suffix.lower())
    logs = [log for end in _SQLITE_LOGS if (log := part.with_name(name + end)).is_file()]
    if part.name != name:
        with _zstd().open(part) as packed, copy.open("wb") as file:
            shutil.copyfileobj(packed, file)
        part = copy
    elif logs:
        for path in (part, *logs):
            shutil.copyfile(path, copy.with_name(copy.name + path.name.removeprefix(name)))
        with closing(sqlite3.connect(copy)) as database:
            database.execute("PRAGMA journal_mode = DELETE")  # which settles the logs
        return copy, True
    elif part.name != copy.name:
        copy.symlink_to(part.absolute())  # rosbags knows only suffixes in lower case
        part = copy
    if not is_cut_mcap(part):
        return part, False
    copy_whole_records(part, whole := scratch / f"whole-{copy.name}")
    return whole, True


def decompressed(message: bytes) -> bytes:
    """rosbag2 can also compress each message by itself."""
    return _zstd().decompress(message) if message[:4] == ZSTD_MARK else message


def _plain_name(name: str) -> str:
    return Path(name).name.removesuffix(COMPRESSED)


def _listed_parts(folder: Path) -> list[str]:
    try:
        facts = yaml.safe_load((folder / METADATA).read_bytes())
        return list(map(str, facts["rosbag2_bagfile_information"]["relative_file_paths"]))
    except (OSError, yaml.YAMLError, KeyError, TypeError):
        return []


def _zstd() -> Any:
    """rosbags brings the backport."""
    if sys.version_info >= (3, 14):
        from compression import zstd
    else:
        from backports import zstd
    return zstd


def is_cut_mcap(path: Path) -> bool:
    """Whether its recorder never closed it, as when a robot is switched off."""
    with path.open("rb") as file:
        if file.read(len(MAGIC)) != MAGIC:
            return False
        file.seek(-len(MAGIC), 2)
        return file.read() != MAGIC


def copy_whole_records(path: Path, copy: Path) -> None:
    """The copy ends with a footer that has no index, so a reader goes through it in order."""
    size = path.stat().st_size
    with path.open("rb") as source, copy.open("wb") as target:
        target.write(source.read(len(MAGIC)))
        while len(head := source.read(_RECORD_HEAD.size)) == _RECORD_HEAD.size:
            opcode, length = _RECORD_HEAD.unpack(head)
            if not 0 < opcode < _DATA_END or opcode == _FOOTER or source.tell() + length > size:
                break
            target.write(head)
            for start in range(0, length, _BLOCK):
                target.write(source.read(min(_BLOCK, length - start)))
        for opcode, length in ((_DATA_END, 4), (_FOOTER, 20)):
            target.write(_RECORD_HEAD.pack(opcode, length) + bytes(length))
        target.write(MAGIC)
