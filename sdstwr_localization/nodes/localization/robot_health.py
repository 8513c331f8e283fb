"""The lines of /diagnostics on a robot's sensors and heading."""

import math
import time
from collections.abc import Iterator, Mapping

from sdstwr_localization.measurements import Odometry
from sdstwr_localization.nodes.localization.tag import Tag
from sdstwr_localization.nodes.support.diagnostics import ERROR, OK, WARN, Part, Rate
from sdstwr_localization.pipeline.health import Steady, Verdict
from sdstwr_localization.pipeline.robot.model import FrameSettings
from sdstwr_localization.pipeline.sensors import ODOMETRY, SENSORS

MISSING_AFTER = 2.0  # s
KNOWN_HEADING = math.radians(20) ** 2  # rad^2
UNKNOWN_HEADING = Verdict(
    WARN, "unknown: with the method adaptive, move a metre or give an initial pose"
)


class RobotHealth:
    def __init__(self, tag: Tag, frames: FrameSettings, topic: str) -> None:
        self._tag, self._frames, self._topic = tag, frames, topic
        self._awaited_since: float | None = None
        self._rates = {topic: Rate() for topic in SENSORS}
        self._heading = Steady(UNKNOWN_HEADING, warn_after=0.0)

    def motion_at(self, at: float) -> Odometry | None:
        """The newest motion, unless it is long past by that time."""
        newest = self._tag.pipeline.robot.motion
        return newest if newest and at < newest.time + MISSING_AFTER else None

    def missing_odometry(self) -> str:
        """In words; empty if it flows, or is not needed."""
        pipeline, present = self._tag.pipeline, self._tag.present
        newest = pipeline.robot.motion
        if (stream := pipeline.buffer.sensors[ODOMETRY.name]).trouble:
            return stream.trouble
        # Queued odometry is not missing: it waits for the ranges of a replay.
        if present is None or self.motion_at(present) or stream.queue:
            return ""
        if newest:
            return f"the odometry on {self._topic} is {present - newest.time:.0f} s behind"
        if pipeline.has_own_heading:
            return ""
        if self._awaited_since is None:
            self._awaited_since = present
        if self._frames.tf_broadcast and abs(present - self._awaited_since) > MISSING_AFTER:
            return (
                f"no odometry on {self._topic}, so no transform from"
                f" {self._frames.global_frame_id} to {self._frames.odom_frame_id}"
            )
        return ""

    def diagnose(self, counts: Mapping[str, int]) -> Iterator[Part]:
        """`counts` are of each topic's messages so far."""
        for topic, counter in self._rates.items():
            counter.count = counts[topic.name]
        rates = {topic: {"rate (Hz)": counter.take()} for topic, counter in self._rates.items()}
        pipeline, rate = self._tag.pipeline, rates[ODOMETRY]
        if trouble := self.missing_odometry():
            yield Part("odometry", ERROR if self._frames.tf_broadcast else WARN, trouble, rate)
        else:
            yield Part("odometry", OK, "flowing" if pipeline.robot.motion else "none", rate)
        for kind in SENSORS:
            if kind.trouble and counts[kind.name]:
                trouble = pipeline.buffer.sensors[kind.name].trouble or kind.trouble(pipeline)
                trouble = trouble or ("" if rates[kind]["rate (Hz)"] else "silent")
                yield Part(kind.name, WARN if trouble else OK, trouble or "in use", rates[kind])
        if pipeline.robot.motion or pipeline.has_own_heading:
            yield self._heading_part()

    def _heading_part(self) -> Part:
        pipeline = self._tag.pipeline
        estimate, offset = pipeline.estimate(), pipeline.robot.offset
        heading = estimate.heading if estimate else None
        values: dict[str, object] = {"tag offset (m)": offset if any(offset) else "not given"}
        if heading:
            values["deviation (deg)"] = math.degrees(math.sqrt(heading.var_yaw))
        is_known = heading and heading.var_yaw < KNOWN_HEADING
        newest = Verdict(OK, "known") if is_known else UNKNOWN_HEADING
        return Part("heading", *self._heading.update(time.monotonic(), newest), values)
