"""The localization node with many tags."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from sdstwr_localization.anchors import MAX_ID_LENGTH
from sdstwr_localization.measurements import Range
from sdstwr_localization.messages import decode
from sdstwr_localization.nodes.localization.inputs import Inputs
from sdstwr_localization.nodes.localization.poses import PoseTopic
from sdstwr_localization.nodes.localization.tag import Tag
from sdstwr_localization.nodes.localization.transforms import tag_transform
from sdstwr_localization.nodes.localization.wire import ExactStamps
from sdstwr_localization.nodes.settings import FrameSettings, StartSettings
from sdstwr_localization.nodes.support.diagnostics import OK, WARN, Part
from sdstwr_localization.nodes.support.topics import OUTPUT, STREAM
from sdstwr_localization.pipeline.fleet import FleetEngines
from sdstwr_localization.pipeline.pipeline import Engine
from sdstwr_localization.pipeline.schedule import Step
from sdstwr_localization.pipeline.tags import FleetSettings, tag_name
from sdstwr_localization.problems import InputError, Problems

MAX_TOPIC_LENGTH = 240  # DDS allows 255 with its own prefix


class Fleet:
    """Publishes `tag_<id>/pose` for each tag of its share, for as long as it is heard."""

    def __init__(
        self,
        node: Node,
        frames: FrameSettings,
        start: StartSettings,
        new_engine: Callable[[], Engine],
        problems: Problems,
    ) -> None:
        if start.state_file or start.set_initial_pose:
            raise InputError("state_file and set_initial_pose are for one robot, not for a fleet")
        self.is_active = False
        self._node = node
        self._frame = frames.global_frame_id
        self._new_engine = new_engine
        self._problems = problems
        self._fleet = FleetEngines(self._admit, problems)
        self._members: dict[str, tuple[Tag, PoseTopic]] = {}
        self._due: list[str] = []  # the tags whose engines may have a step to take
        self._stamps = ExactStamps()
        self._tf = node.create_publisher(TFMessage, "/tf", STREAM) if frames.tf_broadcast else None
        self.inputs = Inputs(node, [decode.RANGES], self, self._stamps, problems)

    @property
    def tags(self) -> list[Tag]:
        return [tag for tag, _ in self._members.values()]

    def configure(self, settings: FleetSettings) -> None:
        for name in self._fleet.configure(settings):
            self._forget(name)

    def receive(self, batch: Sequence[Range], arrival: float) -> None:
        self._due += self._fleet.receive(batch, arrival)
        for tag, newest in {measured.tag: measured for measured in batch}.items():
            if tag in self._members:
                self._members[tag][0].pace.note(newest.anchor, newest.time)

    def advance(self, now: float, waits: bool) -> bool:
        due, self._due = self._due, []
        for name in due:
            self._publish(name, self._fleet.engines[name].steps(now, waits))
        return False  # the ranges have no other stream to wait for

    def finish(self) -> None:
        for name, engine in self._fleet.engines.items():
            self._publish(name, engine.finish())

    def close(self) -> None:
        """A fleet keeps no state."""

    def tick(self) -> None:
        for name, (tag, _) in list(self._members.items()):
            if tag.silence > self._fleet.settings.forget_after:
                del self._fleet.engines[name]
                self._forget(name)
            elif not tag.engine.is_idle:
                self._due.append(name)

    def diagnose(self) -> Iterator[Part]:
        settings, count = self._fleet.settings, len(self._members)
        share = {"share_index": settings.share_index, "share_count": settings.share_count}
        level = OK if count < settings.max_tags else WARN
        yield Part("fleet", level, f"{count} tags, of at most {settings.max_tags}", share)

    def _publish(self, name: str, steps: Iterable[Step]) -> None:
        tag, topic = self._members[name]
        for _ in steps:
            tag.note_ranges()
            estimate = tag.pose()
            if (
                estimate
                and self.is_active
                and topic.publish(estimate, self._stamps, tag.engine.lap)
            ):
                tag.note_published(estimate)
                if self._tf:
                    self._tf.publish(tag_transform(self._frame, tag_name(name), estimate))

    def _admit(self, name: str) -> Engine | None:
        topic = f"{tag_name(name)}/pose"
        if len(self._node.get_namespace() + topic) > MAX_TOPIC_LENGTH:
            self._problems.report(
                "bad tag",
                f"ignoring tag {name[:MAX_ID_LENGTH]!r}: its id is too long for a topic's name",
            )
            return None
        engine = self._new_engine()
        self._members[name] = Tag(engine), PoseTopic(self._node, topic, self._frame, OUTPUT)
        return engine

    def _forget(self, name: str) -> None:
        self._node.destroy_publisher(self._members.pop(name)[1].publisher)
