"""The host's side of a handshake, written as a generator so that it reads from top to bottom."""

import math
from collections.abc import Callable, Generator

# It yields bytes to send, or None to wait for a moment.
Script = Generator[bytes | None, None, None]


class Talker:
    """Runs the script `_converse` on a clock that the caller brings."""

    def __init__(self) -> None:
        self._now = -math.inf
        self._script = self._converse()

    def requests(self, now: float) -> list[bytes]:
        """What to send now, each in one write. `now` is on any clock that never jumps."""
        self._now = now
        return list(iter(lambda: next(self._script, None), None))

    def _converse(self) -> Script:
        yield from ()

    def _wait(self, seconds: float, until: Callable[[], object] = lambda: False) -> Script:
        deadline = self._now + seconds
        while self._now < deadline and not until():
            yield None
