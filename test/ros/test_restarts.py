"""The state file, the initial pose, the lifecycle, and the anchors across a restart."""

import math
import signal

import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from lifecycle_msgs.msg import Transition
from lifecycle_msgs.srv import ChangeState, GetState
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from room import ROOM, anchor_file, batch, reached, round_at

from sdstwr_localization import msg
from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.files.state import read_state
from sdstwr_localization.geometry.transforms import Transform
from sdstwr_localization.measurements import OdometryReading
from sdstwr_localization.messages.decode import estimate_from_message
from sdstwr_localization.nodes.localization.node import LocalizationNode
from sdstwr_localization.nodes.ranging.node import RangingNode
from sdstwr_localization.nodes.support.topics import LATCHED, LATCHED_QUEUE, encode

AMCL = {"set_initial_pose": True, "initial_pose.x": 3, "initial_pose.y": 2.1, "initial_pose.yaw": 2}
SHIFTED = Anchors(Anchor(a.id, a.x + 5, a.y, a.z) for a in ROOM)


class Parked:
    """A robot at (3, 2) whose wheels stand still."""

    def __init__(self, graph):
        self.poses = graph.listen(PoseWithCovarianceStamped, "pose")
        self._ranges = graph.publisher(msg.RangeArray, "ranges")
        self._odom = graph.publisher(Odometry, "odom")
        self._graph, self._time = graph, 100.0

    def send(self):
        self._time += 0.1
        self._odom.publish(encode.odometry(OdometryReading(self._time, Transform())))
        self._ranges.publish(batch(round_at(self._time, (3, 2, 1))))
        self._graph.idle(0.03)

    def pose(self):
        self.poses.clear()
        self._graph.wait(lambda: self.send() or len(self.poses) > 10)
        self._graph.wait(lambda: reached(self.poses, self._time - 0.01))
        return estimate_from_message(self.poses[-1])


def knows_heading(pose):
    assert math.dist(pose[1:3], (3, 2)) < 0.1
    return bool(pose.heading) and abs(pose.heading.yaw - 2) < 0.01 and pose.heading.var_yaw < 0.1


def test_a_killed_node_resumes_with_the_heading_that_amcls_parameters_gave(graph, tmp_path):
    state = tmp_path / "new folder" / "state.json"
    common = dict(anchors=anchor_file(tmp_path), height=1, state_file=state)
    first = graph.start_node("localization", **common, **AMCL)
    robot = Parked(graph)
    assert knows_heading(robot.pose())
    graph.wait(state.exists)
    first.stop(signal.SIGKILL)
    assert "there is no" in first.output

    second = graph.start_node("localization", **common)
    assert knows_heading(robot.pose())
    state.unlink()
    assert second.stop() == 0 and read_state(state).yaw == pytest.approx(2, abs=0.01)
    assert "WARN" not in second.output.partition("the pose is good")[0]


def test_a_damaged_state_file_gives_a_warning_and_a_cold_start_and_is_kept(graph, tmp_path):
    state = tmp_path / "state.json"
    state.write_text("my notes")
    node = graph.add(LocalizationNode, anchors=anchor_file(tmp_path), height=1, state_file=state)
    assert not knows_heading(Parked(graph).pose())
    assert "is damaged" in node.problems.messages["cold start"]
    graph.wait(lambda: state.read_text() != "my notes")
    assert (tmp_path / "state.json.unreadable").read_text() == "my notes"


def state_of(graph):
    return graph.call(GetState, "localization/get_state", GetState.Request()).current_state.label


def go(graph, name):
    transition = Transition(id=getattr(Transition, "TRANSITION_" + name))
    request = ChangeState.Request(transition=transition)
    return graph.call(ChangeState, "localization/change_state", request).success


def test_a_manager_takes_it_up_and_down_as_nav2s_does(graph, tmp_path):
    graph.add(LocalizationNode, anchors=anchor_file(tmp_path), height=1, autostart=False, **AMCL)
    robot = Parked(graph)

    def is_silent():
        robot.poses.clear()
        for _ in range(10):
            robot.send()
        return not robot.poses

    assert state_of(graph) == "unconfigured" and is_silent()
    assert go(graph, "CONFIGURE") and state_of(graph) == "inactive" and is_silent()
    assert go(graph, "ACTIVATE") and knows_heading(robot.pose())
    assert go(graph, "DEACTIVATE") and is_silent()
    assert go(graph, "ACTIVATE") and knows_heading(robot.pose())
    assert go(graph, "DEACTIVATE") and go(graph, "CLEANUP")
    assert go(graph, "CONFIGURE") and go(graph, "ACTIVATE") and not knows_heading(robot.pose())
    assert go(graph, "ACTIVE_SHUTDOWN") and state_of(graph) == "finalized" and is_silent()


def test_it_is_active_by_itself_and_outlives_a_request_that_does_not_fit(graph, tmp_path):
    graph.add(LocalizationNode, anchors=anchor_file(tmp_path))
    assert not go(graph, "CONFIGURE")
    assert state_of(graph) == "active"


@pytest.mark.parametrize("restarted", ["serial_bridge", "localization"])
def test_a_restart_undoes_no_live_change_of_the_anchors(graph, tmp_path, restarted):
    common = dict(anchors=anchor_file(tmp_path), height=1, port=tmp_path / "radio")
    nodes = {name: graph.start_node(name, **common) for name in ("serial_bridge", "localization")}
    heard = graph.listen(msg.AnchorArray, "anchors", LATCHED_QUEUE)
    graph.wait(lambda: len(heard) >= 2)
    live = Parameter("anchors", value=str(anchor_file(tmp_path, SHIFTED, "shifted.csv")))
    request = SetParameters.Request(parameters=[live.to_parameter_msg()])
    assert graph.call(SetParameters, "localization/set_parameters", request).results[0].successful
    graph.wait(lambda: "using 4 anchors" in nodes["serial_bridge"].output)
    nodes[restarted].stop()
    again = graph.start_node(restarted, **common)
    graph.wait(lambda: "newer anchors" in again.output)
    assert Parked(graph).pose().x == pytest.approx(8, abs=0.1)


def test_a_file_that_was_edited_since_wins_at_a_restart(graph, tmp_path):
    graph.add(LocalizationNode, anchors=anchor_file(tmp_path), height=1)
    robot = Parked(graph)
    robot.pose()
    graph.add(RangingNode, anchors=anchor_file(tmp_path, SHIFTED))
    graph.wait(lambda: robot.pose().x == pytest.approx(8, abs=0.1))


def test_anchors_in_another_frame_are_refused(graph, tmp_path):
    node = graph.add(LocalizationNode, anchors=anchor_file(tmp_path), height=1)
    heard = graph.listen(msg.AnchorArray, "anchors", LATCHED_QUEUE)
    outsider = graph.publisher(msg.AnchorArray, "anchors", LATCHED, subscribers=2)
    outsider.publish(encode.anchors(SHIFTED, encode.stamp(2e9), "hall"))
    graph.wait(lambda: len(heard) == 2 and node.problems.counts["bad anchors"])
    assert "in the frame 'hall'" in node.problems.messages["bad anchors"]
    assert Parked(graph).pose().x == pytest.approx(3, abs=0.1)


HANGING_NODE = """
import threading
from rclpy.node import Node
from sdstwr_localization.nodes.support import runner

class Hanging(Node):
    is_done = True

    def destroy_node(self):
        threading.Event().wait()

runner.SHUTDOWN_LIMIT = 0.2
runner.run_node(lambda: Hanging("hanging"))
"""


def test_a_node_that_hangs_in_its_shutdown_ends_and_says_where(graph):
    process = graph.start("-c", HANGING_NODE)
    assert process.finish() == 1
    assert "in destroy_node" in process.output


@pytest.mark.parametrize("name", ["anchors.csv", "tags.csv", "robot.yaml"])
def test_the_state_file_is_none_of_the_inputs(graph, tmp_path, name):
    (tmp_path / "tags.csv").write_text("tag,x,y\nT,0,0\n")
    settings = dict(anchors=str(anchor_file(tmp_path)), tags_file=f"{tmp_path}/tags.csv")
    (tmp_path / "robot.yaml").write_text(f"/**:\n  ros__parameters: {settings}")
    words = "--params-file", tmp_path / "robot.yaml", "-p", f"state_file:={tmp_path / name}"
    code = "from sdstwr_localization.nodes.localization.node import main; main()"
    node = graph.start("-c", code, "--ros-args", *words)
    assert node.finish() == 2 and "is also an input" in node.output
