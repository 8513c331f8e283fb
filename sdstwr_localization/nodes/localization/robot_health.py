"""The lines of /diagnostics on a robot's sensors and heading."""

import math
import time
from collections.abc import Iterator, Mapping

from sdstwr_localization.estimation.inertial.tracker import AidedTracker
from sdstwr_localization.measurements import Odometry
from sdstwr_localization.messages.decode import IMU, ODOMETRY, RANGEFINDER, SENSORS
from sdstwr_localization.nodes.localization.tag import Tag
from sdstwr_localization.nodes.settings import FrameSettings
from sdstwr_localization.nodes.support.diagnostics import ERROR, OK, WARN, Part, Rate
from sdstwr_localization.pipeline.health import Steady, Verdict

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
        newest = self._tag.engine.robot.motion
        return newest if newest and at < newest.time + MISSING_AFTER else None

    def missing_odometry(self) -> str:
        """In words; empty if it flows, or is not needed."""
        engine, present = self._tag.engine, self._tag.present
        newest = engine.robot.motion
        if trouble := engine.clock_trouble(engine.odometry):
            return trouble
        # Queued odometry is not missing: it waits for the ranges of a replay.
        if present is None or self.motion_at(present) or engine.odometry.queue:
            return ""
        if newest:
            return f"the odometry on {self._topic} is {present - newest.time:.0f} s behind"
        if engine.has_own_heading:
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
        engine, rate = self._tag.engine, rates[ODOMETRY]
        if trouble := self.missing_odometry():
            yield Part("odometry", ERROR if self._frames.tf_broadcast else WARN, trouble, rate)
        else:
            yield Part("odometry", OK, "flowing" if engine.robot.motion else "none", rate)
        if counts[IMU.name]:
            tracker = engine.tracker
            trouble = tracker.trouble if isinstance(tracker, AidedTracker) else "not used"
            trouble = engine.clock_trouble(engine.imu) or trouble
            yield Part("imu", WARN if trouble else OK, trouble or "in use", rates[IMU])
        if counts[RANGEFINDER.name]:
            is_silent = not rates[RANGEFINDER]["rate (Hz)"]
            trouble = "silent" if is_silent else engine.robot.mounts.rangefinder_trouble
            trouble = engine.clock_trouble(engine.heights) or trouble
            yield Part(
                "rangefinder", WARN if trouble else OK, trouble or "flowing", rates[RANGEFINDER]
            )
        if engine.robot.motion or engine.has_own_heading:
            yield self._heading_part()

    def _heading_part(self) -> Part:
        engine = self._tag.engine
        estimate, offset = engine.estimate(), engine.robot.offset
        heading = estimate.heading if estimate else None
        values: dict[str, object] = {"tag offset (m)": offset if any(offset) else "not given"}
        if heading:
            values["deviation (deg)"] = math.degrees(math.sqrt(heading.var_yaw))
        is_known = heading and heading.var_yaw < KNOWN_HEADING
        newest = Verdict(OK, "known") if is_known else UNKNOWN_HEADING
        return Part("heading", *self._heading.update(time.monotonic(), newest), values)
