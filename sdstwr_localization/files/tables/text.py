"""The lines of a text file, whatever its encoding and line ends. A pipe will do as a file."""

import io
import os
import re
import stat
import sys
import tempfile
import zlib
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from gzip import BadGzipFile, GzipFile
from itertools import chain
from typing import IO, cast

from bs4 import UnicodeDammit

from sdstwr_localization.files.output.atomic import FilePath
from sdstwr_localization.problems import InputError

MAX_LINE_LENGTH = 1_000_000  # characters
MAX_LINES, MAX_BYTES = 50_000_000, 5_000_000_000  # of a file, unpacked
MAX_PIPED_LINES, MAX_PIPED_BYTES = 10_000_000, 1_000_000_000  # which take seconds to arrive
_BLOCK = _SAMPLE = 1 << 20  # bytes
_TEXT_BLOCK = 1 << 16  # characters; a line at a time would be several times slower

_OTHER_FORMATS = (
    ((b"\xd0\xcf\x11\xe0",), "an old or a locked spreadsheet; save it as CSV or as .xlsx"),
    ((b"#ROSBAG", b"\x89MCAP", b"SQLite format"), "a bag, not a table"),
)
# Terminal colours, the padding that a power cut leaves, and the marks of files joined by `cat`.
_DEBRIS = re.compile("\x1b\\[[0-9;]*m|[\0\x1a\ufeff\u200b]")


@contextmanager
def open_bytes(path: FilePath, as_it_comes: bool = False) -> Iterator[IO[bytes]]:
    """`-` is standard input, and gzip is unpacked. What is past the limits is refused at once.

    For that a pipe is first read to its end, unless it is wanted `as_it_comes`.
    """
    with ExitStack() as stack:
        stream = sys.stdin.buffer if path == "-" else stack.enter_context(open(path, "rb"))
        status = os.fstat(stream.fileno()) if stream.seekable() and path != "-" else None
        is_file = status is not None and stat.S_ISREG(status.st_mode)
        if status and status.st_size > MAX_BYTES:
            raise _too_large(MAX_BYTES, "bytes")
        try:
            if peek(stream).startswith(b"\x1f\x8b\x08"):
                stream = cast(IO[bytes], stack.enter_context(GzipFile(fileobj=stream)))
            if is_file:
                deque(_blocks(stream, MAX_LINES, MAX_BYTES), maxlen=0)
                stream.seek(0)
            elif not as_it_comes:
                spool = stack.enter_context(tempfile.TemporaryFile())
                spool.writelines(_blocks(stream, MAX_PIPED_LINES, MAX_PIPED_BYTES))
                (stream := spool).seek(0)
            yield stream
        except (BadGzipFile, EOFError, zlib.error) as error:
            raise InputError(f"the compressed file is damaged: {error}") from None


def _blocks(stream: IO[bytes], max_lines: int, max_bytes: int) -> Iterator[bytes]:
    lines = size = 0
    while block := stream.read(_BLOCK):
        lines, size = lines + (block.count(b"\n") or block.count(b"\r")), size + len(block)
        if lines > max_lines or size > max_bytes:
            raise _too_large(*((max_lines, "lines") if lines > max_lines else (max_bytes, "bytes")))
        yield block


def _too_large(limit: int, unit: str) -> InputError:
    return InputError(f"more than {limit:,} {unit}; split it")


@contextmanager
def lines_of(stream: IO[bytes]) -> Iterator[Iterator[str]]:
    """The lines without their ends. The stream is at its start, and can seek."""
    start = stream.read(_SAMPLE)
    for marks, what in _OTHER_FORMATS:
        if start.startswith(marks):
            raise InputError(f"this is {what}")
    while start[-1:] > b"\x7f" and len(start) < 2 * _SAMPLE and (more := stream.read(4)):
        start += more  # so as not to end within a character
    encoding = UnicodeDammit(start, user_encodings=["utf-8", "windows-1252"]).original_encoding
    stream.seek(0)
    text = io.TextIOWrapper(stream, encoding or "utf-8", "replace")
    try:
        yield chain.from_iterable(_blocks_of_lines(text))
    finally:
        text.detach()


def peek(stream: IO[bytes]) -> bytes:
    return cast(io.BufferedReader, stream).peek(1024)[:1024]


def _blocks_of_lines(text: IO[str]) -> Iterator[list[str]]:
    while block := text.read(_TEXT_BLOCK):
        rest = text.readline(MAX_LINE_LENGTH + 1)
        if len(block.rpartition("\n")[2] + rest) > MAX_LINE_LENGTH:
            raise InputError(f"a line is longer than {MAX_LINE_LENGTH:,} characters")
        block += rest
        if not block.isascii() or any(mark in block for mark in "\0\x1a\x1b"):
            block = _DEBRIS.sub("", block)
        yield block.removesuffix("\n").split("\n")
