"""The localization node with many tags."""

from collections.abc import Iterable, Iterator, Sequence

from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from sdstwr_localization.anchors import MAX_ID_LENGTH
from sdstwr_localization.measurements import Range
from sdstwr_localization.nodes.localization.inputs import Inputs
from sdstwr_localization.nodes.localization.poses import NavSatTopic, PoseTopic
from sdstwr_localization.nodes.localization.tag import Tag
from sdstwr_localization.nodes.localization.transforms import tag_transform
from sdstwr_localization.nodes.localization.wire import ExactStamps
from sdstwr_localization.nodes.support.diagnostics import OK, WARN, Part
from sdstwr_localization.nodes.support.topics import OUTPUT, STREAM
from sdstwr_localization.pipeline.config import PipelineConfig
from sdstwr_localization.pipeline.fleet import FleetPipelines
from sdstwr_localization.pipeline.health import HealthSettings
from sdstwr_localization.pipeline.schedule import Step
from sdstwr_localization.pipeline.sensors import RADIO
from sdstwr_localization.pipeline.tags import FleetSettings, tag_name
from sdstwr_localization.problems import Problems

MAX_TOPIC_LENGTH = 240  # DDS allows 255 with its own prefix


class Fleet:
    """Publishes `tag_<id>/pose` for each tag of its share, for as long as it is heard."""

    def __init__(self, node: Node, config: PipelineConfig, problems: Problems) -> None:
        self.is_active, self.health, frames = False, HealthSettings(), config.frames
        self._node, self._frame, self._problems = node, frames.global_frame_id, problems
        self._fleet = FleetPipelines(config, self._admits, problems)
        self._members: dict[str, tuple[Tag, PoseTopic, NavSatTopic]] = {}
        self._due: list[str] = []  # the tags whose pipelines may have a step to take
        self._stamps = ExactStamps()
        self._tf = node.create_publisher(TFMessage, "/tf", STREAM) if frames.tf_broadcast else None
        self.inputs = Inputs(node, [kind.topic for kind in RADIO], self, self._stamps, problems)

    @property
    def tags(self) -> list[Tag]:
        return [tag for tag, *_ in self._members.values()]

    def configure(self, config: PipelineConfig, settings: FleetSettings) -> None:
        for name in self._fleet.configure(config, settings):
            self._forget(name)

    def receive(self, batch: Sequence[Range], arrival: float) -> None:
        heard, newest = self._fleet.push(batch, arrival), {r.tag: r for r in batch}
        self._due += heard
        for name in heard:
            if name not in self._members:
                topic = PoseTopic(self._node, f"{tag_name(name)}/pose", self._frame, OUTPUT)
                navsat = NavSatTopic(self._node, f"{tag_name(name)}/navsat", OUTPUT)
                self._members[name] = Tag(self._fleet.pipelines[name]), topic, navsat
            self._members[name][0].pace.note(newest[name].anchor, newest[name].time)

    def advance(self, now: float, waits: bool) -> bool:
        due, self._due = self._due, []
        for name in due:
            self._publish(name, self._fleet.pipelines[name].poll(now, waits))
        return False  # the ranges have no other stream to wait for

    def finish(self) -> None:
        for name, pipeline in self._fleet.pipelines.items():
            self._publish(name, pipeline.finish())

    def close(self) -> None:
        """A fleet keeps no state."""

    def tick(self) -> None:
        for name, (tag, *_) in list(self._members.items()):
            if tag.silence > self._fleet.settings.forget_after:
                del self._fleet.pipelines[name]
                self._forget(name)
            elif not tag.pipeline.is_idle:
                self._due.append(name)

    def diagnose(self) -> Iterator[Part]:
        settings, count = self._fleet.settings, len(self._members)
        share = {"share_index": settings.share_index, "share_count": settings.share_count}
        level = OK if count < settings.max_tags else WARN
        yield Part("fleet", level, f"{count} tags, of at most {settings.max_tags}", share)

    def _publish(self, name: str, steps: Iterable[Step]) -> None:
        tag, topic, navsat = self._members[name]
        for _ in steps:
            tag.note_ranges()
            estimate = tag.pose()
            if (
                estimate
                and self.is_active
                and topic.publish(estimate, self._stamps, tag.pipeline.lap)
            ):
                tag.note_published(estimate)
                if origin := tag.pipeline.config.anchors.origin:
                    navsat.publish(estimate, origin, tag_name(name), self._stamps)
                if self._tf:
                    self._tf.publish(tag_transform(self._frame, tag_name(name), estimate))

    def _admits(self, name: str) -> bool:
        fits = len(f"{self._node.get_namespace()}{tag_name(name)}/navsat") <= MAX_TOPIC_LENGTH
        if not fits:
            self._problems.report(
                "bad tag",
                f"ignoring tag {name[:MAX_ID_LENGTH]!r}: its id is too long for a topic's name",
            )
        return fits

    def _forget(self, name: str) -> None:
        _, poses, navsat = self._members.pop(name)
        for publisher in filter(None, (poses.publisher, navsat.publisher)):
            self._node.destroy_publisher(publisher)
