"""Output that either arrives whole or leaves the old file as it was."""

import errno
import os
import stat
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

FilePath = str | os.PathLike[str]

_OPEN_STREAMS = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")


@contextmanager
def open_output(path: FilePath | None, binary: bool = False) -> Iterator[IO[Any]]:
    """Write to a file that takes the place of `path` only if the block ends without an error.

    None or `-` is standard output. A device or pipe is written directly, and a link is followed.
    """
    if path is None or path == "-":
        yield sys.stdout.buffer if binary else sys.stdout
    elif is_stream(path):
        # Appending, so as not to empty a file that the shell has put behind /dev/stdout.
        with naming_write_errors(path), _open(path, "a", binary) as file:
            yield file
    else:
        with _replacing(path, binary) as file:
            yield file


def is_stream(path: FilePath) -> bool:
    """Whether it is a device or a pipe, or stands for an open file."""
    if os.path.abspath(path).startswith(_OPEN_STREAMS):
        return True
    return os.path.exists(path) and not os.path.isfile(path)


def require_writable(path: FilePath) -> None:
    """Raise what a write would, without touching the file."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), os.fspath(path))
    if any(part.exists() and not os.access(part, os.W_OK) for part in (target, target.parent)):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), os.fspath(path))


@contextmanager
def naming_write_errors(path: FilePath) -> Iterator[None]:
    """A full disk is an OSError without a file's name."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT):
            error.filename = os.fspath(path)
        raise


def _open(path: FilePath, mode: str, binary: bool) -> IO[Any]:
    if binary:
        return open(path, mode + "b")
    return open(path, mode, encoding="utf-8", newline="")


@contextmanager
def _replacing(path: FilePath, binary: bool) -> Iterator[IO[Any]]:
    target = Path(os.path.realpath(path))
    draft = target.parent / f".sdstwr-{os.urandom(6).hex()}.part"
    require_writable(path)
    try:
        with naming_write_errors(path), _open(draft, "x", binary) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        draft.replace(target)
    except OSError as error:
        if error.filename == str(draft):
            error.filename = os.fspath(path)
        raise
    finally:
        if draft.exists():
            draft.unlink()
