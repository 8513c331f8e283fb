"""Odometry, heading and TF."""

import heapq
import math

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.parameter import Parameter
from robot_recording import RobotRecording
from room import ROOM, anchor_file, position_of, reached
from tf2_msgs.msg import TFMessage

from sdstwr_localization import msg
from sdstwr_localization.geometry.se2 import PlanarPose, quaternion_of, yaw_of
from sdstwr_localization.geometry.transforms import Transform
from sdstwr_localization.measurements import FrameLink
from sdstwr_localization.messages.decode import to_seconds, transform_of
from sdstwr_localization.nodes.localization.node import LocalizationNode
from sdstwr_localization.nodes.ranging.node import RangingNode
from sdstwr_localization.nodes.support.topics import LATCHED, encode
from sdstwr_localization.simulation.settings import SimulationSettings
from sdstwr_localization.simulation.world import World

OFFSET = (0.32, 0.24, 0.5)  # 0.4 m off centre
ODOM_START = PlanarPose(-7, 3, 2.0)  # nothing like the pose in the map


def transform(parent, child, time, pose, z=0.0):
    return encode.transforms(FrameLink(time, parent, child, Transform.level(pose, z))).transforms[0]


def planar_pose(pose):
    return transform_of(pose).planar


def set_pose(pose, planar):
    pose.position.x, pose.position.y = float(planar.x), float(planar.y)
    turn = pose.orientation
    turn.x, turn.y, turn.z, turn.w = quaternion_of(planar.yaw)


class Drive:
    """A simulated robot, played to the ranging and localization nodes faster than life."""

    def __init__(self, graph, folder, simulation=(), mount=True, **parameters):
        settings = dict(height=OFFSET[2], tag_offset=OFFSET, channel="gaussian", noise=(0.05,))
        self.world = World(ROOM, SimulationSettings(**settings | dict(simulation)))
        self.odom_poses = {}
        self._graph = graph
        graph.add(RangingNode, anchors=anchor_file(folder))
        self.node = graph.add(
            LocalizationNode,
            *("/tf:=tf", "/tf_static:=tf_static"),
            **dict(anchors=anchor_file(folder), height=OFFSET[2], tf_broadcast=True) | parameters,
        )
        self.poses = graph.listen(PoseWithCovarianceStamped, "pose")
        self.fixes = graph.listen(PoseWithCovarianceStamped, "fix")
        self.odometry = graph.listen(Odometry, "odometry")
        self._heard = graph.listen(TFMessage, "tf")
        self._corrected = graph.listen(msg.RangeArray, "ranges")
        self._odom_echo = graph.listen(Odometry, "odom")
        self._ranges = graph.publisher(msg.RangeArray, "raw_ranges")
        self._odom = graph.publisher(Odometry, "odom", subscribers=2)
        self.tf = graph.publisher(TFMessage, "tf")
        self.static = graph.publisher(TFMessage, "tf_static", LATCHED)
        if mount:
            link = transform("base_link", "tag", 0, PlanarPose(*OFFSET[:2]), OFFSET[2])
            self.static.publish(TFMessage(transforms=[link]))

    def play(self, start, end, odometry=lambda message: message, delay=0.0):
        """`odometry` may alter or drop each message; `delay` makes it late."""
        rounds = ((ranges[-1].time, 0, ranges) for _, ranges in self.world.rounds(end) if ranges)
        for time, is_odometry, item in heapq.merge(rounds, self._odometry(end, delay)):
            if time < start:
                continue
            if not is_odometry:
                self._send(self._ranges, encode.ranges(item), self._corrected)
            elif message := odometry(item):
                self._send(self._odom, message, self._odom_echo)

    def _send(self, publisher, message, echo):
        echo.clear()
        publisher.publish(message)
        self._graph.wait(lambda: echo)

    def _odometry(self, end, delay):
        pose, before = ODOM_START, 0.0
        for time, *twist, _ in self.world.odometry(end):
            pose, before = pose.driven(twist, time - before), time
            self.odom_poses[round(time, 2)] = pose
            message = Odometry(child_frame_id="base_link")
            message.header.stamp, message.header.frame_id = encode.stamp(time), "odom"
            set_pose(message.pose.pose, pose)
            message.twist.twist.linear.x, message.twist.twist.angular.z = twist[0], twist[2]
            yield time + delay, 1, message

    def links(self, child):
        return [
            t for message in self._heard for t in message.transforms if t.child_frame_id == child
        ]

    def error(self, time, pose):
        """In x, y and yaw, from the true base_link."""
        x, y, _, yaw = self.world.truth(time)
        return np.array([pose.x - x, pose.y - y, math.remainder(pose.yaw - yaw, math.tau)])

    def composed_errors(self, start, end):
        """Of each transform from map to odom, times the odometry at the moment that it is for."""
        self._graph.wait(lambda: reached(self.links("odom")[-1:], end + 0.7))
        errors = {}
        for link in self.links("odom"):
            time = round(round((to_seconds(link.header.stamp) - 1.0) * 50) / 50, 2)
            if start <= time <= end:
                shift, turn = link.transform.translation, link.transform.rotation
                odom = PlanarPose(shift.x, shift.y, yaw_of(turn.x, turn.y, turn.z, turn.w))
                errors[time] = self.error(time, odom.then(self.odom_poses[time]))
        assert len(errors) > 5 * (end - start)
        return errors

    def worst(self, start, end):
        """The largest composed error, in metres and in degrees."""
        errors = np.array(list(self.composed_errors(start, end).values()))
        return np.hypot(*errors.T[:2]).max(), math.degrees(np.abs(errors[:, 2]).max())


def between(messages, start, end):
    stamped = ((to_seconds(message.header.stamp), message) for message in messages)
    return [(time, message) for time, message in stamped if start <= time <= end]


def test_map_to_odom_lands_on_the_true_base_link_and_holds_through_an_outage(graph, tmp_path):
    drive = Drive(graph, tmp_path, {"outage": (40, 60)})
    drive.play(0, 66)
    for span in ((20, 40), (63, 66)):
        metres, degrees = drive.worst(*span)
        print(f"{span} s: at most {metres:.3f} m and {degrees:.1f} degrees")
        assert metres < 0.12 and degrees < 5

    composed = drive.composed_errors(41, 60)
    coasted = [(composed[round(t, 2)], pose) for t, pose in between(drive.poses, 41, 59.9)]
    covariances = [
        pose.pose.covariance.reshape(6, 6)[np.ix_(*[[0, 1, 5]] * 2)] for _, pose in coasted
    ]
    nees = [e @ np.linalg.solve(c, e) for (e, _), c in zip(coasted, covariances, strict=True)]
    claimed = [math.sqrt(c[0, 0] + c[1, 1]) for c in covariances]
    metres, degrees = drive.worst(41, 60)
    print(f"in the outage: at most {metres:.3f} m and {degrees:.1f} degrees")
    print(f"it claims up to {max(claimed):.2f} m, with a NEES of at most {max(nees):.1f}")
    assert len(coasted) > 150 and max(nees) < 11.3  # 99 % with three degrees of freedom
    assert metres < 0.6 and 1.5 * claimed[0] < max(claimed) < 2.0

    # Turned into the robot's frame, an offset that was left in `fix` would not average out.
    errors = [
        complex(*drive.error(t, planar_pose(fix.pose.pose))[:2])
        / np.exp(1j * drive.world.truth(t).yaw)
        for t, fix in between(drive.fixes, 20, 40)
    ]
    assert len(errors) > 150 and abs(np.mean(errors)) < 0.05
    assert [position_of(got[-1])[2] for got in (drive.fixes, drive.poses)] == pytest.approx([0, 0])

    moving = drive.odometry[-1]
    assert (moving.header.frame_id, moving.child_frame_id) == ("map", "base_link")
    speed = moving.twist.twist.linear
    assert (speed.x, speed.y) == pytest.approx((0.5, 0), abs=0.1)
    assert not {"second publisher", "time jump", "odometry reset"} & set(drive.node.problems.counts)


def test_late_odometry_and_an_offset_given_as_a_parameter(graph, tmp_path):
    drive = Drive(graph, tmp_path, mount=False, tag_offset=OFFSET)
    drive.play(0, 20, delay=0.15)
    metres, degrees = drive.worst(12, 19.5)
    assert metres < 0.2 and degrees < 10


def test_odometry_that_is_reset_or_has_a_gap_does_not_move_the_robot(graph, tmp_path):
    drive = Drive(graph, tmp_path)

    def reset_and_gap(message):
        time = round(to_seconds(message.header.stamp), 2)
        if time == 15:
            drive.origin = drive.odom_poses[time].inverse()
        if time >= 15:
            drive.odom_poses[time] = drive.origin.then(drive.odom_poses[time])
            set_pose(message.pose.pose, drive.odom_poses[time])
        return None if 18 < time < 21 else message

    drive.play(0, 26, reset_and_gap)
    for span in ((15.2, 18), (24, 26)):
        metres, degrees = drive.worst(*span)
        assert metres < 0.2 and degrees < 10
    for time, pose in between(drive.poses, 18, 21):
        # The robot turns unseen, so its origin is somewhere on a circle about the tag.
        claimed = math.sqrt(pose.pose.covariance[[0, 7]].sum())
        metres = np.hypot(*drive.error(time, planar_pose(pose.pose.pose))[:2])
        assert metres < min(3 * claimed, 2 * 0.4)
    assert drive.node.problems.counts["odometry reset"] == 1


def test_with_only_a_twist_the_transform_is_composed_with_what_tf_has(graph, tmp_path):
    drive = Drive(graph, tmp_path)

    def twist_only(message):
        time, pose = to_seconds(message.header.stamp), planar_pose(message.pose.pose)
        drive.tf.publish(TFMessage(transforms=[transform("odom", "base_link", time, pose)]))
        set_pose(message.pose.pose, PlanarPose())
        return message

    drive.play(0, 16, twist_only)
    metres, degrees = drive.worst(12, 16)
    assert metres < 0.2 and degrees < 10


def test_a_parked_robot_admits_that_it_has_no_heading_until_it_is_given_one(graph, tmp_path):
    drive = Drive(graph, tmp_path, {"path": "still"})
    drive.play(0, 3)
    graph.wait(lambda: reached(drive.poses, 2.8) and reached(drive.fixes, 2.8))
    assert drive.poses[-1].pose.covariance[35] > 1
    assert drive.fixes[-1].pose.covariance[0] > 0.4**2 / 4

    x, y, _, yaw = drive.world.truth(0)
    initial = graph.publisher(PoseWithCovarianceStamped, "initialpose")
    for frame, turn in (("map", 0.0), ("odom", 2.0)):
        given = PoseWithCovarianceStamped()
        given.header.frame_id = frame
        set_pose(given.pose.pose, PlanarPose(x + 0.3, y, yaw + turn))
        given.pose.covariance[[0, 7, 35]] = 0.25, 0.25, 0.0685  # RViz's
        initial.publish(given)
    graph.wait(lambda: drive.node.problems.counts["bad initial pose"])
    drive.play(3, 5)
    assert drive.node.set_parameters([Parameter("max_age", value=2.0)])[0].successful
    drive.play(5, 8)
    metres, degrees = drive.worst(7, 8)
    assert metres < 0.2 and degrees < 15 and drive.poses[-1].pose.covariance[35] < 0.15


def test_odometry_alone_carries_the_pose_only_up_to_the_limit(graph, tmp_path):
    drive = Drive(graph, tmp_path, {"outage": (5, 9)}, coast_limit=2)
    drive.play(0, 10)
    graph.wait(lambda: reached(drive.poses, 9.5))
    assert between(drive.poses, 6.5, 7) and not between(drive.poses, 7, 8.99)
    assert not between(drive.links("odom"), 8, 9.99)


def test_without_odometry_the_tag_is_broadcast_and_a_warning_says_why(graph, tmp_path):
    drive = Drive(graph, tmp_path, mount=False)
    drive.play(0, 3, lambda _: None)
    graph.wait(lambda: drive.node.problems.counts["no odometry"])
    link = drive.links("tag")[-1]
    at = link.transform.translation
    assert link.header.frame_id == "map" and not drive.links("odom")
    true = drive.world.tag_position(to_seconds(link.header.stamp))
    assert (at.x, at.y, at.z) == pytest.approx(true, abs=0.2)


def test_a_tag_on_a_robot_is_not_given_a_second_parent(graph, tmp_path):
    drive = Drive(graph, tmp_path)
    drive.play(0, 2, lambda _: None)
    assert drive.poses and not drive.links("tag")


def test_tf_is_off_by_default(graph, tmp_path):
    graph.add(LocalizationNode, "/tf:=tf", anchors=anchor_file(tmp_path))
    graph.wait(lambda: graph.probe.count_publishers("pose") == 1)
    assert not graph.probe.count_publishers("tf")


@pytest.mark.parametrize("topic", ["tf", "static"])
def test_a_second_publisher_of_the_transform_is_named(graph, tmp_path, topic):
    drive = Drive(graph, tmp_path)
    getattr(drive, topic).publish(TFMessage(transforms=[transform("map", "odom", 1, PlanarPose())]))
    drive.play(0, 2)
    graph.wait(lambda: drive.node.problems.counts["second publisher"])


def test_odometry_on_another_clock_is_set_aside(graph, tmp_path):
    def on_the_wall_clock(message):
        message.header.stamp.sec += 1_800_000_000
        return message

    drive = Drive(graph, tmp_path, {"outage": (0, 0.5)})
    drive.play(0, 4, on_the_wall_clock)
    graph.wait(lambda: "use_sim_time" in drive.node.problems.messages.get("no odometry", ""))
    time, pose = between(drive.poses, 3, 4)[-1]
    assert math.dist(position_of(pose)[:2], drive.world.tag_position(time)[:2]) < 0.2


def test_a_lap_of_a_looping_bag_is_not_taken_for_late_odometry(graph, tmp_path):
    bag = RobotRecording(1.5).write_bag(tmp_path / "run.mcap")
    remaps = [f"/sdstwr/{name}:={graph.namespace}/{name}" for name in ("raw_ranges", "anchors")]
    remaps += [f"/{name}:={graph.namespace}/{name}" for name in ("odom", "clock", "tf_static")]
    options = dict(height=0, tf_broadcast=True, use_sim_time=True)
    graph.add(RangingNode, *remaps, use_sim_time=True)
    node = graph.add(LocalizationNode, *remaps, "/tf:=tf", **options)
    words = ["--loop", "--wait", "30", "--ros-args", *(w for r in remaps for w in ("-r", r))]
    graph.start("-m", "sdstwr_localization", "play", bag, *words)
    graph.wait(lambda: node.problems.counts["time jump"] == 3)
    assert "no odometry" not in node.problems.counts


@pytest.mark.parametrize(
    ("lead", "output_rate"), [(0.95, 0), (1.3, 0), (3.0, 0), (30.0, 0), (1.3, 20), (30.0, 20)]
)
def test_odometry_that_runs_ahead_never_takes_a_stamp_back(graph, tmp_path, lead, output_rate):
    def ahead(message):
        message.header.stamp = encode.stamp(to_seconds(message.header.stamp) + lead)
        return message

    drive = Drive(graph, tmp_path, output_rate=output_rate)
    drive.play(0, 6, ahead)
    graph.wait(lambda: reached(drive.poses, 5.8))
    for messages in (drive.poses, drive.odometry, drive.fixes):
        stamps = np.array([to_seconds(message.header.stamp) for message in messages])
        assert len(stamps) > 45 and np.diff(stamps).min() >= 0 and stamps[-1] < 8.5


def test_an_initial_pose_with_no_covariance_is_a_rough_hint(graph, tmp_path):
    drive = Drive(graph, tmp_path)
    x, y, _, yaw = drive.world.truth(0)
    hint = PoseWithCovarianceStamped()
    set_pose(hint.pose.pose, PlanarPose(x, y, yaw + math.radians(30)))
    echo = graph.listen(PoseWithCovarianceStamped, "initialpose")
    graph.publisher(PoseWithCovarianceStamped, "initialpose", subscribers=2).publish(hint)
    graph.wait(lambda: echo)
    drive.play(0, 6)
    graph.wait(lambda: reached(drive.poses, 5.8))
    assert drive.poses[1].pose.covariance[35] == pytest.approx(math.radians(15) ** 2, rel=0.5)
    last = drive.poses[-1]
    error = drive.error(to_seconds(last.header.stamp), planar_pose(last.pose.pose))
    assert abs(error[2]) < math.radians(6)
