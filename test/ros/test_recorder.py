"""`sdstwr record`, and what a recording lets `locate` and a replay repeat."""

import resource
import signal
import subprocess
import sys

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message
from robot_recording import RobotRecording
from room import ROOM, anchor_file, reached
from sensor_msgs import msg as sensor_msgs
from tf2_msgs.msg import TFMessage

from sdstwr_localization import Range, msg
from sdstwr_localization.cli.main import main
from sdstwr_localization.files.bags.contents import read_bag_track
from sdstwr_localization.files.bags.reader import open_bag
from sdstwr_localization.files.bags.writer import write_recording_bag
from sdstwr_localization.measurements import FrameLink, Height
from sdstwr_localization.messages.decode import links_from_message
from sdstwr_localization.nodes.support.topics import encode

pytest.importorskip("rosbags")
SETTINGS = dict(height=0.4, tag_offset=[0.4, 0.0, 0.0], base_frame_id="sensor", tf_broadcast=True)


def record_and_kill(graph, folder):
    """Gives the poses of the run, whose settings, odometry and namespace are all unusual."""
    recording = RobotRecording(3)
    anchors = anchor_file(folder, recording.world.anchors)
    recorder = graph.start(
        *("-m", "sdstwr_localization", "record", folder / "run"),
        *("--namespace", graph.namespace),
    )
    nodes = [
        graph.start_node("ranging", anchors=anchors, max_range=42),
        graph.start_node("localization", "odom:=wheels", **SETTINGS),
    ]
    poses = graph.listen(PoseWithCovarianceStamped, "pose")
    ranges = graph.publisher(msg.RangeArray, "raw_ranges", subscribers=2)
    odom = graph.publisher(Odometry, "wheels", subscribers=2)
    tf = graph.publisher(TFMessage, "/tf", subscribers=2)
    graph.wait(
        lambda: all(
            graph.probe.count_subscribers(f"{graph.namespace}/{name}") == 2
            for name in ("pose", "ranges")
        )
    )
    graph.wait(lambda: "/settings" in recorder.output and "using 4" in nodes[1].output)
    for at, batch in recording.messages():
        if isinstance(batch[0], Range):
            ranges.publish(encode.ranges(batch))
            graph.wait(lambda at=at: reached(poses, at - 0.09))
        else:
            odom.publish(encode.odometry(*batch))
            tf.publish(encode.transforms(FrameLink(at, "odom", "sensor", batch[0].pose)))
            graph.idle(0.01)
    graph.idle(2.0)  # the most that a kill may lose
    recorder.stop(signal.SIGKILL)
    for node in nodes:
        assert node.stop() == 0
    return poses


def gap(track, reference):
    rows = np.searchsorted(reference.time, track.time - 1e-6)
    assert reference.time[rows] == pytest.approx(track.time, abs=1e-6)
    return np.linalg.norm(track.position - reference.position[rows], axis=1).max()


@pytest.mark.slow
def test_a_killed_recording_repeats_its_run_with_no_options(graph, launch, tmp_path, capsys):
    poses = record_and_kill(graph, tmp_path)
    live = read_bag_track(tmp_path / "run")
    assert len(live) == len(poses) > 25

    assert main(["locate", str(tmp_path / "run"), "--out", str(tmp_path / "a.mcap")]) == 0
    assert "max_range 42" in capsys.readouterr().err
    located = read_bag_track(tmp_path / "a.mcap")
    assert gap(live, located) < 0.03
    main(["locate", str(tmp_path / "run"), "--height", "0", "--out", str(tmp_path / "b.mcap")])
    assert set(read_bag_track(tmp_path / "b.mcap").position[:, 2]) == {0}

    # The folder exists, so the new recording goes beside it.
    options = dict(replay=tmp_path / "run", record=tmp_path / "run", replay_rate=5)
    process = launch("localization.launch.py", namespace="sdstwr", **options)
    assert process.popen.wait(60) == 0, process.output
    assert gap(read_bag_track(tmp_path / "run-2"), located) < 0.01
    assert "also publishes" not in process.output
    with open_bag(tmp_path / "run-2") as bag:
        links = [link for *_, sent in bag.messages(["/tf"]) for link in links_from_message(sent)]
    ours = [link.time for link in links if link.child == "odom"]
    assert len(ours) == len(set(ours)) > 25
    assert sum(link.child == "sensor" for link in links) > 100


def test_a_range_in_our_bags_is_one_that_every_release_reads(graph, tmp_path):
    write_recording_bag(tmp_path / "made.mcap", ROOM, [], {"rangefinder": [Height(1.0, 1.5)]})
    recorder = graph.start(
        "-m", "sdstwr_localization", "record", tmp_path / "run", "--namespace", graph.namespace
    )
    publisher = graph.publisher(sensor_msgs.Range, "rangefinder")
    publisher.publish(encode.height(Height(1.0, 1.5)))
    graph.wait(lambda: any(path.stat().st_size > 300 for path in tmp_path.glob("run/*.mcap")))
    assert recorder.stop() == 0
    for name in ("made.mcap", "run"):
        with open_bag(tmp_path / name) as bag:
            (topic,) = bag.of_type("sensor_msgs/msg/Range")
            ((_, _, data),) = bag.serialized([topic])
            assert bag.decode(topic, data).variance == 0
        assert deserialize_message(bytes(data), sensor_msgs.Range).range == 1.5


@pytest.mark.parametrize("limit", [10, 20_000])
def test_a_full_disk_ends_the_recorder_with_one_line(graph, tmp_path, limit):
    words = "-m", "sdstwr_localization", "record", tmp_path / "run", "--namespace", graph.namespace
    # Through a pipe, since the limit would cut the log short too.
    with subprocess.Popen([sys.executable, *words], stderr=subprocess.PIPE, text=True) as recorder:
        ranges = graph.publisher(msg.RangeArray, "raw_ranges")
        resource.prlimit(recorder.pid, resource.RLIMIT_FSIZE, (limit, limit))
        batch = encode.ranges([Range(1.0, "A", 2.0)])
        try:
            graph.wait(
                lambda: ranges.publish(batch) or graph.idle(0.01) or recorder.poll() is not None
            )
        finally:
            recorder.kill()
        said = recorder.stderr.read()
    assert recorder.returncode == 2 and "Traceback" not in said and "Exception" not in said
    assert said.endswith(f"error: {tmp_path / 'run'}: File too large\n")
    if limit > 1000:
        with open_bag(tmp_path / "run") as bag:
            assert list(bag.messages(bag.topics))
