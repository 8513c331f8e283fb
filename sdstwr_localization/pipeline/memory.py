"""What a robot remembers across a restart, and whether the first ranges bear it out."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from sdstwr_localization.estimation.estimate import AnchorReport, Learned, Report
from sdstwr_localization.estimation.lever_arm import moved_to_tag
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.se2 import PlanarPose
from sdstwr_localization.pipeline.pipeline import Pipeline
from sdstwr_localization.problems import Problems

SAVE_PERIOD = 2.0  # s, which is also how stale a memory may be
UNKNOWN_YAW = 10.0  # rad^2
PARKED_YAW = math.radians(2) ** 2  # rad^2; a parked robot may be nudged
SAME_PLACE = 0.01  # m, of an anchor
SLACK = 0.1  # m; a robot that has been moved farther may well have been turned
AT_ORIGIN = 0.03  # m or rad, of odometry that has just begun
ROUND = 1.5  # s; a range that is this much older than the newest is of another round
ATTEMPTS = 3  # batches of ranges; the first may have few anchors, or a wild range
ODOMETRY_PATIENCE = 60.0  # s for the base's driver to start


class Memory(NamedTuple):
    tag: str
    position: Vector  # of the tag
    yaw: float
    var_yaw: float
    turn_rate: float  # rad/s
    odometry: PlanarPose | None  # the robot in the odometry's frame
    misfit: float  # m, the RMS of the ranges' residuals in that place
    learned: Learned
    anchors: Mapping[str, Vector]  # where those were that had been heard


def remember(pipeline: Pipeline) -> Memory | None:
    """None while the pose is not to be relied on."""
    motion = pipeline.robot.motion
    pose = pipeline.pose(motion.time if motion else None)
    if pose is None or pose.state not in ("tracking", "coasting"):
        return None
    if pose.heading:
        pose = moved_to_tag(pose, pipeline.robot.offset, pose.heading)
    report = pipeline.report()
    heard = {heard.id: heard for heard in report.anchors}
    return Memory(
        pipeline.tag or "",
        (pose.x, pose.y, pose.z),
        *(pose.heading[:2] if pose.heading else (0.0, UNKNOWN_YAW)),
        motion.wz if motion else 0.0,
        pipeline.robot.path.at(motion.time) if motion else None,
        _misfit([heard.residual for heard in _newest_round(report)]),
        Learned(report.noise, report.bias, report.scale, {i: h.bias for i, h in heard.items()}),
        {anchor.id: anchor.position for anchor in pipeline.config.anchors if anchor.id in heard},
    )


class Resumption:
    """The pipeline starts cold, and is put where the memory says once the ranges agree."""

    def __init__(self, memory: Memory, problems: Problems) -> None:
        self.is_pending = True
        self._memory, self._problems = memory, problems
        self._attempts = 0
        self._first_ranged_at = math.inf

    def after_ranges(self, pipeline: Pipeline) -> None:
        memory = self._memory
        self._first_ranged_at = min(self._first_ranged_at, pipeline.ranged_at)
        waited = pipeline.ranged_at - self._first_ranged_at
        awaits_odometry = memory.odometry is not None and memory.var_yaw < UNKNOWN_YAW
        if why := self._why_foreign(pipeline):
            self._give_up(why)
        elif pipeline.estimate() is None:
            return
        elif len(pipeline.robot.mounts.tags) > 1 and pipeline.tracker:
            # They show the heading at once, and their ranges are not of one position.
            self.is_pending = False
            pipeline.tracker.recall(memory.learned)
            self._problems.note("resumed the radios' calibration from the saved state")
        elif pipeline.robot.motion or not awaits_odometry or waited > ODOMETRY_PATIENCE:
            self._attempt(pipeline)

    def _attempt(self, pipeline: Pipeline) -> None:
        memory, learned = self._memory, self._memory.learned
        mount = PlanarPose(*pipeline.robot.offset[:2])
        tag, var_yaw = self._tag_now(pipeline, mount)
        residuals = [
            heard.range
            - math.dist((tag.x, tag.y, memory.position[2]), anchor.position) * learned.scale
            - (learned.bias + learned.anchor_biases.get(heard.id, 0.0))
            for heard in _newest_round(pipeline.report())
            if (anchor := pipeline.config.anchors.find(heard.id))
        ]
        tolerance = SLACK + 1.7 * max(learned.noise, memory.misfit)
        self._attempts += 1
        if _misfit(residuals) <= tolerance and pipeline.tracker:
            self.is_pending = False
            pipeline.tracker.recall(learned)
            if var_yaw < UNKNOWN_YAW:
                pipeline.place(tag.then(mount.inverse()), tolerance**2, var_yaw)
            elif not pipeline.robot.motion:
                pipeline.place(tag._replace(yaw=0.0), tolerance**2, 100 * UNKNOWN_YAW)
            self._problems.note(f"resumed from the saved state, at ({tag.x:.2f}, {tag.y:.2f})")
        elif self._attempts == ATTEMPTS:
            self._give_up(f"the ranges miss its position by {_misfit(residuals):.1f} m")

    def _tag_now(self, pipeline: Pipeline, mount: PlanarPose) -> tuple[PlanarPose, float]:
        """With the yaw's variance. If only the node restarted, the odometry has gone on."""
        memory, motion = self._memory, pipeline.robot.motion
        tag = PlanarPose(*memory.position[:2], memory.yaw)
        if motion is None:
            return tag, UNKNOWN_YAW
        then, now = memory.odometry, pipeline.robot.path.at(motion.time)
        if then and now and not _has_begun_anew(then, now):
            step = mount.inverse().then(then.inverse()).then(now).then(mount)
            return tag.then(step), memory.var_yaw + PARKED_YAW + (0.05 * math.hypot(*step)) ** 2
        unseen_turn = (abs(memory.turn_rate) + abs(motion.wz)) * SAVE_PERIOD
        return tag, memory.var_yaw + PARKED_YAW + unseen_turn**2

    def _why_foreign(self, pipeline: Pipeline) -> str:
        memory = self._memory
        if (pipeline.tag or "") != memory.tag:
            return f"it is of tag {memory.tag!r}, not {pipeline.tag!r}"
        gaps = [
            math.dist(anchor.position, position)
            for name, position in memory.anchors.items()
            if (anchor := pipeline.config.anchors.find(name))
        ]
        is_same_site = bool(gaps) and max(gaps) < SAME_PLACE
        return "" if is_same_site or not pipeline.config.anchors else "it is of other anchors"

    def _give_up(self, why: str) -> None:
        self.is_pending = False
        self._problems.report("cold start", f"not resuming from the saved state: {why}")


def _has_begun_anew(then: PlanarPose, now: PlanarPose) -> bool:
    """Odometry that takes its yaw from a compass begins at the origin with any yaw."""
    was_away = math.hypot(then.x, then.y) > AT_ORIGIN
    return math.hypot(now.x, now.y) < AT_ORIGIN and (was_away or abs(now.yaw) < AT_ORIGIN)


def _newest_round(report: Report) -> list[AnchorReport]:
    newest = min((heard.age for heard in report.anchors), default=0.0)
    return [heard for heard in report.anchors if heard.age <= newest + ROUND]


def _misfit(residuals: list[float]) -> float:
    """Their RMS, without the longest of each four, whose path may be blocked."""
    kept = sorted(residuals)[: len(residuals) - len(residuals) // 4]
    return math.sqrt(sum(residual**2 for residual in kept) / max(len(kept), 1))
