"""Keeps a robot's state file: read once at the start, and written as the robot moves."""

import math
import shutil
import time
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from sdstwr_localization.files.output.older import unused_name
from sdstwr_localization.files.state import MAX_BYTES, read_state, write_state
from sdstwr_localization.pipeline.memory import SAVE_PERIOD, Memory, Resumption, remember
from sdstwr_localization.pipeline.pipeline import Pipeline
from sdstwr_localization.problems import InputError, Problems

PARKED_PERIOD = 60.0  # s between the writes while nothing moves, to spare a flash card
MOVED = 0.05  # m, rad or rad/s


class StateFile:
    """It writes on a thread of its own, since a card may take a second to sync."""

    def __init__(self, path: str, pipeline: Pipeline, problems: Problems) -> None:
        self._path, self._pipeline, self._problems = Path(path).expanduser(), pipeline, problems
        if self._path.exists() and not (
            self._path.is_file() and self._path.stat().st_size <= MAX_BYTES
        ):
            raise InputError(f"state_file: {path} is a folder, a device or some large other file")
        self._resumption = self._read()
        self._writer = ThreadPoolExecutor(1, "state file")
        self._writing: Future[None] | None = None
        self._saved: Memory | None = None
        self._saved_at = self._looked_at = time.monotonic()

    def after_ranges(self) -> None:
        if self._resumption:
            self._resumption.after_ranges(self._pipeline)
            self._resumption = self._resumption if self._resumption.is_pending else None

    def do_not_resume(self) -> None:
        self._resumption = None

    def tick(self) -> None:
        now = time.monotonic()
        if now < self._looked_at + SAVE_PERIOD or (self._writing and not self._writing.done()):
            return
        self._looked_at, memory = now, self._memory()
        if memory and (now > self._saved_at + PARKED_PERIOD or _has_moved(self._saved, memory)):
            self._saved, self._saved_at = memory, now
            self._writing = self._writer.submit(self._write, memory)

    def close(self) -> None:
        self._writer.shutdown()
        if memory := self._memory():
            self._write(memory)

    def _memory(self) -> Memory | None:
        """The file stays as it is until the ranges have judged it."""
        return None if self._resumption else remember(self._pipeline)

    def _read(self) -> Resumption | None:
        try:
            return Resumption(read_state(self._path), self._problems)
        except FileNotFoundError:
            why = f"there is no {self._path} yet"
        except OSError as error:
            why = f"{self._path}: {error.strerror}"
        except InputError as error:
            why = f"{error}; {self._keep_a_copy()}"
        self._problems.report("cold start", f"not resuming from a saved state: {why}")
        return None

    def _keep_a_copy(self) -> str:
        """The path may be a slip, and name a file that somebody needs."""
        try:
            copy = Path(f"{self._path}.unreadable")
            copy = unused_name(copy, "again") if copy.exists() else copy
            return f"it is kept as {shutil.copyfile(self._path, copy)}"
        except OSError as error:
            return f"no copy could be kept: {error.strerror}"

    def _write(self, memory: Memory) -> None:
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            write_state(self._path, memory)
        except OSError as error:
            self._saved = None
            self._problems.report("state not saved", f"cannot write {self._path}: {error.strerror}")


def _has_moved(before: Memory | None, now: Memory) -> bool:
    if before is None:
        return True
    changes = (
        math.dist(before.position, now.position) - now.learned.noise,
        math.dist(before.odometry or (0, 0, 0), now.odometry or (0, 0, 0)),
        math.remainder(before.yaw - now.yaw, math.tau),
        before.turn_rate - now.turn_rate,
        math.sqrt(before.var_yaw) - math.sqrt(now.var_yaw),
    )
    return changes[0] > MOVED or max(map(abs, changes[1:])) > MOVED
