"""The localization node with many tags."""

from collections.abc import Iterator

from rclpy.node import Node
from tf2_msgs.msg import TFMessage

from sdstwr_localization.anchors import MAX_ID_LENGTH
from sdstwr_localization.engine.tags import FleetSettings, tag_name
from sdstwr_localization.measurements import Range
from sdstwr_localization.nodes.diagnostics import OK, WARN, Part
from sdstwr_localization.nodes.poses import PoseTopic
from sdstwr_localization.nodes.settings import FrameSettings
from sdstwr_localization.nodes.tag import NewTracker, Tag
from sdstwr_localization.nodes.topics import STREAM
from sdstwr_localization.nodes.transforms import tag_transform
from sdstwr_localization.nodes.wire import Stamps
from sdstwr_localization.problems import Problems

MAX_TOPIC_LENGTH = 240  # DDS allows 255 with its own prefix


class Fleet:
    """Publishes `tag_<id>/pose` for each tag of its share, for as long as it is heard."""

    def __init__(
        self, node: Node, frames: FrameSettings, new_tracker: NewTracker, problems: Problems
    ) -> None:
        self._node = node
        self._frame = frames.global_frame_id
        self._new_tracker = new_tracker
        self._problems = problems
        self._settings = FleetSettings(fleet=True)
        self._members: dict[str, tuple[Tag, PoseTopic]] = {}
        self._tf = node.create_publisher(TFMessage, "/tf", STREAM) if frames.tf_broadcast else None

    @property
    def tags(self) -> list[Tag]:
        return [tag for tag, _ in self._members.values()]

    def configure(self, settings: FleetSettings, _tag_offset: tuple[float, ...]) -> None:
        self._settings = settings
        kept = set([name for name in self._members if settings.is_ours(name)][: settings.max_tags])
        for name in self._members.keys() - kept:
            self._forget(name)

    def retune(self) -> None:
        for tag in self.tags:
            tag.restart()

    def expect_jump(self) -> None:
        """A fleet has no input but its tags' ranges."""

    def take(self, ranges: list[Range], stamps: Stamps) -> None:
        batches: dict[str, list[Range]] = {}
        for corrected in ranges:
            batches.setdefault(corrected.tag, []).append(corrected)
        for name, batch in batches.items():
            member = self._members.get(name) or self._admit(name)
            if member and (estimate := member[0].take(batch)):
                member[1].publish(estimate, stamps)
                if self._tf:
                    self._tf.publish(tag_transform(self._frame, tag_name(name), estimate))

    def tick(self) -> None:
        for tag in self.tags:
            if tag.silence > self._settings.forget_after:
                self._forget(tag.name)

    def diagnose(self) -> Iterator[Part]:
        settings, count = self._settings, len(self._members)
        share = {"share_index": settings.share_index, "share_count": settings.share_count}
        level = OK if count < settings.max_tags else WARN
        yield Part("fleet", level, f"{count} tags, of at most {settings.max_tags}", share)

    def _admit(self, name: str) -> tuple[Tag, PoseTopic] | None:
        if not self._settings.is_ours(name):
            return None
        ignored = f"ignoring tag {name[:MAX_ID_LENGTH]!r}"
        if len(self._members) >= self._settings.max_tags:
            self._problems.report(
                "too many tags", f"{ignored}: max_tags is {self._settings.max_tags}"
            )
            return None
        topic = f"{tag_name(name)}/pose"
        if len(self._node.get_namespace() + topic) > MAX_TOPIC_LENGTH:
            self._problems.report("bad tag", f"{ignored}: its id is too long for a topic's name")
            return None
        tag = Tag(name, self._new_tracker, self._problems)
        member = self._members[name] = tag, PoseTopic(self._node, topic, self._frame)
        return member

    def _forget(self, name: str) -> None:
        self._node.destroy_publisher(self._members.pop(name)[1].publisher)
