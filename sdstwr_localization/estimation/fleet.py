"""Which of the tags that are heard get followed."""

from dataclasses import dataclass

from sdstwr_localization.anchors import MAX_ID_LENGTH, plain_id
from sdstwr_localization.problems import Problems
from sdstwr_localization.settings import Settings, setting

REPLACED_AFTER = 10.0  # s of silence, after which a new id is taken for the same tag


@dataclass(frozen=True)
class FleetSettings(Settings):
    """Which tags to follow."""

    tag: str = setting("", "The id of the tag to follow. By default it is the first one heard.")


class TagChoice:
    """Follows the wanted tag, however it is spelt, or else the first one heard.

    Some firmware draws a new id at each start. So a tag that has always been alone may be
    succeeded by a new id; one that has had company never is, or a robot could turn into another.
    """

    def __init__(self, wanted: str, problems: Problems) -> None:
        self._wanted = wanted
        self._problems = problems
        self._heard = 0.0
        self._had_company = False
        self.followed: str | None = None  # as the radio spells it

    def accepts(self, tag: str, time: float = 0.0) -> bool:
        """Whether to use a range of this tag. Without times, no tag is ever succeeded."""
        if tag == self.followed or self._takes_over(tag, time):
            self.followed, self._heard = tag, time
            return True
        ignored = f"ignoring tag {tag[:MAX_ID_LENGTH]!r}"
        if self._wanted:
            self._problems.report("other tag", f"{ignored}: tag is set to {self._wanted!r}")
        else:
            self._problems.report(
                "other tag",
                f"{ignored} and following {self.followed!r}, which was heard first;"
                " set tag (--tag) to choose",
            )
        return False

    def _takes_over(self, tag: str, time: float) -> bool:
        if self._wanted:
            if self.followed and tag != self._wanted:
                return False  # `01` and `1` can be two radios
            return not tag or plain_id(tag) == plain_id(self._wanted)
        if self.followed is None:
            return True
        self._had_company |= time - self._heard < REPLACED_AFTER
        return not self._had_company
