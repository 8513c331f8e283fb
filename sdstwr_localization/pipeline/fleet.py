"""An engine for each tag of a fleet."""

from collections.abc import Callable, Iterable

from sdstwr_localization.anchors import MAX_ID_LENGTH
from sdstwr_localization.measurements import Range
from sdstwr_localization.pipeline.pipeline import Engine
from sdstwr_localization.pipeline.tags import FleetSettings
from sdstwr_localization.problems import Problems


class FleetEngines:
    """Follows the tags of one share, up to `max_tags`. `new_engine` may refuse one with None."""

    def __init__(self, new_engine: Callable[[str], Engine | None], problems: Problems) -> None:
        self.engines: dict[str, Engine] = {}
        self.settings = FleetSettings(fleet=True)
        self._new_engine, self._problems = new_engine, problems

    def configure(self, settings: FleetSettings) -> list[str]:
        """Gives the tags that are no longer followed."""
        self.settings = settings
        kept = set([tag for tag in self.engines if settings.is_ours(tag)][: settings.max_tags])
        gone = [tag for tag in self.engines if tag not in kept]
        for tag in gone:
            del self.engines[tag]
        return gone

    def receive(self, ranges: Iterable[Range], arrival: float) -> list[str]:
        """Share out one message's ranges, and give the tags that got some."""
        batches: dict[str, list[Range]] = {}
        for corrected in ranges:
            batches.setdefault(corrected.tag, []).append(corrected)
        heard = [tag for tag in batches if tag in self.engines or self._admit(tag)]
        for tag in heard:
            self.engines[tag].receive(batches[tag], arrival)
        return heard

    def _admit(self, tag: str) -> bool:
        if not self.settings.is_ours(tag):
            return False
        if len(self.engines) >= self.settings.max_tags:
            self._problems.report(
                "too many tags",
                f"ignoring tag {tag[:MAX_ID_LENGTH]!r}: max_tags is {self.settings.max_tags}",
            )
        elif engine := self._new_engine(tag):
            self.engines[tag] = engine
        return tag in self.engines
