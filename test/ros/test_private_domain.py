"""The ROS that pip brings keeps to itself unless told to join. A colcon build always joins."""

import os
import re
import sys
from pathlib import Path

import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from live_rig import parked_radio
from room import anchor_file

from sdstwr_localization import msg
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS

# Told apart by other means than the product's.
IS_PIP = Path(msg.__file__).is_relative_to(sys.prefix) and any(
    Path(sys.prefix).glob("lib/*/*/ros_rclpy*")
)


@pytest.fixture
def start(graph):
    """As a user would, but for LOCALHOST: it binds every interface, and sends only to loopback."""

    def run(*words, environment=()):
        profiles = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")
        unset = [f"--unset={name}" for name in ("SDSTWR_JOIN", *(profiles if IS_PIP else ()))]
        discovery = ["ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST"] if IS_PIP else []
        prefix = ("env", *unset, *discovery, *environment)
        return graph.start("-m", "sdstwr_localization", *words, prefix=prefix)

    return run


def bound_addresses(pid):
    inodes = {os.readlink(path).strip("socket:[]") for path in Path(f"/proc/{pid}/fd").iterdir()}
    rows = (line.split() for line in Path(f"/proc/{pid}/net/udp").read_text().splitlines()[1:])
    return [row[1].split(":") for row in rows if row[9] in inodes]


def run_words(graph, radio, folder):
    site = "--anchors", anchor_file(folder, DEFAULT_ANCHORS), "--height", 0.3
    return "run", "--port", radio.port, *site, "--ros-args", "-r", f"__ns:={graph.namespace}"


def test_by_default_the_commands_find_each_other_and_nobody_else(graph, start, tmp_path):
    poses = graph.listen(PoseWithCovarianceStamped, "pose")
    with parked_radio() as radio:
        nodes = start(*run_words(graph, radio, tmp_path))
        graph.wait(lambda: "the pose is good" in nodes.output)
        status = start("status", "--namespace", graph.namespace, "--timeout", 25)
        assert status.finish() < 2, status.output
        if not IS_PIP:
            assert graph.wait(lambda: poses) and "private" not in nodes.output
            return
        addresses = bound_addresses(nodes.popen.pid)
        graph.idle(0.2)
    assert {address for address, _ in addresses} == {"0100007F"}
    assert not poses and not graph.probe.count_publishers("pose")
    for process in (nodes, status):
        assert len(re.findall("private domain 227; --join", process.output)) == 1


@pytest.mark.parametrize(("option", "variable"), [(["--join"], []), ([], ["SDSTWR_JOIN=1"])])
def test_it_joins_when_it_is_asked_to(graph, tmp_path, option, variable):
    poses = graph.listen(PoseWithCovarianceStamped, "pose")
    with parked_radio() as radio:
        command, *words = run_words(graph, radio, tmp_path)
        prefix = ("env", "--unset=SDSTWR_JOIN", *variable)
        nodes = graph.start("-m", "sdstwr_localization", command, *option, *words, prefix=prefix)
        graph.wait(lambda: poses)
    assert "private" not in nodes.output


@pytest.mark.parametrize(
    "line", ["run --topic /uwb", "run --tf-broadcast", "run --ros-args -p tf_broadcast:=true"]
)
def test_an_option_that_needs_other_nodes_asks_to_join(graph, start, line):
    process = start(*line.split(), "--ros-args", "-p", "port:=nowhere")
    if IS_PIP:
        assert process.finish() == 2 and "add --join" in process.output
    else:
        assert graph.wait(lambda: "nowhere" in process.output or "/uwb" in process.output)


@pytest.mark.parametrize(
    "line", ["status --join --timeout 0.1", "view --duration 0.1 --listen 127.0.0.1:0"]
)
def test_another_distribution_is_refused_even_so(graph, line):
    process = graph.start(
        "-m", "sdstwr_localization", *line.split(), prefix=("env", "ROS_DISTRO=iron")
    )
    process.finish()
    assert ("build it with colcon" in process.output) == IS_PIP
