"""Which of the tags that are heard get followed."""

import math
import re
import zlib
from dataclasses import dataclass
from itertools import takewhile

from sdstwr_localization.anchors import MAX_ID_LENGTH, plain_id
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.settings import Settings, setting

REPLACED_AFTER = 10.0  # s of silence, after which `changing_id` takes a new id for the same tag
SILENT_AFTER = 3.0  # s; a slow radio's round may take longer, which costs only the advice
MAX_FORMER = 100


@dataclass(frozen=True)
class TagSettings(Settings):
    """Which tag to follow."""

    tag: str = setting("", "The id of the tag to follow. By default it is the first one heard.")
    changing_id: bool = setting(
        False,
        "For firmware that draws a new id at each boot: once a lone tag has been silent for 10 s,"
        " follow the next one heard. That may be another robot's.",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.tag and self.changing_id:
            raise InputError("tag follows one id and changing_id any: set only one of them")


@dataclass(frozen=True)
class FleetSettings(TagSettings):
    """Which tags to follow."""

    fleet: bool = setting(False, "Follow every tag that is heard, each on tag_<id>/pose.")
    max_tags: int = setting(
        256, "In a fleet, the most tags that one node follows at once.", limits=(1, 10_000)
    )
    forget_after: float = setting(
        60.0, "In a fleet, a tag that is silent this long has left.", unit="s", limits=(0.1, 1e6)
    )
    share_count: int = setting(1, "How many nodes share out a fleet.", limits=(1, 1000))
    share_index: int = setting(0, "Which of those nodes this is, from 0.", limits=(0, 999))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.share_index >= self.share_count:
            raise InputError(
                f"share_index must be under share_count, {self.share_count}, not {self.share_index}"
            )
        if self.fleet and (self.tag or self.changing_id):
            one = "tag" if self.tag else "changing_id"
            raise InputError(f"fleet follows every tag and {one} follows one: set only one of them")

    def is_ours(self, tag: str) -> bool:
        """Whether the tag is in this node's share. Every host works out the same from the id."""
        return zlib.crc32(tag.encode()) % self.share_count == self.share_index


def tag_name(tag: str) -> str:
    """`tag_<id>`, fit for a topic or a frame. Each byte that is not becomes `_x` and its hex.

    An underscore is escaped only where it could be taken for an escape, so ids stay distinct.
    """
    unfit = rb"[^A-Za-z0-9_]|_(?=x[0-9A-F]{2})"
    return "tag_" + re.sub(unfit, lambda found: b"_x%02X" % found[0][0], tag.encode()).decode()


class TagChoice:
    """Follows the wanted tag, however it is spelt, or else the first one heard.

    With `changing_id`, a tag that has always been alone may be succeeded by a new id, until it is
    back. One that has had company never is.
    """

    def __init__(self, settings: TagSettings, problems: Problems) -> None:
        self.settings, self._wanted = settings, settings.tag
        self._stranger = "", -math.inf  # in words, and when the followed tag was last heard then
        self._problems = problems
        self.heard = -math.inf  # when the followed tag last was
        self._former: dict[str, float] = {}  # the tags that were succeeded, and when each was heard
        self.was_misled = False  # whether the last change of tag ended a time with a stranger
        self._had_company = False
        self.followed: str | None = None  # as the radio spells it

    def accepts(self, tag: str, time: float) -> bool:
        """Whether to use a range of this tag."""
        if tag == self.followed or self._takes_over(tag, time):
            self.followed, self.heard = tag, time
            return True
        other, is_silent = repr(tag[:MAX_ID_LENGTH]), time - self.heard > SILENT_AFTER
        if self._wanted:
            words = f"ignoring tag {other}: tag is set to {self._wanted!r}"
        elif is_silent:
            words = (
                f"tag {self.followed!r} is silent, and tag {other} is heard but not followed; if"
                " the radio draws a new id at each boot, set changing_id (--changing-id)"
            )
        else:
            words = (
                f"ignoring tag {other} and following {self.followed!r}, which was heard first; set"
                " tag (--tag) to choose"
            )
        self._stranger = (words, self.heard) if is_silent else ("", self.heard)
        self._problems.report("only another tag" if is_silent else "other tag", words)
        return False

    def explain_silence(self, newest: float) -> str:
        """In words, if only another tag has been heard since the followed one's `newest` range."""
        words, since = self._stranger
        return words if newest <= since else ""

    def _takes_over(self, tag: str, time: float) -> bool:
        if self._wanted:
            if self.followed and tag != self._wanted:
                return False  # `01` and `1` can be two radios
            return not tag or plain_id(tag) == plain_id(self._wanted)
        if self.followed is None:
            return True
        if not self.settings.changing_id:
            return False
        if tag in self._former:
            # If it was never silent, its successor had a stray stamp.
            self.was_misled = time - self._former[tag] >= REPLACED_AFTER
            self._former = dict(takewhile(lambda item: item[0] != tag, self._former.items()))
            self._had_company = True
            self._problems.report(
                "tag changed", f"tag {tag!r} is back, so {self.followed!r} was another tag"
            )
            return True
        self._had_company |= not time - self.heard >= REPLACED_AFTER
        if self._had_company:
            return False
        if len(self._former) < MAX_FORMER:
            self._former[self.followed] = self.heard
        self._problems.report(
            "tag changed",
            f"tag {self.followed!r} has been silent for {time - self.heard:.0f} s: following"
            f" {tag[:MAX_ID_LENGTH]!r} instead, which may be its new id or another robot",
        )
        return True
