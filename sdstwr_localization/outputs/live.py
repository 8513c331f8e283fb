"""Sends a live pipeline's pose at steady rates, carried on to the moment of sending."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.outputs import nmea
from sdstwr_localization.outputs.settings import TargetSettings
from sdstwr_localization.outputs.target import Target
from sdstwr_localization.pipeline.health import HealthSettings, deviation
from sdstwr_localization.pipeline.pipeline import Pipeline
from sdstwr_localization.pipeline.schedule import OutputTimer
from sdstwr_localization.problems import Problems, naming
from sdstwr_localization.radios.framing.device_clock import IN_STEP
from sdstwr_localization.ranging.pace import Pace

NMEA_BYTES, MAVLINK_BYTES = 230, 132  # of one pose
NO_ORIGIN = (
    "NMEA needs the site on the globe: give origin (--origin LAT,LON,ALT), or anchors with a"
    " latitude and a longitude"
)


@dataclass
class Output:
    name: str
    period: float  # s
    target: Target
    encode: Callable[[float, Estimate | None], bytes]  # from the time since 1970, and the pose
    due: float = -math.inf


class LiveOutputs:
    """Call `hear` after each poll; and `send_due` often, or `send` once a period for each."""

    def __init__(
        self, settings: TargetSettings, pipeline: Pipeline, pace: Pace, problems: Problems
    ) -> None:
        self.outputs: list[Output] = []
        self._pipeline, self._pace, self._problems = pipeline, pace, problems
        self._timer = OutputTimer()
        self._newest, self._heard_at = -math.inf, -math.inf
        self._has_wall_times = False  # whether the stamps have been seen on this computer's clock
        if settings.nmea:
            self._add("NMEA", settings.nmea, settings.nmea_rate, NMEA_BYTES, self._as_nmea)
        if settings.mavlink:
            from sdstwr_localization.outputs.mavlink import MavlinkStream  # pymavlink is optional

            self._stream, rate = MavlinkStream(settings.mavlink_system), settings.mavlink_rate
            self._add("MAVLink", settings.mavlink, rate, MAVLINK_BYTES, self._as_mavlink)

    def hear(self, now: float) -> None:
        """`now` is on the steady clock."""
        newest = max(self._pipeline.ranged_at, self._pipeline.sensed_at)
        if newest != self._newest and math.isfinite(newest):
            self._newest, self._heard_at = newest, now - self._lag(newest)
            self._timer.hear(newest, now)

    def send_due(self, now: float, health: HealthSettings) -> None:
        for output in self.outputs:
            if now >= output.due:
                is_behind = now > output.due + output.period
                output.due = (now if is_behind else output.due) + output.period
                self.send(output, now, health)

    def send(
        self, output: Output, now: float, health: HealthSettings, is_active: bool = True
    ) -> None:
        pose = self._usable_pose(now, health.max_uncertainty or math.inf) if is_active else None
        if data := output.encode(time.time(), pose):
            output.target.send(data)
        if fault := output.target.fault:
            self._problems.report(f"no {output.name} receiver", f"{output.name}: {fault}")
        else:
            self._problems.ended.add(f"no {output.name} receiver")

    def close(self) -> None:
        for output in self.outputs:
            output.target.close()

    def _lag(self, stamp: float) -> float:
        """That of a transport that has fallen too far behind, and otherwise 0."""
        lag = time.time() - stamp
        self._has_wall_times |= abs(lag) < IN_STEP
        if not (self.outputs and self._has_wall_times and lag > self._pace.patience):
            self._problems.ended.add("lagging input")
            return 0.0
        words = f"the ranges arrive {lag:.1f} s late by this computer's clock, so no pose is sent"
        self._problems.report("lagging input", words)
        return lag

    def _usable_pose(self, now: float, max_uncertainty: float) -> Estimate | None:
        """None whenever the node's diagnostics would give ERROR."""
        if now > self._heard_at + self._pace.patience:
            return None
        pose = self._pipeline.pose(self._timer.present(now))
        is_usable = pose and pose.state != "lost" and deviation(pose) <= max_uncertainty
        return pose if is_usable else None

    def _add(
        self,
        name: str,
        address: str,
        rate: float,
        size: int,
        encode: Callable[[float, Estimate | None], bytes],
    ) -> None:
        with naming(name.lower()):
            self.outputs.append(Output(name, 1 / rate, Target(address, rate * size), encode))

    def _as_nmea(self, time: float, pose: Estimate | None) -> bytes:
        origin = self._pipeline.config.anchors.origin
        if pose and not origin:
            self._problems.report("no origin", NO_ORIGIN)
        return nmea.sentences(time, pose, origin).encode()

    def _as_mavlink(self, time: float, pose: Estimate | None) -> bytes:
        pipeline = self._pipeline
        return self._stream.messages(time, pose, pipeline.config.anchors.origin, pipeline.tracker)
