"""One body and its tracker: which tags are its own, how all is mounted, and where it is."""

import math
from typing import Any

from sdstwr_localization.estimation.estimate import SLOWEST_ROUND, Estimate, Report
from sdstwr_localization.estimation.inertial.tracker import AidedTracker
from sdstwr_localization.estimation.models.custom import MeasurementModel
from sdstwr_localization.geometry.se2 import PlanarPose
from sdstwr_localization.measurements import FrameLink, Range
from sdstwr_localization.pipeline.config import PipelineConfig
from sdstwr_localization.pipeline.fixes import Fixes, Rounds
from sdstwr_localization.pipeline.robot.model import RobotModel
from sdstwr_localization.pipeline.sensors import SensorKind
from sdstwr_localization.problems import Problems

USEFUL_HEADING = 1.0  # rad^2
LEAST_INITIAL_VARIANCE = 1e-4  # m^2 or rad^2
ROUGH_HINT = 0.5**2, math.radians(15) ** 2  # m^2 and rad^2, as RViz gives an initial pose
COMPLAIN_AFTER = 30.0  # s of ranges without a position
NO_ANCHORS = "no anchors: give an anchor file, unless the radio reports their positions"


class Body:
    """The part of `Pipeline` that takes the order of the measurements for granted.

    Without anchors there is no tracker.
    """

    def __init__(self, config: PipelineConfig, problems: Problems) -> None:
        self.config, self.problems = config, problems
        self.robot = RobotModel(config.frames, problems)
        self.robot.mounts.configure(config.estimator, config.places, config.tag.tag)
        self.ranged_at = -math.inf  # the time of the newest range that was used
        self.sensed_at = -math.inf  # and that of the newest reading of another sensor
        self.reset()

    def reset(self) -> None:
        """Forget the track and all that was learned."""
        anchors, settings = self.config.anchors, self.config.estimator
        self.tracker = (
            self.config.new_tracker(anchors, settings, self.problems) if anchors else None
        )
        self.places = self.robot.mounts.tags  # of the tags that the tracker has
        self.placed_at: PlanarPose | None = None  # the initial pose, as of the odometry then
        self._placed_time = -math.inf
        self._unplaced_since = self._complain_at = math.inf
        self._rounds = Rounds(len(anchors), 4 if settings.height is None else 3, settings.max_age)
        self._fixes = Fixes(self.tracker, self._rounds)
        if self.tracker and self.places:
            self.tracker.set_tags(self.places)
        self._remount()

    def retune(self) -> None:
        """Change to a new tracker. A parked robot could not find its heading again, so keep it."""
        motion = self.robot.motion
        was = self.pose(motion.time if motion else None)
        self.reset()
        if was and was.heading and was.heading.var_yaw < USEFUL_HEADING:
            pose = PlanarPose(was.x, was.y, was.heading.yaw)
            self.place(pose, max(was.var_x, was.var_y), was.heading.var_yaw)

    def add_link(self, link: FrameLink) -> None:
        """Say how two frames of the robot are fixed to each other."""
        self.robot.add_link(link)
        self._remount()

    def place(self, pose: PlanarPose, var_xy: float = 0.0, var_yaw: float = 0.0) -> None:
        """Say where the robot is now. A variance of 0 is a field left unset, and no certainty."""
        if self.tracker:
            variances = (
                max(given, LEAST_INITIAL_VARIANCE) if given > 0 else rough
                for given, rough in zip((var_xy, var_yaw), ROUGH_HINT, strict=True)
            )
            self.tracker.set_pose(*pose, *variances)
            if motion := self.robot.motion:
                self.placed_at, self._placed_time = pose, motion.time

    @property
    def has_imu(self) -> bool:
        return isinstance(self.tracker, AidedTracker)

    @property
    def has_own_heading(self) -> bool:
        """Whether the body's sensors can show it without odometry."""
        return self.has_imu or len(self.places) > 1

    def estimate(self, time: float | None = None) -> Estimate | None:
        """The pose at the newest range, or carried on to a later time."""
        estimate = self.tracker.estimate(time) if self.tracker else None
        if estimate is None and self.tracker:
            self._note_no_position(self.ranged_at)
        return estimate

    def pose(self, time: float | None = None) -> Estimate | None:
        """The estimate, if it is fit to hand on: finite, and within `coast_limit`."""
        limit = self.config.coast_limit
        if time is not None and time - self.ranged_at > limit and time - self._placed_time > limit:
            return None
        estimate = self.estimate(time)
        if estimate and not estimate.is_finite:
            self.problems.report("not finite", "the estimate is not finite: starting afresh")
            self.reset()
            return None
        return estimate

    def fix(self) -> Estimate | None:
        """The tag's position from the newest complete round alone."""
        return self._fixes.newest()

    def take_fixes(self, pose: Estimate) -> list[Estimate]:
        """After a batch: a fix for each new round, moved to the robot's origin by the pose."""
        return self._fixes.take(pose, self.robot.offset)

    def report(self, time: float | None = None) -> Report:
        """The state, what has been learned of the radios, and each anchor's health."""
        return self.tracker.report(time) if self.tracker else Report("starting", NO_ANCHORS)

    def _use_range(self, corrected: Range) -> None:
        if corrected.time > self.ranged_at:
            self.ranged_at = corrected.time
        if self.tracker:
            self.tracker.add_range(corrected)
            self._rounds.unsorted.append(corrected)
        else:
            self.problems.report("no anchors", NO_ANCHORS)

    def _use_reading(self, kind: SensorKind, reading: Any) -> bool:
        self.sensed_at = reading.time
        if not isinstance(kind.model, MeasurementModel):
            return kind.model(self, reading)
        if self.tracker:
            self.tracker.add_reading(kind.name, kind.model, reading)
        return True

    def _remount(self) -> None:
        if self.robot.mounts.tags != self.places:
            self.retune()
        elif self.tracker:
            self.tracker.set_tag_offset(*self.robot.offset)

    def _note_no_position(self, time: float) -> None:
        """Warn of ranges that keep coming and never give one."""
        if -math.inf < time < self._unplaced_since:
            self._unplaced_since, self._complain_at = time, time + COMPLAIN_AFTER
        if time <= self._complain_at:
            return
        self._complain_at, report = time + COMPLAIN_AFTER, self.report()
        cause, waited = report.detail, time - self._unplaced_since
        if len(report.anchors) > 2:
            cause += (
                f". If the anchors answer one by one, a round must take under {SLOWEST_ROUND:g} s:"
                " raise the radio's rate"
            )
        self.problems.report("no position", f"no position after {waited:.0f} s of ranges: {cause}")
