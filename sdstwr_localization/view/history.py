"""What is remembered of one tag, and what that says of it at a given time."""

import math
from bisect import bisect_right
from operator import attrgetter
from typing import NamedTuple

from sdstwr_localization.estimation.estimate import Estimate, Report
from sdstwr_localization.pipeline.body import USEFUL_HEADING
from sdstwr_localization.pipeline.hearing import still_heard
from sdstwr_localization.ranging.pace import LEAST_PATIENCE, Pace

POSE_SPACING = 0.05  # s; of closer poses only the newest is kept
BURST = 0.3  # s; poses within this are of one round, as far as the radio's pace goes
COURSE_SPAN = 0.7  # s over which the direction of travel is taken

_time_of = attrgetter("time")


class Pose(NamedTuple):
    """`time` is on the board's clock. No newer pose within `patience` is an outage."""

    time: float
    x: float
    y: float
    z: float
    covariance: tuple[float, float, float, float]  # xx, xy, yy, zz
    yaw: float | None
    patience: float


class TimedReport(NamedTuple):
    time: float
    report: Report  # with only the anchors that are still heard
    heard_at: float


class Sighting(NamedTuple):
    """One tag at one time."""

    tag: str
    report: Report
    silence: float  # s since it was heard; 0 unless that is overdue
    pose: Pose | None
    earlier: Pose | None  # about COURSE_SPAN before that
    trail: list[Pose]


class TagHistory:
    def __init__(self, tag: str) -> None:
        self._tag = tag
        self._poses: list[Pose] = []
        self._spaced_at = -math.inf  # of the first pose that the newest stands for
        self._reports: list[TimedReport] = []
        self._pace, self._paced_at, self._patience = Pace(), -math.inf, LEAST_PATIENCE

    def add_pose(self, time: float, estimate: Estimate) -> None:
        if time >= self._paced_at + BURST:
            self._pace.note("", time)
            self._paced_at, self._patience = time, self._pace.patience
        heading, poses = estimate.heading, self._poses
        yaw = heading.yaw if heading and heading.var_yaw < USEFUL_HEADING else None
        if poses and time < self._spaced_at + POSE_SPACING:
            poses.pop()
        else:
            self._spaced_at = time
        covariance = estimate.var_x, estimate.cov_xy, estimate.var_y, estimate.var_z
        poses.append(Pose(time, *estimate[1:4], covariance, yaw, self._patience))

    def add_report(self, time: float, report: Report) -> None:
        heard_at = time - min((heard.age for heard in report.anchors), default=0.0)
        lately = tuple(still_heard(report))
        self._reports.append(TimedReport(time, report._replace(anchors=lately), heard_at))

    def keep_only(self, seconds: float) -> None:
        """So much of the trail, and the newest report."""
        del self._reports[:-1]
        if self._poses:
            del self._poses[: self._count_until(self._poses[-1].time - seconds)]

    def at(self, time: float, trail_since: float) -> Sighting | None:
        """None before the first report."""
        reported = bisect_right(self._reports, time, key=_time_of)
        if not reported:
            return None
        _, report, heard_at = self._reports[reported - 1]
        count = self._count_until(time)
        pose = earlier = None
        patience = LEAST_PATIENCE
        if count:
            pose = self._poses[count - 1]
            earlier = self._poses[max(self._count_until(pose.time - COURSE_SPAN) - 1, 0)]
            heard_at, patience = max(heard_at, pose.time), pose.patience
        silence = time - heard_at if time > heard_at + patience else 0.0
        trail = self._poses[self._count_until(trail_since) : count]
        return Sighting(self._tag, report, silence, pose, earlier, trail)

    def _count_until(self, time: float) -> int:
        return bisect_right(self._poses, time, key=_time_of)
