"""One recording gives one track: from `locate`, from `Locator`, and from the nodes."""

import os
import signal

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from robot_recording import LINKS, START, TAG_OFFSET, RobotRecording
from room import anchor_file, reached
from tf2_msgs.msg import TFMessage

from sdstwr_localization import Locator, Range, msg
from sdstwr_localization.cli.main import main
from sdstwr_localization.files.bags.contents import read_bag_track
from sdstwr_localization.messages.decode import estimate_from_message
from sdstwr_localization.nodes.localization.node import LocalizationNode
from sdstwr_localization.nodes.support.loopback import loopback_environment
from sdstwr_localization.nodes.support.topics import BEST_EFFORT_STREAM, LATCHED, encode
from sdstwr_localization.problems import Problems
from sdstwr_localization.ranging.correction import Correction
from sdstwr_localization.ranging.settings import CorrectionSettings
from sdstwr_localization.track import Track

# For a longer trial. The replay at rate 1 takes this long.
DURATION = float(os.environ.get("SDSTWR_REPLAY_SECONDS", 8))


@pytest.fixture(scope="module")
def recording():
    recording = RobotRecording(DURATION)
    recording.restamp_range(30, 1, START + 8)
    recording.restamp_odometry(200, 0.0)
    recording.restamp_odometry(250, START + 105)
    return recording


@pytest.fixture(scope="module")
def bag(recording, tmp_path_factory):
    return recording.write_bag(tmp_path_factory.mktemp("bag") / "run.mcap")


@pytest.fixture(scope="module")
def expected(bag):
    assert main(["locate", str(bag), "--height", "0", "--out", str(bag.with_name("a.mcap"))]) == 0
    return read_bag_track(bag.with_name("a.mcap"))


def assert_one_track(track, expected, count):
    rows = np.searchsorted(expected.time, track.time - 1e-6)
    assert expected.time[rows] == pytest.approx(track.time, abs=1e-6)
    assert rows[-1] == len(expected) - 1 and len(set(rows)) >= count
    gap = np.linalg.norm(track.position - expected.position[rows], axis=1).max()
    print(f"{len(track)} poses, at most {1000 * gap:.3f} mm from those of locate")
    assert gap < 0.01


def test_from_the_python_api(recording, expected):
    locator = Locator(recording.world.anchors, height=0, tag_offset=TAG_OFFSET)
    poses = ((locator.update(item), item) for item in recording.measurements())
    track = [
        pose for pose, item in poses if pose and isinstance(item, Range) and pose[0] == item[0]
    ]
    assert_one_track(Track.of(track), expected, len(expected) - 5)


@pytest.mark.slow
def test_from_replays_at_any_rate(graph, launch, recording, bag, expected, tmp_path, monkeypatch):
    """They run side by side to save time, each in a domain of its own."""
    replays = {}
    for rate in (1, 10, 50):
        monkeypatch.setenv("ROS_DOMAIN_ID", loopback_environment()["ROS_DOMAIN_ID"])
        out = tmp_path / f"rate{rate}"
        options = dict(namespace="sdstwr", height=0, replay_rate=rate)
        replays[out] = launch("localization.launch.py", replay=bag, record=out, **options)
        graph.wait(lambda out=out: "using 4 anchors" in replays[out].output)
    for out, process in replays.items():
        assert process.popen.wait(DURATION + 60) == 0, process.output
        assert_one_track(read_bag_track(out), expected, len(recording.rounds))


def test_a_replay_whose_player_fails_ends_with_an_error(launch, tmp_path):
    (tmp_path / "broken.mcap").write_text("no bag")
    process = launch("localization.launch.py", replay=tmp_path / "broken.mcap")
    assert process.finish() != 0
    assert "the replay failed: player" in process.output


class LiveRobot:
    """Publishes the recording to a localization node that is not under simulated time."""

    def __init__(self, graph, recording, odometry_qos=None):
        correct = Correction(recording.world.anchors, CorrectionSettings(), Problems()).correct
        self.poses = graph.listen(PoseWithCovarianceStamped, "pose")
        graph.publisher(TFMessage, "tf_static", LATCHED).publish(encode.transforms(*LINKS))
        self.ranges = graph.publisher(msg.RangeArray, "ranges")
        self.odom = graph.publisher(Odometry, "odom", *filter(None, [odometry_qos]))
        self._graph = graph
        self._messages = [
            (time - START, self.ranges, encode.ranges(list(filter(None, map(correct, batch)))))
            if isinstance(batch[0], Range)
            else (time - START, self.odom, encode.odometry(*batch))
            for time, batch in recording.messages()
        ]

    def send(self, start, end, only=None):
        for time, publisher, message in self._messages:
            if start <= time < end and only in (None, publisher):
                publisher.publish(message)

    def track(self, end):
        self._graph.wait(lambda: reached(self.poses, end - 1e-6))
        return Track.of(map(estimate_from_message, self.poses))


def add_node(graph, recording, folder):
    anchors = anchor_file(folder, recording.world.anchors)
    return graph.add(LocalizationNode, "/tf_static:=tf_static", anchors=anchors, height=0)


@pytest.mark.parametrize("first", ["ranges", "odom"])
def test_from_a_backlog_in_the_nodes_queues(graph, recording, expected, tmp_path, first):
    node = add_node(graph, recording, tmp_path)
    robot = LiveRobot(graph, recording)
    for topic in sorted(["ranges", "odom"], key=lambda topic: topic != first):
        robot.send(0, DURATION + 1, only=getattr(robot, topic))
    assert_one_track(robot.track(expected.time[-1]), expected, len(recording.rounds))
    assert node.problems.counts["stray stamp"] == 3


def test_from_a_node_that_was_stopped_for_a_while(graph, recording, expected, tmp_path):
    anchors = anchor_file(tmp_path, recording.world.anchors)
    process = graph.start_node("localization", "/tf_static:=tf_static", anchors=anchors, height=0)
    robot, statuses = LiveRobot(graph, recording), graph.listen(msg.Status, "status")
    robot.send(0, 0.05, only=robot.odom)
    graph.wait(lambda: len(statuses) > 2)
    process.popen.send_signal(signal.SIGSTOP)
    robot.send(0, DURATION + 1, only=robot.ranges)
    robot.send(0.05, DURATION + 1, only=robot.odom)
    graph.idle(1.0)
    process.popen.send_signal(signal.SIGCONT)
    assert_one_track(robot.track(expected.time[-1]), expected, len(recording.rounds))


def test_best_effort_odometry_is_heard(graph, recording, tmp_path):
    node = add_node(graph, recording, tmp_path)
    robot = LiveRobot(graph, recording, BEST_EFFORT_STREAM)
    robot.send(0, 1)
    graph.wait(lambda: reached(robot.poses, START + 0.8))
    assert (
        estimate_from_message(robot.poses[-1]).heading and "no odometry" not in node.problems.counts
    )
