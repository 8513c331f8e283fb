"""The track does not depend on how the streams interleave."""

import random

import pytest
from robot_recording import LINKS, START, RobotRecording

from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.geometry.se2 import PlanarPose
from sdstwr_localization.measurements import InitialPose, Range
from sdstwr_localization.pipeline.pipeline import Engine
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


def new_engine(recording, problems=None):
    engine = Engine(recording.world.anchors, EstimatorSettings(height=0), problems or Problems())
    engine.add(*LINKS)
    engine.odometry.is_awaited = True
    return engine


def poses_of(engine, steps):
    return [
        pose
        for event, time in steps
        if (event is Event.RANGES or engine.is_coasting(time)) and (pose := engine.pose(time))
    ]


def replayed(engine, batches):
    poses = []
    for batch in batches:
        engine.receive(batch, 0.0)
        poses += poses_of(engine, engine.steps(0.0, waits=True))
    return poses + poses_of(engine, engine.finish())


@pytest.mark.parametrize("share", [0.0, 0.1, 0.17, 0.5, 1.0])
def test_a_replay_gives_the_recordings_track_however_it_interleaves(recording, streams, share):
    items = ([item for batch in stream for item in batch] for stream in streams)
    expected = {pose.time: pose for pose in new_engine(recording).track(*items)}
    rng, mixed = random.Random(0), []
    ranges, odometry = streams
    while ranges or odometry:
        mixed.append(
            (ranges if ranges and (rng.random() < share or not odometry) else odometry).pop(0)
        )
    poses = replayed(new_engine(recording), mixed)
    assert len(poses) > 150 and poses[-1].time == max(expected)
    assert poses == [expected[pose.time] for pose in poses]


@pytest.mark.parametrize("lead", [-300, 300])
def test_so_does_each_lap_of_a_loop(recording, lead):
    lap = [batch for _, batch in recording.messages()]
    once, problems = replayed(new_engine(recording), lap), Problems()
    twice = sorted(enumerate(2 * lap), key=lambda b: b[0] + lead * isinstance(b[1][0], Range))
    assert replayed(new_engine(recording, problems), [batch for _, batch in twice]) == 2 * once
    assert problems.counts["time jump"] == 1


def test_a_live_backlog_is_taken_in_the_order_of_its_stamps(recording, streams):
    engine, (ranges, odometry) = new_engine(recording), streams
    for batch in odometry + ranges:
        engine.receive(batch, 0.0)
    expected = replayed(new_engine(recording), ranges + odometry)
    assert poses_of(engine, engine.steps(0.0)) == expected


def test_a_live_pose_does_not_wait_for_odometry_and_a_replay_waits_only_a_while(recording, streams):
    ranges, odometry = streams
    for waits, batches, patience in ((False, 1, 0), (True, 1, WAIT), (True, 20, LONGEST_WAIT)):
        engine = new_engine(recording)
        engine.add(*(item for batch in odometry[:100] + ranges[:20] for item in batch))
        for batch in ranges[20 : 20 + batches]:
            engine.receive(batch, 10.0)
        if patience:
            assert not list(engine.steps(10.0 + 0.9 * patience, waits))
        assert next(engine.steps(10.0 + patience, waits)) == (Event.RANGES, ranges[20][-1].time)


def test_a_replay_stops_waiting_for_odometry_that_has_ended(recording, streams):
    engine, (ranges, odometry) = new_engine(recording), streams
    for batch in odometry[:50]:
        engine.receive(batch, 0.0)
    delays = []
    for batch in ranges:
        now = batch[-1].time - START
        engine.receive(batch, now)
        delays += [now - (time - START) for _, time in engine.steps(now, waits=True)]
    assert max(delays) < WAIT + 0.2 and delays[-10:] == [0] * 10


def test_odometry_on_another_clock_holds_no_replay_up(recording):
    problems, count = Problems(), 0
    engine = new_engine(recording, problems)
    for _, batch in recording.messages():
        if not isinstance(batch[0], Range):
            batch = [batch[0]._replace(time=batch[0].time - 1e6)]
        engine.receive(batch, 0.0)
        count += sum(event is Event.RANGES for event, _ in engine.steps(0.0, waits=True))
    assert count == len(recording.rounds) and engine.estimate().heading is None
    assert "one clock" in problems.messages["no odometry"]


def test_an_initial_pose_in_a_replay_waits_for_its_time(recording, streams):
    engine, (ranges, odometry) = new_engine(recording), streams
    steps = []
    for batch in [*odometry, [InitialPose(START + 3.001, PlanarPose(), 1, 1)], *ranges]:
        engine.receive(batch, 0.0)
        steps += engine.steps(0.0, waits=True)
    at = [event for event, _ in steps].index(Event.INITIAL_POSE)
    assert steps[at - 1].time <= START + 3.001 < steps[at + 1].time


def test_odometry_of_a_frame_that_is_not_on_the_robot_draws_one_warning(recording, streams):
    problems = Problems()
    engine = Engine(recording.world.anchors, EstimatorSettings(height=0), problems)
    engine.add(*(batch[0] for batch in streams[1]))
    assert problems.counts == {"odometry child frame": 1}
