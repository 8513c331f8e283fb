"""The track does not depend on how the streams interleave."""

import random

import pytest
from pipelines import new_pipeline
from robot_recording import LINKS, START, RobotRecording

from sdstwr_localization.geometry.se2 import PlanarPose
from sdstwr_localization.measurements import InitialPose, Range
from sdstwr_localization.pipeline.reorder.buffer import LONGEST_WAIT, WAIT
from sdstwr_localization.pipeline.schedule import Event
from sdstwr_localization.problems import Problems


@pytest.fixture(scope="module")
def recording():
    return RobotRecording(12, outage=(6, 9))


@pytest.fixture
def streams(recording):
    """The batches of ranges, and those of odometry."""
    batches = [batch for _, batch in recording.messages()]
    return [[b for b in batches if isinstance(b[0], Range) == wanted] for wanted in (True, False)]


def robot(recording, problems=None):
    pipeline = new_pipeline(recording.world.anchors, problems, dict(height=0))
    pipeline.feed(LINKS)
    pipeline.buffer.expect(pipeline.buffer.sensors["odom"])
    return pipeline


def poses_of(pipeline, steps):
    return [
        pose
        for event, time in steps
        if (event is Event.RANGES or pipeline.is_coasting(time)) and (pose := pipeline.pose(time))
    ]


def replayed(pipeline, batches):
    poses = []
    for batch in batches:
        pipeline.push(*batch, arrival=0.0)
        poses += poses_of(pipeline, pipeline.poll(0.0, waits=True))
    return poses + poses_of(pipeline, pipeline.finish())


@pytest.mark.parametrize("share", [0.0, 0.1, 0.17, 0.5, 1.0])
def test_a_replay_gives_the_recordings_track_however_it_interleaves(recording, streams, share):
    ranges, odometry = ([item for batch in stream for item in batch] for stream in streams)
    pipeline = robot(recording)
    expected = {p.time: p for p in pipeline.poses(pipeline.play(ranges, {"odom": odometry}))}
    rng, mixed = random.Random(0), []
    ranges, odometry = streams
    while ranges or odometry:
        mixed.append(
            (ranges if ranges and (rng.random() < share or not odometry) else odometry).pop(0)
        )
    poses = replayed(robot(recording), mixed)
    assert len(poses) > 150 and poses[-1].time == max(expected)
    assert poses == [expected[pose.time] for pose in poses]


@pytest.mark.parametrize("lead", [-300, 300])
def test_so_does_each_lap_of_a_loop(recording, lead):
    lap = [batch for _, batch in recording.messages()]
    once, problems = replayed(robot(recording), lap), Problems()
    twice = sorted(enumerate(2 * lap), key=lambda b: b[0] + lead * isinstance(b[1][0], Range))
    assert replayed(robot(recording, problems), [batch for _, batch in twice]) == 2 * once
    assert problems.counts["time jump"] == 1


def test_a_live_backlog_is_taken_in_the_order_of_its_stamps(recording, streams):
    pipeline, (ranges, odometry) = robot(recording), streams
    for batch in odometry + ranges:
        pipeline.push(*batch, arrival=0.0)
    expected = replayed(robot(recording), ranges + odometry)
    assert poses_of(pipeline, pipeline.poll(0.0)) == expected


def test_a_live_pose_does_not_wait_for_odometry_and_a_replay_waits_only_a_while(recording, streams):
    ranges, odometry = streams
    for waits, batches, patience in ((False, 1, 0), (True, 1, WAIT), (True, 20, LONGEST_WAIT)):
        pipeline = robot(recording)
        pipeline.feed(item for batch in odometry[:100] + ranges[:20] for item in batch)
        for batch in ranges[20 : 20 + batches]:
            pipeline.push(*batch, arrival=10.0)
        if patience:
            assert not list(pipeline.poll(10.0 + 0.9 * patience, waits))
        assert next(pipeline.poll(10.0 + patience, waits)) == (Event.RANGES, ranges[20][-1].time)


def test_a_replay_stops_waiting_for_odometry_that_has_ended(recording, streams):
    pipeline, (ranges, odometry) = robot(recording), streams
    for batch in odometry[:50]:
        pipeline.push(*batch, arrival=0.0)
    delays = []
    for batch in ranges:
        now = batch[-1].time - START
        pipeline.push(*batch, arrival=now)
        delays += [now - (time - START) for _, time in pipeline.poll(now, waits=True)]
    assert max(delays) < WAIT + 0.2 and delays[-10:] == [0] * 10


def test_odometry_on_another_clock_holds_no_replay_up(recording):
    problems, count = Problems(), 0
    pipeline = robot(recording, problems)
    for _, batch in recording.messages():
        if not isinstance(batch[0], Range):
            batch = [batch[0]._replace(time=batch[0].time - 1e6)]
        pipeline.push(*batch, arrival=0.0)
        count += sum(event is Event.RANGES for event, _ in pipeline.poll(0.0, waits=True))
    assert count == len(recording.rounds) and pipeline.estimate().heading is None
    assert "one clock" in problems.messages["no odometry"]


def test_an_initial_pose_in_a_replay_waits_for_its_time(recording, streams):
    pipeline, (ranges, odometry) = robot(recording), streams
    steps = []
    for batch in [*odometry, [InitialPose(START + 3.001, PlanarPose(), 1, 1)], *ranges]:
        pipeline.push(*batch, arrival=0.0)
        steps += pipeline.poll(0.0, waits=True)
    at = [event for event, _ in steps].index(Event.INITIAL_POSE)
    assert steps[at - 1].time <= START + 3.001 < steps[at + 1].time


def test_odometry_of_a_frame_that_is_not_on_the_robot_draws_one_warning(recording, streams):
    problems = Problems()
    pipeline = new_pipeline(recording.world.anchors, problems, dict(height=0))
    pipeline.feed(batch[0] for batch in streams[1])
    assert problems.counts == {"odometry child frame": 1}
