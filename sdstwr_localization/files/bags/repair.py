"""Ends an mcap file that its recorder never closed, as when a robot is switched off."""

import struct
from pathlib import Path

MAGIC = b"\x89MCAP0\r\n"

_RECORD_HEAD = struct.Struct("<BQ")  # the opcode, and the length of what follows
_FOOTER, _DATA_END = 0x02, 0x0F
_BLOCK = 1 << 20


def is_cut_mcap(path: Path) -> bool:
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
