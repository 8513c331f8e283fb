"""The installed launch files under the real launch_ros, with every node in its own process."""

import itertools
import math
import os
import re
import signal
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import yaml
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters
from rclpy.node import Node
from rclpy.parameter import parameter_value_to_python
from room import batch, round_at
from std_msgs.msg import String
from std_srvs.srv import Empty
from tf2_msgs.msg import TFMessage
from visualization_msgs.msg import Marker, MarkerArray

from sdstwr_localization.cli.main import main
from sdstwr_localization.files.anchors import read_anchors
from sdstwr_localization.files.bags.contents import read_bag_track
from sdstwr_localization.files.bags.reader import open_bag
from sdstwr_localization.geometry.transforms import Transform
from sdstwr_localization.measurements import FrameLink, OdometryReading
from sdstwr_localization.messages.decode import to_seconds
from sdstwr_localization.msg import RangeArray
from sdstwr_localization.nodes.support.runner import wall_timer
from sdstwr_localization.nodes.support.topics import LATCHED, LATCHED_QUEUE, encode

pytest.importorskip("launch_ros")

CONFIG = Path(__file__).resolve().parents[2] / "config"


def parameters_of(graph, node, *names):
    request = GetParameters.Request(names=names)
    # The service answers before the node has declared its parameters.
    values = graph.wait(lambda: graph.call(GetParameters, f"{node}/get_parameters", request).values)
    return [parameter_value_to_python(value) for value in values]


def error_of(pose, truths):
    time = to_seconds(pose.header.stamp)
    truth = min(truths, key=lambda t: abs(to_seconds(t.header.stamp) - time)).pose.position
    position = pose.pose.pose.position
    return math.hypot(position.x - truth.x, position.y - truth.y)


def test_the_demo_follows_the_truth_and_ends_cleanly(graph, launch):
    poses = graph.listen(PoseWithCovarianceStamped, "pose")
    truths = graph.listen(PoseStamped, "truth")
    frames = graph.listen(TFMessage, "/tf_static", LATCHED_QUEUE)
    pictures = graph.listen(MarkerArray, "markers")
    process = launch("demo.launch.py", rviz="false")
    graph.wait(lambda: truths and frames and pictures and len(poses) >= 30)
    assert frames[0].transforms[0].header.frame_id == "map"
    labels = [m.scale.z for m in pictures[-1].markers if m.type == Marker.TEXT_VIEW_FACING]
    assert min(labels) >= 0.3  # m; about 20 pixels in RViz's first view
    assert sorted(error_of(pose, truths) for pose in poses[-15:])[7] < 0.5
    assert process.stop() == 0
    assert process.output.count("process has finished cleanly") == 4, process.output


@pytest.mark.slow
def test_a_recorded_flight_is_replayed_with_its_sensors_and_its_rate(graph, launch, tmp_path):
    pytest.importorskip("rosbags")
    poses = graph.listen(PoseWithCovarianceStamped, "pose")
    process = launch("demo.launch.py", rviz="false", flight="true", record=tmp_path / "flight")
    graph.wait(lambda: len(poses) > 300 and poses[-1].pose.pose.position.z > 1)
    assert process.stop() == 0
    poses = graph.listen(PoseWithCovarianceStamped, "pose")
    assert launch("localization.launch.py", replay=tmp_path / "flight", replay_rate=3).finish() == 0
    graph.wait(lambda: len(poses) > 100 and poses[-1].pose.pose.position.z > 0.8)
    times = [to_seconds(pose.header.stamp) for pose in poses[-50:]]
    assert np.median(np.diff(times)) == pytest.approx(0.02, abs=1e-5)
    assert poses[-1].pose.pose.orientation.x != 0


def test_an_argument_beats_the_parameter_file_which_beats_the_default(graph, launch, tmp_path):
    file = tmp_path / "my robot.yaml"
    file.write_text("/**:\n  ros__parameters: {method: mle, height: 2, max_range: 50}\n")
    launch(
        "localization.launch.py",
        port=tmp_path / "0010",
        protocol="swarmbee",
        anchors=CONFIG / "paper_anchors.csv",
        params_file=file,
        height="0.25",
        use_sim_time="True",
    )
    bridge = parameters_of(graph, "serial_bridge", "port", "protocol")
    assert bridge == [str(tmp_path / "0010"), "swarmbee"]
    assert parameters_of(graph, "ranging", "max_range", "average") == [50, 1]
    localization = parameters_of(graph, "localization", "method", "height", "use_sim_time")
    assert localization == ["mle", "0.25", True]


def test_a_missing_anchor_file_is_named_before_anything_starts(launch, tmp_path):
    process = launch("localization.launch.py", anchors=tmp_path / "nowhere.csv")
    assert process.finish() != 0
    assert f"anchors: there is no file {tmp_path}/nowhere.csv" in process.output
    assert "process started" not in process.output


def locate(bag, track):
    assert main(["locate", str(bag), "--height", "0", "--out", str(track)]) == 0
    return read_bag_track(track)


def gaps(track, reference):
    """The distance of each pose from the reference's pose of the same time."""
    rows = np.searchsorted(reference.time, track.time - 1e-6)
    assert reference.time[rows] == pytest.approx(track.time, abs=1e-6)
    return np.linalg.norm(track.position - reference.position[rows], axis=1)


def test_a_replay_gives_the_track_of_locate_and_so_does_its_recording(launch, tmp_path):
    first, second = tmp_path / "simulated.mcap", tmp_path / "recorded"
    assert main(["simulate", "--form", "exchanges", "--duration", "8", "--out", str(first)]) == 0
    expected = locate(first, tmp_path / "a.mcap")
    options = dict(namespace="sdstwr", height=0, replay_rate=3)
    process = launch("localization.launch.py", replay=first, record=second, **options)
    assert process.finish() == 0, process.output
    assert "serial_bridge" not in process.output

    live = read_bag_track(second)
    assert len(live) > 30
    # Not closer, since a node may or may not have the odometry that follows a range.
    assert gaps(live, expected).max() < 0.01
    assert gaps(expected, locate(second, tmp_path / "b.mcap")).max() < 0.001
    with open_bag(second) as bag:
        names = {topic.removeprefix("/sdstwr/") for topic in bag.topics}
        assert names >= {"exchanges", "anchors", "ranges", "pose", "fix", "/diagnostics"}
        assert bag.is_latched("/sdstwr/anchors")


@pytest.fixture
def echoing_packages(tmp_path, monkeypatch):
    """In the place of packages that the tests do without, programs that print their arguments."""
    prefix = tmp_path / "prefix"
    index = prefix / "share/ament_index/resource_index/packages"
    index.mkdir(parents=True)
    for package, program in {
        "nav2_map_server": "lib/nav2_map_server/map_server",
        "nav2_lifecycle_manager": "lib/nav2_lifecycle_manager/lifecycle_manager",
        "robot_localization": "lib/robot_localization/ekf_node",
        "rviz2": "lib/rviz2/rviz2",
        "ros2bag": "bin/ros2",
    }.items():
        (index / package).touch()
        (prefix / program).parent.mkdir(parents=True)
        (prefix / program).write_text('#!/bin/sh\necho "$(basename "$0") got $*"\n')
        (prefix / program).chmod(0o755)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(prefix), prepend=os.pathsep)
    monkeypatch.setenv("PATH", str(prefix / "bin"), prepend=os.pathsep)


def arguments_of(graph, process, program):
    return graph.wait(lambda: re.search(rf"{program} got (.*)\n", process.output))[1]


def parameters_in(arguments):
    files = [Path(name) for name in re.findall(r"--params-file (\S+)", arguments)]
    sections = [part for file in files for part in yaml.full_load(file.read_text()).values()]
    return {name: value for part in sections for name, value in part["ros__parameters"].items()}


@pytest.mark.usefixtures("echoing_packages")
def test_nav2_gets_its_map_and_map_to_odom(graph, launch, tmp_path):
    (tmp_path / "map.yaml").touch()
    process = launch(
        "nav2.launch.py",
        map=tmp_path / "map.yaml",
        anchors=CONFIG / "paper_anchors.csv",
        topic="/uwb/{anchor}",
        record=tmp_path / "bag",
        rviz="true",
    )
    assert f"__ns:={graph.namespace}" in arguments_of(graph, process, "map_server")
    server = parameters_in(arguments_of(graph, process, "map_server"))
    assert server["yaml_filename"] == str(tmp_path / "map.yaml")
    manager = parameters_in(arguments_of(graph, process, "lifecycle_manager"))
    assert (list(manager["node_names"]), manager["autostart"]) == (["map_server"], True)
    assert parameters_of(graph, "localization", "tf_broadcast") == ["true"]
    assert f"/sdstwr/markers:={graph.namespace}/markers" in arguments_of(graph, process, "rviz2")
    recorded = re.compile(arguments_of(graph, process, "ros2").split("--regex ")[1])
    wanted = ["/uwb/a1", *(f"{graph.namespace}/{name}" for name in ("odom", "tf", "raw_ranges"))]
    assert all(map(recorded.match, wanted))
    assert not recorded.match("/camera/image")
    assert "serial_bridge" not in process.output


@pytest.mark.usefixtures("echoing_packages")
def test_robot_localization_fuses_the_fix_and_alone_owns_the_transform(graph, launch):
    process = launch(
        "robot_localization.launch.py", anchors=CONFIG / "paper_anchors.csv", bridge="false"
    )
    arguments = arguments_of(graph, process, "ekf_node")
    assert f"__ns:={graph.namespace}" in arguments
    assert "odom:=/odom" in arguments
    ekf = parameters_in(arguments)
    assert (ekf["pose0"], ekf["world_frame"], ekf["publish_tf"]) == ("fix", "map", True)
    assert np.flatnonzero(ekf["pose0_config"]).tolist() == [0, 1]
    assert np.reshape(ekf["initial_estimate_covariance"], (15, 15))[0, 0] > 100
    assert parameters_of(graph, "localization", "tf_broadcast") == ["false"]
    assert ekf["disabled_at_startup"]

    # A node with the EKF's remappings and names, to see where they end up.
    remaps = [word for word in arguments.split() if ":=" in word]
    stand_in = graph.add(partial(Node, "ekf"), *remaps)
    enabled = []
    stand_in.create_service(Empty, "enable", lambda _, answer: enabled.append(1) or answer)
    assert stand_in.resolve_topic_name("set_pose") == "/initialpose"
    assert stand_in.resolve_service_name("reset") == f"{graph.namespace}/ekf_map/reset"
    ranges = graph.publisher(RangeArray, "ranges")
    graph.wait(lambda: graph.probe.count_subscribers(f"{graph.namespace}/fix"))
    graph.idle(0.5)
    assert not enabled
    anchors, times = read_anchors(CONFIG / "paper_anchors.csv"), itertools.count(100, 0.1)

    def send():
        ranges.publish(batch(round_at(next(times), (1, 1, 0), anchors)))

    wall_timer(graph.probe, 0.1, send)
    graph.wait(lambda: enabled and re.search("ekf_starter.*finished cleanly", process.output))


def test_a_node_that_dies_is_started_again_but_not_one_that_refused(graph, launch, tmp_path):
    settings = graph.listen(String, "settings", LATCHED_QUEUE)
    options = dict(anchors=CONFIG / "paper_anchors.csv", port=tmp_path / "radio", baud="fast")
    process = launch("localization.launch.py", **options)

    def pids(name):
        return re.findall(rf"\[{name}-\d\]: process started with pid \[(\d+)", process.output)

    graph.wait(lambda: len(settings) == 2 and "baud must be" in process.output)
    os.kill(int(pids("localization")[0]), signal.SIGKILL)
    graph.wait(lambda: len(settings) == 3)
    assert [len(pids(name)) for name in ("serial_bridge", "ranging", "localization")] == [1, 1, 2]
    assert process.stop() == 0


@pytest.mark.parametrize("ending", ["ctrl-c", "shutdown"])
def test_a_busy_launch_ends_whole_and_gives_ctrl_c_back(launch, ending):
    stack = Path(__file__).with_name("busy_stack.launch.py")
    process = launch(stack, anchors=CONFIG / "paper_anchors.csv", bridge="false", ending=ending)
    assert process.finish() == 0, process.output
    assert "the event was handled to its end" in process.output
    assert "Ctrl-C raises again: True" in process.output


def test_rviz_is_given_no_covariance_to_draw_for_a_disabled_display():
    view = yaml.safe_load((CONFIG / "localization.rviz").read_text())
    (fix,) = (d for d in view["Visualization Manager"]["Displays"] if not d["Enabled"])
    assert not fix["Covariance"]["Value"]


def test_two_robots_keep_to_their_own_namespaces(graph, launch):
    anchors, robots = read_anchors(CONFIG / "room_anchors.csv"), {}
    for name, (x, y) in {"one": (2.0, 2.0), "two": (5.0, 3.0)}.items():
        home = f"{graph.namespace}/{name}"
        launch(
            "nav2.launch.py", namespace=home, anchors=CONFIG / "room_anchors.csv", bridge="false"
        )
        robots[home] = x, y
    for home, (x, y) in robots.items():
        transforms = graph.listen(TFMessage, f"{home}/tf")
        mount = FrameLink(0.0, "base_link", "tag", Transform((0.0, 0.0, 0.5)))
        graph.publisher(TFMessage, f"{home}/tf_static", LATCHED).publish(encode.transforms(mount))
        graph.publisher(PoseWithCovarianceStamped, f"{home}/initialpose")
        wheels = graph.publisher(Odometry, f"{home}/odom")
        ranges = graph.publisher(RangeArray, f"{home}/ranges")
        for step in range(40):
            still = OdometryReading(
                10 + step / 10, Transform(), frame="odom", child_frame="base_link"
            )
            wheels.publish(encode.odometry(still))
            ranges.publish(batch(round_at(still.time, (x, y, 0.5), anchors)))
        found = graph.wait(
            lambda heard=transforms: [
                link.transform.translation
                for message in heard
                for link in message.transforms
                if (link.header.frame_id, link.child_frame_id) == ("map", "odom")
                and to_seconds(link.header.stamp) > 14.5
            ]
        )
        assert (found[-1].x, found[-1].y) == pytest.approx((x, y), abs=0.1)
    for topic in ("/tf", "/tf_static", "/initialpose", "/odom"):
        ends = graph.probe.get_subscriptions_info_by_topic(topic)
        ends += graph.probe.get_publishers_info_by_topic(topic)
        assert not [end for end in ends if end.node_namespace in robots]
