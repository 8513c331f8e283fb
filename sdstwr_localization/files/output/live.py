"""A file that grows while a radio is heard, so that a kill or a full disk loses only its end."""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from sdstwr_localization.files.output.atomic import (
    FilePath,
    is_stream,
    naming_write_errors,
    open_output,
    require_writable,
)
from sdstwr_localization.files.output.older import unused_name

SYNC_PERIOD = 0.5  # s, which is about what a power cut loses


@contextmanager
def open_live_output(
    path: FilePath | None, tell: Callable[[str], None]
) -> Iterator[Callable[[bytes], None]]:
    """Gives a function that appends one whole piece, such as a row. None or - is standard output.

    The file begins with the first piece. An older one is then renamed, and `tell` says so.
    """
    if path is None or path == "-" or is_stream(path):
        with open_output(path, binary=True) as stream:

            def pass_on(data: bytes) -> None:
                stream.write(data)
                stream.flush()

            yield pass_on
        return
    file = _GrowingFile(path, tell)
    try:
        yield file.append
    finally:
        file.close()


class _GrowingFile:
    """It syncs on a thread of its own, since a card may take a second, and stamps must not wait."""

    def __init__(self, path: FilePath, tell: Callable[[str], None]) -> None:
        require_writable(path)
        self._path, self._tell = path, tell
        self._descriptor: int | None = None
        self._size = 0
        self._closing = threading.Event()
        self._syncer = threading.Thread(target=self._sync, name="sync", daemon=True)

    def append(self, data: bytes) -> None:
        with naming_write_errors(self._path):
            descriptor = self._begin() if self._descriptor is None else self._descriptor
            try:
                rest = data
                while rest:
                    rest = rest[os.write(descriptor, rest) :]
            except OSError:
                os.ftruncate(descriptor, self._size)  # half a row would read as another number
                raise
        self._size += len(data)

    def close(self) -> None:
        if self._descriptor is not None:
            self._closing.set()
            self._syncer.join()
            with naming_write_errors(self._path):
                os.fsync(self._descriptor)
                os.close(self._descriptor)

    def _begin(self) -> int:
        target = Path(os.path.realpath(self._path))
        if target.exists() and target.stat().st_size:
            older = target.rename(unused_name(target, "old"))
            self._tell(f"the older {self._path} is now {older.name}")
        self._descriptor = os.open(target, os.O_WRONLY | os.O_CREAT, 0o666)
        self._syncer.start()
        return self._descriptor

    def _sync(self) -> None:
        while self._descriptor is not None and not self._closing.wait(SYNC_PERIOD):
            with suppress(OSError):  # the next write, or the close, will say so
                os.fsync(self._descriptor)
