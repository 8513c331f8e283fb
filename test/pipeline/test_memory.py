"""A restart from a state file."""

import heapq
import json
import math

import numpy as np
import pytest
from flights import Flown
from hypothesis import given
from hypothesis import strategies as st
from pipelines import new_pipeline

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.files.state import read_state, write_state
from sdstwr_localization.geometry.se2 import PlanarPose
from sdstwr_localization.geometry.transforms import Transform
from sdstwr_localization.measurements import OdometryReading, Range
from sdstwr_localization.pipeline.memory import Resumption, remember
from sdstwr_localization.problems import InputError, Problems

CORNERS = [(0, 0), (10, 0), (10, 8), (0, 8), (5, -1)]
SITE = Anchors(Anchor(str(n), x, y, 2) for n, (x, y) in enumerate(CORNERS))
MOUNT, BIAS = PlanarPose(0.3, 0.2), 0.4


class Robot:
    def __init__(self, pose, odometry=(0, 0, 0), memory=None, anchors=SITE, tag="T"):
        self.pose, self.odometry, self.problems = (
            pose,
            odometry and PlanarPose(*odometry),
            Problems(),
        )
        settings = dict(height=0.5, tag_offset=(*MOUNT[:2], 0))
        self.pipeline = new_pipeline(anchors, self.problems, settings)
        self.resumption = memory and Resumption(memory, self.problems)
        self._time, self._tag, self._random = 0.0, tag, np.random.default_rng(1)

    def drive(self, seconds, speed=0.0, turn=0.0, blocked=0.0):
        for _ in range(round(10 * seconds)):
            self._time += 0.1
            self.pose = self.pose.driven((speed, 0, turn), 0.1)
            if self.odometry:
                self.odometry = self.odometry.driven((speed, 0, turn), 0.1)
                twist = (speed, 0, 0), (0, 0, turn)
                self.pipeline.feed(
                    [OdometryReading(self._time, Transform.level(self.odometry), *twist)]
                )
            tag = (*self.pose.then(MOUNT)[:2], 0.5)
            for anchor in SITE:
                error = BIAS + self._random.normal(0, 0.05) + blocked * (anchor.id == "2")
                metres = math.dist(tag, anchor.position) + error
                self.pipeline.feed(
                    [Range(self._time, anchor.id, metres, self._tag, variance=0.0025)]
                )
            if self.resumption and self.resumption.is_pending:
                self.resumption.after_ranges(self.pipeline)
        return self

    @property
    def knows_heading(self):
        estimate = self.pipeline.estimate()
        if estimate.heading.var_yaw > 0.1:
            return False
        assert abs(math.remainder(estimate.heading.yaw - self.pose.yaw, math.tau)) < 0.1
        assert math.dist(estimate[1:3], self.pose[:2]) < 0.15
        return True


@pytest.fixture(scope="module")
def parked(tmp_path_factory):
    robot = Robot(PlanarPose(5, 1.5, 0.3)).drive(40, 0.6, 0.25).drive(2)
    path = tmp_path_factory.mktemp("state") / "state.json"
    write_state(path, remember(robot.pipeline))
    assert read_state(path) == remember(robot.pipeline)
    return robot, read_state(path), path


@pytest.mark.parametrize("blocked", [0.0, 2.0])
def test_a_robot_that_boots_parked_knows_its_heading_and_its_radio(parked, blocked):
    before, memory, _ = parked
    robot = Robot(before.pose, memory=memory).drive(0.5, blocked=blocked)
    assert robot.knows_heading
    assert robot.pipeline.report().bias == pytest.approx(before.pipeline.report().bias, abs=0.06)
    assert robot.drive(20, blocked=blocked).knows_heading
    assert not Robot(before.pose).drive(0.5).knows_heading


def test_odometry_that_went_on_carries_the_saved_pose(parked):
    before, memory, _ = parked
    for step in (PlanarPose(1.0, 0.5, 1.2), PlanarPose(yaw=2.0)):
        robot = Robot(before.pose.then(step), before.odometry.then(step), memory)
        assert robot.drive(0.5).knows_heading


def test_it_waits_for_odometry_that_starts_late(parked):
    before, memory, _ = parked
    robot = Robot(before.pose, None, memory).drive(10)
    robot.odometry = PlanarPose()
    assert robot.drive(1).knows_heading


def test_a_heading_that_was_saved_in_a_turn_is_not_trusted(parked):
    before, memory, _ = parked
    assert not Robot(before.pose, memory=memory._replace(turn_rate=0.5)).drive(1).knows_heading


@pytest.mark.parametrize(
    ("shift", "changes", "words"),
    [
        (0.6, {}, "the ranges miss its position"),
        (0.0, {"tag": "U"}, "it is of tag 'T'"),
        (0.0, {"anchors": Anchors(Anchor(a.id, a.x, a.y, 2.1) for a in SITE)}, "other anchors"),
    ],
)
def test_a_memory_that_does_not_fit_gives_a_cold_start(parked, shift, changes, words):
    before, memory, _ = parked
    robot = Robot(before.pose.then(PlanarPose(shift)), memory=memory, **changes).drive(1)
    assert not robot.knows_heading
    assert words in robot.problems.messages["cold start"]


def test_a_tag_without_odometry_keeps_what_it_learned():
    before = Robot(PlanarPose(5, 1.5, 0.3), None).drive(40, 0.6, 0.25).drive(3)
    robot = Robot(before.pose, None, remember(before.pipeline)).drive(0.4)
    assert "resumed" in robot.problems.notes[0] and robot.pipeline.estimate().heading is None
    assert math.dist(robot.pipeline.estimate()[1:3], robot.pose.then(MOUNT)[:2]) < 0.1


@pytest.mark.parametrize("tags", [{}, {"tags": 2, "tag_spacing": 2.0}])
def test_a_drone_resumes_at_once_and_may_have_been_turned(tags):
    flown = Flown(20, bias=BIAS, **tags)
    measured = list(heapq.merge(flown.imu, flown.ranges, key=lambda m: m.time))
    problems = Problems()
    before, after = (
        new_pipeline(flown.world.anchors, problems, places=flown.world.places) for _ in "ab"
    )
    before.feed(measured)
    pad, yaw = flown.world.body(0).translation, flown.world.truth(0).yaw
    resumption = Resumption(remember(before)._replace(position=pad, yaw=yaw + 2), problems)
    for item in (m for m in measured if m.time < 2):
        after.feed([item])
        if isinstance(item, Range) and resumption.is_pending:
            resumption.after_ranges(after)
    assert "resumed" in problems.notes[0]
    assert after.report().bias == pytest.approx(BIAS, abs=0.1)
    heading = after.estimate().heading
    assert math.remainder(heading.yaw - yaw, math.tau) ** 2 < 9 * heading.var_yaw
    assert (heading.var_yaw < 0.01) == bool(tags)


JUNK = st.sampled_from([None, "x", [], [1], {}, {"a": 1}, math.nan, math.inf, 10**400, -1e300])


@given(st.data())
def test_a_damaged_file_is_refused_in_words(parked, data):
    path = parked[2]
    text, content = path.read_text(), json.loads(path.read_text())
    key = data.draw(st.sampled_from(sorted(content.keys() - {"tag", "odometry", "anchors"})))
    cut = text[: data.draw(st.integers(0, len(text) - 2))]
    for damaged in (cut, "\0" * 99, "[" * 10**4, json.dumps(content | {key: data.draw(JUNK)})):
        path.with_name("damaged").write_text(damaged)
        with pytest.raises(InputError, match="damaged"):
            read_state(path.with_name("damaged"))
