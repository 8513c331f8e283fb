"""One body and its tracker: which tags are its own, how all is mounted, and where it is."""

import math
from collections.abc import Callable, Mapping, Sequence

from sdstwr_localization.anchors import MAX_ID_LENGTH, Anchors
from sdstwr_localization.estimation.estimate import SLOWEST_ROUND, Estimate, Report
from sdstwr_localization.estimation.inertial.tracker import AidedTracker
from sdstwr_localization.estimation.methods import with_imu
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.estimation.tracker import Tracker
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.se2 import PlanarPose
from sdstwr_localization.geometry.static_transforms import Transform
from sdstwr_localization.measurements import Height, Imu, Measurement, Range
from sdstwr_localization.pipeline.fixes import Fixes, Rounds
from sdstwr_localization.pipeline.reorder.buffer import Stream
from sdstwr_localization.pipeline.reorder.timeline import range_timeline
from sdstwr_localization.pipeline.robot.model import Frames, RobotModel
from sdstwr_localization.pipeline.schedule import Event
from sdstwr_localization.pipeline.tags import TagChoice, TagSettings
from sdstwr_localization.problems import Problems

SILENCE = 1.0  # s without a range, after which the other sensors give the poses
USEFUL_HEADING = 1.0  # rad^2
LEAST_INITIAL_VARIANCE = 1e-4  # m^2 or rad^2
ROUGH_HINT = 0.5**2, math.radians(15) ** 2  # m^2 and rad^2, as RViz gives an initial pose
NO_ANCHORS = "no anchors: give an anchor file, unless the radio reports their positions"

TrackerFactory = Callable[[Anchors, EstimatorSettings, Problems], Tracker]


class Body:
    """The part of `Engine` that takes the order of the measurements for granted.

    Without anchors there is no tracker.
    """

    def __init__(
        self,
        anchors: Anchors,
        settings: EstimatorSettings,
        problems: Problems,
        new_tracker: TrackerFactory,
        frames: Frames,
        coast_limit: float,
    ) -> None:
        self.robot = RobotModel(frames, problems)
        self.robot.given_offset = settings.tag_offset
        self.robot.mounts.configure(settings)
        self.tag: str | None = None  # the one that is followed, as the radio spells it
        self.ranges = Stream("a range", range_timeline(anchors), problems)
        self.ranges.is_awaited = True
        self.ranged_at = -math.inf  # the time of the newest range that was used
        self.anchors, self._settings, self._problems = anchors, settings, problems
        self._new_tracker, self._coast_limit = new_tracker, coast_limit
        self._choice = TagChoice(TagSettings(), problems)
        self._places: dict[str, Vector] = {}  # of the tags that the tracker has
        self.reset()

    def reset(self) -> None:
        """Forget the track and all that was learned."""
        anchors, settings = self.anchors, self._settings
        self.tracker = self._new_tracker(anchors, settings, self._problems) if anchors else None
        self.placed_at: PlanarPose | None = None  # the initial pose, as of the odometry then
        self._placed_time = -math.inf
        self._rounds = Rounds(len(anchors), 4 if settings.height is None else 3, settings.max_age)
        self._fixes = Fixes(self.tracker, self._rounds)
        self._waiting = Waiting(self._problems, self.report)
        self._use_places()
        self._use_offset()

    def configure(self, anchors: Anchors, settings: EstimatorSettings) -> None:
        """Change to a new tracker. A parked robot could not find its heading again, so keep it."""
        motion = self.robot.motion
        was = self.pose(motion.time if motion else None)
        self.anchors, self._settings = anchors, settings
        self.robot.given_offset = settings.tag_offset
        self.robot.mounts.configure(settings)
        self.ranges.timeline.round_size = range_timeline(anchors).round_size
        self.reset()
        if was and was.heading and was.heading.var_yaw < USEFUL_HEADING:
            pose = PlanarPose(was.x, was.y, was.heading.yaw)
            self.place(pose, max(was.var_x, was.var_y), was.heading.var_yaw)

    def choose_tag(self, settings: TagSettings) -> None:
        """A change of the choice starts afresh."""
        was = self._choice.settings
        if (settings.tag, settings.changing_id) != (was.tag, was.changing_id):
            self._choice, self.tag = TagChoice(settings, self._problems), None
            self.robot.mounts.choose_tag(settings.tag)
            self.reset()

    def set_tags(self, places: Mapping[str, Sequence[float]]) -> None:
        """Follow the body that has tags in these places. Raises InputError."""
        self.robot.mounts.give_tags(places)
        self._use_offset()

    def set_transform(self, parent: str, child: str, transform: Transform) -> None:
        """Say how two frames of the robot are fixed to each other."""
        self.robot.add_link(parent, child, transform)
        self._use_offset()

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
        return self.has_imu or len(self._places) > 1

    def estimate(self, time: float | None = None) -> Estimate | None:
        """The pose at the newest range, or carried on to a later time."""
        estimate = self.tracker.estimate(time) if self.tracker else None
        if estimate is None and self.tracker:
            self._waiting.note(self.ranged_at)
        return estimate

    def pose(self, time: float | None = None) -> Estimate | None:
        """The estimate, if it is fit to hand on: finite, and within `coast_limit`."""
        unaided = 0.0 if time is None else time - max(self.ranged_at, self._placed_time)
        estimate = self.estimate(time) if unaided <= self._coast_limit else None
        if estimate and not estimate.is_finite:
            self._problems.report("not finite", "the estimate is not finite: starting afresh")
            self.reset()
            return None
        return estimate

    def is_coasting(self, time: float) -> bool:
        """Whether the radio has been silent so long by this time that other sensors give poses."""
        queue = self.ranges.queue
        return time - self.ranged_at > SILENCE and not (queue and queue[0][1].time <= time)

    def fix(self) -> Estimate | None:
        """The tag's position from the newest complete round alone."""
        return self._fixes.newest()

    def take_fixes(self, pose: Estimate) -> list[Estimate]:
        """After a batch: a fix for each new round, moved to the robot's origin by the pose."""
        return self._fixes.take(pose, self.robot.offset)

    def report(self, time: float | None = None) -> Report:
        """The state, what has been learned of the radios, and each anchor's health."""
        if self.tracker:
            report = self.tracker.report(time)
            stranger = self.explain_silence()
            return report._replace(detail=stranger) if stranger else report
        return Report("starting", NO_ANCHORS, 0, 0, 1, ())

    def explain_silence(self) -> str:
        """In words, while only another tag is heard."""
        return self._choice.explain_silence(self.ranges.timeline.newest)

    def _follows(self, measured: Range) -> bool:
        """Whether to take this range's tag. The first one heard is followed by default."""
        is_carried = self.robot.mounts.carries(measured.tag)
        if self.robot.mounts.tags != self._places:
            self._use_offset()
        if self._places:
            if not is_carried:
                ignored = measured.tag[:MAX_ID_LENGTH]
                self._problems.report(
                    "other tag", f"ignoring tag {ignored!r}: following {self.tag}"
                )
            return is_carried
        self._choice.heard = max(self._choice.heard, self.ranges.timeline.newest)
        if self._choice.accepts(measured.tag, measured.time):
            self.tag = measured.tag
            if self._choice.was_misled:
                self._choice.was_misled = False
                self.ranges.queue.clear()
                self.reset()
        return measured.tag == self.tag

    def _use(self, measurement: Measurement) -> Event | None:
        """Give it to the tracker. None if it was of no use."""
        if isinstance(measurement, Range):
            self.ranged_at = max(self.ranged_at, measurement.time)
            if self.tracker is None:
                self._problems.report("no anchors", NO_ANCHORS)
                return None
            self.tracker.add_range(measurement)
            self._rounds.unsorted.append(measurement)
            return Event.RANGES
        if isinstance(measurement, Imu):
            return self._use_imu(measurement)
        if isinstance(measurement, Height):
            mount = self.robot.mounts.rangefinder(measurement.frame, measurement.time)
            if self.tracker and mount:
                self.tracker.add_height(measurement, mount)
            return Event.SENSOR
        motion = self.robot.move(measurement)
        if motion and self.tracker:
            self.tracker.add_odometry(motion)
        return Event.ODOMETRY if motion else None

    def _use_imu(self, imu: Imu) -> Event | None:
        tracker = with_imu(self.tracker, self._problems) if self.tracker else None
        if tracker is None:
            return None
        self.tracker = tracker
        tracker.add_imu(imu, self.robot.mounts.imu(imu.frame))
        return Event.SENSOR

    def _use_places(self) -> None:
        self.tag, self._places = self._choice.followed, self.robot.mounts.tags
        self.ranges.timeline.has_several_tags = len(self._places) > 1
        if self._places:
            self.tag = "+".join(self._places)
            if self.tracker:
                self.tracker.set_tags(self._places)

    def _use_offset(self) -> None:
        if self.robot.mounts.tags != self._places:
            self.configure(self.anchors, self._settings)
        elif self.tracker:
            self.tracker.set_tag_offset(*self.robot.offset)


class Waiting:
    """Tell it whenever the tracker has no position."""

    def __init__(self, problems: Problems, report: Callable[[], Report]) -> None:
        self._problems = problems
        self._report = report
        self._since = self._due = math.inf

    def note(self, time: float) -> None:
        """`time` is that of the newest range."""
        if -math.inf < time < self._since:
            self._since, self._due = time, time + SLOWEST_ROUND
        if time <= self._due:
            return
        self._due = time + SLOWEST_ROUND
        report = self._report()
        cause = report.detail
        if len(report.anchors) > 2:
            cause += (
                f". If the anchors answer one by one, a round must take under {SLOWEST_ROUND:g} s:"
                " raise the radio's rate"
            )
        waited = time - self._since
        self._problems.report("no position", f"no position after {waited:.0f} s of ranges: {cause}")
