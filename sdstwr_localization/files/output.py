"""Output that either arrives whole or leaves the old file as it was."""

import errno
import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from sdstwr_localization.problems import InputError

FilePath = str | os.PathLike[str]

_OPEN_STREAMS = ("/dev/stdout", "/dev/stderr", "/dev/fd/", "/proc/self/fd/")


@contextmanager
def open_output(path: FilePath | None, binary: bool = False) -> Iterator[IO[Any]]:
    """Write to a file that takes the place of `path` only if the block ends without an error.

    None or `-` is standard output. A device or pipe is written directly, and a link is followed.
    """
    if path is None or path == "-":
        yield sys.stdout.buffer if binary else sys.stdout
    elif _is_stream(path):
        # Appending, so as not to empty a file that the shell has put behind /dev/stdout.
        with _open(path, "a", binary) as file:
            yield file
    else:
        with _replacing(path, binary) as file:
            yield file


def refuse_overwrite(output: FilePath | None, inputs: Iterable[FilePath | None]) -> None:
    """Raise if the output would replace one of the files that it is made from."""
    if output is None or not os.path.isfile(output):
        return
    if any(path and os.path.exists(path) and os.path.samefile(output, path) for path in inputs):
        raise InputError(f"{output} is also an input; give the output another name")


def _is_stream(path: FilePath) -> bool:
    if os.path.abspath(path).startswith(_OPEN_STREAMS):
        return True
    return os.path.exists(path) and not os.path.isfile(path)


def _open(path: FilePath, mode: str, binary: bool) -> IO[Any]:
    if binary:
        return open(path, mode + "b")
    return open(path, mode, encoding="utf-8", newline="")


@contextmanager
def _replacing(path: FilePath, binary: bool) -> Iterator[IO[Any]]:
    target = Path(os.path.realpath(path))
    draft = target.parent / f".sdstwr-{os.urandom(6).hex()}.part"
    if target.exists() and not os.access(target, os.W_OK):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), os.fspath(path))
    try:
        with _open(draft, "x", binary) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        draft.replace(target)
    except OSError as error:
        if error.filename == str(draft) or error.errno in (errno.ENOSPC, errno.EFBIG):
            error.filename = os.fspath(path)
        raise
    finally:
        if draft.exists():
            draft.unlink()
