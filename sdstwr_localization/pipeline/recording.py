"""All that was recorded, which of it is one body's, and the order in which to play it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdstwr_localization.anchors import Anchors, id_as_text, plain_id
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.estimation.tracker import UNUSED_DIFFERENCES
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.geometry.layouts import list_ids
from sdstwr_localization.measurements import FrameLink, InitialPose
from sdstwr_localization.pipeline.config import PipelineConfig
from sdstwr_localization.pipeline.pipeline import Pipeline
from sdstwr_localization.pipeline.range_log import RangeLog
from sdstwr_localization.pipeline.reorder.timeline import Timeline, Verdict, range_timeline
from sdstwr_localization.pipeline.robot.model import FrameSettings, RobotModel
from sdstwr_localization.pipeline.robot.mounts import Places
from sdstwr_localization.pipeline.tags import TagChoice, TagSettings
from sdstwr_localization.problems import InputError, Problems

MAX_DISORDER = 0.1  # of the rows; a recording with more out of place was never in time order


@dataclass(frozen=True, eq=False)
class Recording:
    """The ranges are raw, and there is at least one. The arrays have an item for each."""

    name: str
    anchors: Anchors
    ranges: RangeLog
    settings: Mapping[str, Any] = field(default_factory=dict)  # as recorded, or as given
    sensors: Mapping[str, Sequence[Any]] = field(default_factory=dict)  # in the order to play
    links: Sequence[FrameLink] = ()
    initial_poses: Sequence[InitialPose] = ()
    tags: Places = field(default_factory=dict)

    def __repr__(self) -> str:
        counts = "".join(f", {len(rows):,} of {name}" for name, rows in self.sensors.items())
        return f"<Recording {self.name}: {len(self.ranges):,} ranges{counts}>"

    @property
    def time(self) -> Array:
        return self.ranges.time

    @property
    def range(self) -> Array:
        return self.ranges.range

    @property
    def anchor(self) -> NDArray[np.str_]:
        return np.array(self.ranges.anchor_ids)[self.ranges.anchor]

    @property
    def reference(self) -> NDArray[np.str_]:
        """Empty for a range. Otherwise `range` is a difference."""
        return np.array([*self.ranges.anchor_ids, ""])[self.ranges.reference]

    @property
    def tag(self) -> NDArray[np.str_]:
        return np.array(self.ranges.tag_ids)[self.ranges.tag]

    def of_ranges(self, problems: Problems) -> "Recording":
        """Without the differences, for the commands that fit a site."""
        is_range = self.ranges.reference < 0
        if is_range.all():
            return self
        if not is_range.any():
            raise InputError(f"{self.name} holds differences of range, and this needs ranges")
        problems.report("unused difference", f"{self.name}: using its ranges, not its differences")
        return replace(self, ranges=self.ranges.take(is_range))

    def of_one_tag(self, problems: Problems) -> "Recording":
        """That of the setting `tag`, or the only one."""
        ranges, wanted = self.ranges, id_as_text(self.settings.get("tag"))
        if self.settings.get("changing_id") and not wanted:
            choice = TagChoice(TagSettings(changing_id=True), problems)
            ranges = ranges.take(np.array([choice.accepts(r.tag, r.time) for r in ranges]))
        else:
            ranges = _of_one_tag(ranges, wanted, self.name)
        return replace(self, ranges=ranges.under_one_tag(), tags={})

    def of_one_body(self, problems: Problems) -> "Recording | None":
        """With only the tags whose places are given, or are in its frames. None if none are."""
        mounts = RobotModel(FrameSettings.pick(self.settings), Problems(), self.links).mounts
        wanted, heard = id_as_text(self.settings.get("tag")), self.ranges.tag_counts()
        mounts.configure(EstimatorSettings.pick(self.settings), self.tags, wanted)
        for tag in heard:
            mounts.carries(tag)  # one tag's frame counts only once another's is found too
        if not mounts.tags:
            return None
        own = [tag for tag in heard if mounts.carries(tag)]
        if not own:
            found = list_ids(list(filter(None, heard))) or "ranges that name no tag"
            listed = ", ".join(mounts.tags)
            raise InputError(f"{self.name} has none of the tags {listed}, only {found}")
        if others := [tag or "(none)" for tag in heard if tag not in own]:
            problems.report("other tag", f"ignoring tag {list_ids(others)}")
        if all(own) and (silent := set(map(plain_id, mounts.tags)) - set(map(plain_id, own))):
            words = f"{self.name} has no range of tag {', '.join(sorted(silent))}"
            problems.report("silent tag", words)
        return replace(self, ranges=self.ranges.of_tags(own), tags=mounts.tags)

    def new_pipeline(self, problems: Problems, **fields: Any) -> Pipeline:
        """For a recording of one tag or one body. `fields` are those of its config."""
        values = {**self.settings, "tag": "", "changing_id": False}
        config = PipelineConfig.of(Anchors(), values, places=self.tags, **fields)
        is_plain = config.estimator.method == "adaptive" and len(self.tags) < 2
        if not is_plain and (self.ranges.reference >= 0).all():
            raise InputError(f"{self.name}: {UNUSED_DIFFERENCES}")
        try:
            pipeline = Pipeline(replace(config, anchors=self.anchors), problems)
        except InputError as error:
            source = self.settings.get("anchors")
            raise InputError(
                f"{source if isinstance(source, str) else self.name}: {error}"
            ) from None
        pipeline.feed(self.links)
        return pipeline

    def ranges_to_play(self) -> RangeLog:
        places = np.argsort(self.ranges.row)
        if (np.diff(self.time[places]) >= 0).all():
            return self.ranges
        recorded = self.ranges.take(places)
        return recorded.take(playing_order(recorded, places, range_timeline(self.anchors)))


def playing_order(
    recorded: Sequence[Any], places: NDArray[np.intp], timeline: Timeline
) -> NDArray[np.intp]:
    """The indices of the rows, sorted by their `places` in time, but for those with stray stamps.

    Those stay behind the row that they followed. Sorted, they would pass for good ones.
    """
    judged = timeline.judge_all(recorded) if (np.diff(places) < 0).any() else ()
    strays = [stamped.batch for verdict, stamped in judged if verdict is Verdict.STRAY]
    keys = places.astype(float)
    if len(strays) <= max(MAX_DISORDER * len(places), 2) < len(places):
        for row in strays:
            keys[row] = keys[row - 1] if row else -1
    return np.argsort(keys, kind="stable")


def _of_one_tag(ranges: RangeLog, wanted: str, source: str) -> RangeLog:
    """Ranges that name no tag belong to the only one. Beside several, they are nobody's."""
    counts = {tag: count for tag, count in ranges.tag_counts().items() if tag}
    matches = list(counts)
    if wanted and counts:
        alike = [tag for tag in counts if plain_id(tag) == plain_id(wanted)]
        matches = [wanted] if wanted in counts else alike
    if len(counts) == len(matches) <= 1:
        return ranges
    if len(matches) == 1:
        return ranges.of_tags(matches)
    busiest = sorted(counts, key=counts.__getitem__, reverse=True)
    listing = ", ".join(f"{tag} ({counts[tag]:,} ranges)" for tag in busiest[:8])
    listing += ", ..." if busiest[8:] else ""
    if wanted and not matches:
        raise InputError(f"{source}: there is no tag {wanted!r}, only {listing}")
    raise InputError(
        f"{source}: there are {len(counts)} tags: {listing}; choose one with --tag, or give locate"
        " their places on one body with --tags. If they are one radio's ids, give --changing-id"
    )
