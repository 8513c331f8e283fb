"""A pipeline for each tag of a fleet."""

from collections.abc import Callable, Iterable
from dataclasses import replace

from sdstwr_localization.anchors import MAX_ID_LENGTH
from sdstwr_localization.measurements import Range
from sdstwr_localization.pipeline.config import PipelineConfig
from sdstwr_localization.pipeline.pipeline import Pipeline
from sdstwr_localization.pipeline.tags import FleetSettings, TagSettings
from sdstwr_localization.problems import Problems


class FleetPipelines:
    """Follows the tags of one share, up to `max_tags`, that `admits` has no objection to."""

    def __init__(
        self, config: PipelineConfig, admits: Callable[[str], bool], problems: Problems
    ) -> None:
        self.pipelines: dict[str, Pipeline] = {}
        self._admits, self._problems = admits, problems
        self.configure(config, FleetSettings(fleet=True))

    def configure(self, config: PipelineConfig, settings: FleetSettings) -> list[str]:
        """Gives the tags that are no longer followed."""
        self.settings, self._config = settings, replace(config, tag=TagSettings())
        kept = [tag for tag in self.pipelines if settings.is_ours(tag)][: settings.max_tags]
        gone = list(self.pipelines.keys() - kept)
        self.pipelines = {tag: self.pipelines[tag] for tag in kept}
        for pipeline in self.pipelines.values():
            pipeline.configure(self._config)
        return gone

    def push(self, ranges: Iterable[Range], arrival: float) -> list[str]:
        """Share out one message's ranges, and give the tags that got some."""
        batches: dict[str, list[Range]] = {}
        for measured in ranges:
            batches.setdefault(measured.tag, []).append(measured)
        heard = [tag for tag in batches if tag in self.pipelines or self._admit(tag)]
        for tag in heard:
            self.pipelines[tag].push(*batches[tag], arrival=arrival)
        return heard

    def _admit(self, tag: str) -> bool:
        if not self.settings.is_ours(tag):
            return False
        if len(self.pipelines) >= self.settings.max_tags:
            self._problems.report(
                "too many tags",
                f"ignoring tag {tag[:MAX_ID_LENGTH]!r}: max_tags is {self.settings.max_tags}",
            )
        elif self._admits(tag):
            self.pipelines[tag] = Pipeline(self._config, self._problems)
        return tag in self.pipelines
