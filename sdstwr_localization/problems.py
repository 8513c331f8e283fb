"""The two ways to object to input: refuse it, or count it and carry on."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

MAX_NOTES = 30

# Problems that are no cause for alarm. If they cost the pose, its own line says so.
HARMLESS = {
    # A healthy radio has these, as anchors go out of reach and other robots pass.
    *("failed range", "failed reading", "range too short", "range too long", "duplicate"),
    *("broken frame", "broken line", "no reply", "stray reply", "between anchors", "other tag"),
    *("late range", "late odometry", "stray stamp", "positions only", "cold start"),
    "partial IMU",
    # Another line shows these for as long as they last.
    *("faulty anchor", "frozen anchor", "anchors disagree", "ambiguous", "outside bounds"),
    *("only another tag", "no fix", "no position", "no anchors", "no odometry", "no driver topic"),
}


class InputError(ValueError):
    """Input that cannot be used. The text names the cause and is fit to show to a user."""


@contextmanager
def naming(source: object) -> Iterator[None]:
    """An InputError inside the block gets this name put in front."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None


class Problems:
    """Counts what a stage skipped or assumed, and keeps the newest explanation of each kind.

    Kinds are short fixed phrases, never built from input, so that memory stays bounded.
    """

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.messages: dict[str, str] = {}
        self.notes: list[str] = []
        self.ended: set[str] = set()  # the kinds whose cause is known to be gone
        self._unread: dict[str, str] = {}

    def note(self, message: str) -> None:
        """Say what was inferred. That is no fault, so it is not counted."""
        if len(self.notes) < MAX_NOTES and message not in self.notes:
            self.notes.append(message)

    def report(self, kind: str, message: str) -> None:
        self.counts[kind] += 1
        self.messages[kind] = self._unread[kind] = message
        self.ended.discard(kind)

    def warnings(self, without: Collection[str] = ()) -> Iterator[str]:
        for kind in (kind for kind in self.messages if kind not in without):
            count = self.counts[kind]
            yield self.messages[kind] + (f" ({kind}: {count:,} times)" if count > 1 else "")

    def take_unread(self) -> dict[str, str]:
        """The newest message of each kind reported since the last call."""
        unread, self._unread = self._unread, {}
        return unread


Progress = Callable[[Iterable[Any], str], Iterable[Any]]  # may show how far a named job has come


def unwatched(items: Iterable[Any], _job: str) -> Iterable[Any]:
    return items
