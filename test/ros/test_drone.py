"""An IMU, a range finder and several tags on the running nodes."""

import heapq
import itertools
import math
import os
import tty

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from flights import Flown, Scored
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from room import reached, says
from sensor_msgs import msg as sensor_msgs
from tf2_msgs.msg import TFMessage

from sdstwr_localization import msg
from sdstwr_localization.files.anchors import write_anchors
from sdstwr_localization.files.tables.writers import write_tags
from sdstwr_localization.geometry import so3
from sdstwr_localization.geometry.transforms import Transform
from sdstwr_localization.measurements import FrameLink, Height, Imu, OdometryReading, Range
from sdstwr_localization.messages import decode
from sdstwr_localization.nodes.localization import wire
from sdstwr_localization.nodes.localization.node import LocalizationNode
from sdstwr_localization.nodes.ranging.node import RangingNode
from sdstwr_localization.nodes.serial_bridge.node import SerialBridge
from sdstwr_localization.nodes.simulator import Simulator
from sdstwr_localization.nodes.support.topics import LATCHED, encode
from sdstwr_localization.pipeline.tags import tag_name
from sdstwr_localization.problems import InputError

UPSIDE_DOWN = so3.from_angles(math.pi, 0, 0)
ODOM_IN_MAP = Transform((3, -2, 0.5), so3.from_angles(0, 0, 2.0))
OWN_TF = "/tf:=tf", "/tf_static:=tf_static"


def degrees_between(a, b):
    return math.degrees(2 * math.acos(min(abs(np.dot(a.rotation, b.rotation)), 1)))


class Replay:
    """A flight played to the localization node, whose IMU hangs upside down."""

    def __init__(self, graph, folder, flown, has_odom=False, **parameters):
        write_anchors(folder / "anchors.csv", flown.world.anchors)
        parameters |= dict(anchors=folder / "anchors.csv", tf_broadcast=True, use_sim_time=True)
        graph.add(LocalizationNode, *OWN_TF, **parameters)
        self.poses = graph.listen(PoseWithCovarianceStamped, "pose")
        self.odometry = graph.listen(Odometry, "odometry")
        self._heard = graph.listen(TFMessage, "tf")
        self.statuses = graph.listen(DiagnosticArray, "/diagnostics")
        links = [FrameLink(0, "base_link", "imu", Transform(rotation=UPSIDE_DOWN))]
        if "tags_file" not in parameters:
            places = flown.world.places.items()
            links += [FrameLink(0, "base_link", tag_name(t), Transform(at)) for t, at in places]
        graph.publisher(TFMessage, "tf_static", LATCHED).publish(encode.transforms(*links))
        ranges = graph.publisher(msg.RangeArray, "ranges")
        imu = graph.publisher(sensor_msgs.Imu, "imu") if flown.imu else None
        heights = graph.publisher(sensor_msgs.Range, "rangefinder") if flown.heights else None
        odom = graph.publisher(Odometry, "odom") if has_odom else None
        graph.wait(lambda: min(map(graph.probe.count_publishers, ("pose", "odometry"))))
        graph.idle(0.3)  # for a tick, in which the node sees its sources
        for count, m in enumerate(
            heapq.merge(flown.imu, flown.heights, flown.ranges, key=lambda m: m.time)
        ):
            if isinstance(m, Range):
                ranges.publish(encode.ranges([m._replace(variance=0.01)]))
            elif isinstance(m, Height):
                heights.publish(encode.height(m))
            else:
                turned = (so3.rotated(UPSIDE_DOWN, part) for part in (m[1:4], m[4:7]))
                imu.publish(encode.imu(Imu(m.time, *next(turned), *next(turned), "imu")))
                if odom:
                    odom.publish(encode.odometry(odometry_at(flown.world, m.time)))
            if count % 200 == 199:
                graph.wait(lambda m=m: m.time < 2 or reached(self.poses[-1:], m.time - 1))
        graph.wait(lambda: reached(self.poses[-1:], flown.ranges[-1].time - 0.5))

    def links(self, child):
        found = (link for message in self._heard for link in decode.links_from_message(message))
        return [link for link in found if link.child == child]


def odometry_at(world, time):
    pose = ODOM_IN_MAP.inverse().then(world.body(time))
    return OdometryReading(time, pose, frame="odom", child_frame="base_link")


def test_pose_odometry_and_tf_have_the_whole_attitude_at_a_steady_rate(graph, tmp_path):
    flown = Flown(16, imu_rate=50, speed=2.0)
    replay = Replay(graph, tmp_path, flown, output_rate=40)
    times = [decode.to_seconds(pose.header.stamp) for pose in replay.poses]
    assert np.diff(times[4:]) == pytest.approx(0.025)
    assert (
        Scored(flown.world, map(decode.estimate_from_message, replay.poses)).during(8).rmse < 0.15
    )

    time, pose = times[-20], replay.poses[-20].pose
    true, published = flown.world.body(time), decode.transform_of(pose.pose)
    assert math.degrees(2 * math.hypot(*true.rotation[:2])) > 4
    assert degrees_between(published, true) < 3
    covariance = pose.covariance.reshape(6, 6)
    assert np.linalg.eigvalsh(covariance)[0] > 0
    assert np.all(covariance[:2, 3:] != 0)
    assert covariance[3, 3] < math.radians(2) ** 2

    def at_that_time(items, time_of):
        return graph.wait(lambda: [i for i in items() if abs(time_of(i) - time) < 1e-6])[0]

    link = at_that_time(lambda: replay.links("base_link"), lambda link: link.time)
    assert (link.parent, degrees_between(link.transform, published)) == (
        "map",
        pytest.approx(0, abs=1e-4),
    )
    moving = at_that_time(lambda: replay.odometry, lambda m: decode.to_seconds(m.header.stamp))
    (reading,) = decode.odometry_from_message(moving)
    step = true.inverse().then(flown.world.body(time + 0.01))
    assert reading.linear == pytest.approx(np.divide(step.translation, 0.01), abs=0.25)
    assert reading.angular == pytest.approx(np.divide(step.rotation[:3], 0.005), abs=0.05)

    def status(part):
        newest = (s for array in replay.statuses[::-1] for s in array.status)
        return next((s.message for s in newest if s.name == f"localization: {part}"), None)

    graph.wait(lambda: (status("imu"), status("heading")) == ("in use", "known"))


def test_with_odometry_map_to_odom_completes_the_attitude(graph, tmp_path):
    replay = Replay(graph, tmp_path, Flown(14, imu_rate=50, speed=2.0), has_odom=True)
    assert not [link for link in replay.links("base_link") if link.time > 0.5]
    for link in replay.links("odom")[-20:]:
        assert degrees_between(link.transform, ODOM_IN_MAP) < 3
        assert math.dist(link.transform.translation, ODOM_IN_MAP.translation) < 0.4


@pytest.mark.parametrize("source", ["file", "tf"])
def test_two_tags_give_the_heading_of_a_parked_robot(graph, tmp_path, source):
    robot = Flown(
        4, path="still", height=0.5, tags=2, tag_spacing=0.6, channel="gaussian", noise=(0.05,)
    )
    robot.imu = robot.heights = []
    write_tags(tmp_path / "tags.csv", robot.world.places)
    given = {"tags_file": tmp_path / "tags.csv"} if source == "file" else {}
    replay = Replay(graph, tmp_path, robot, height=0.5, **given)
    last = graph.wait(lambda: [link for link in replay.links("base_link") if link.time > 3])[-1]
    assert degrees_between(last.transform, robot.world.body(3)) < 5
    assert math.dist(last.transform.translation, robot.world.body(3).translation) < 0.1


def test_a_live_flight_gets_100_poses_a_second_from_10_rounds(graph):
    site = dict(path="flight", publish_sensors=True, imu_rate=100)
    simulator = graph.add(Simulator, *OWN_TF, **site)
    graph.probe.create_publisher(msg.AnchorArray, "anchors", LATCHED).publish(
        encode.anchors(simulator.anchors, encode.stamp(1))
    )
    graph.add(RangingNode)
    graph.add(LocalizationNode, *OWN_TF, output_rate=100)
    poses, truths = (
        graph.listen(PoseWithCovarianceStamped, "pose"),
        graph.listen(PoseStamped, "truth"),
    )
    graph.add(SerialBridge, port=simulator.port)
    graph.wait(lambda: len(poses) > 250 and truths)
    times = [decode.to_seconds(pose.header.stamp) for pose in poses[-200:]]
    assert np.median(np.diff(times)) == pytest.approx(0.01, abs=1e-5)
    assert times[-1] - times[0] == pytest.approx(1.99, abs=0.05)
    assert poses[-1].pose.covariance[21] < 0.02  # the roll's variance
    assert poses[-1].pose.pose.position.z == pytest.approx(truths[-1].pose.position.z, abs=0.5)


@pytest.mark.parametrize("bridges", [1, 2])
def test_each_tag_of_a_body_has_a_port_of_its_own(graph, bridges):
    terminals = {name: os.openpty() for name in ("front", "rear")}
    ports = [f"{name}={os.ttyname(slave)}" for name, (_, slave) in terminals.items()]
    batches = graph.listen(msg.RangeArray, "raw_ranges")
    for port in ports if bridges == 2 else [", ".join(ports)]:
        graph.add(SerialBridge, port=port, pattern="{anchor} {range}")

    def hears_both():
        for metres, (master, slave) in enumerate(terminals.values(), 2):
            tty.setraw(slave)
            os.write(master, b"A %d\r\n" % metres)
        graph.idle(0.05)
        heard = {(r.tag, r.range) for batch in batches for r in batch.ranges}
        return heard == {("front", 2), ("rear", 3)}

    graph.wait(hears_both)
    for descriptor in sum(terminals.values(), ()):
        os.close(descriptor)


@pytest.mark.parametrize("given", [{"output_rate": 10}, {"tags_file": "tags.csv"}])
def test_a_fleet_refuses_what_is_for_one_robot(graph, given):
    with pytest.raises(InputError, match="not for a fleet"):
        graph.add(LocalizationNode, fleet=True, **given)


def test_a_range_finder_that_tf_turns_forwards_is_named(graph, tmp_path):
    write_anchors(tmp_path / "anchors.csv", Flown(1).world.anchors)
    graph.add(LocalizationNode, *OWN_TF, anchors=tmp_path / "anchors.csv")
    diagnostics = graph.listen(DiagnosticArray, "/diagnostics")
    heights = graph.publisher(sensor_msgs.Range, "rangefinder")
    tf, times = graph.probe.create_publisher(TFMessage, "tf", 10), itertools.count(1)

    def is_named():
        time = next(times) / 100
        heights.publish(encode.height(Height(time, 2.0, "lidar")))
        tf.publish(encode.transforms(FrameLink(time, "base_link", "lidar", Transform())))
        graph.idle(0.01)
        return says(diagnostics, graph, "localization: rangefinder", "does not point down")

    assert graph.wait(is_named).level == b"\1"


@pytest.mark.parametrize("field", ["angular_velocity", "linear_acceleration"])
def test_a_field_that_is_marked_absent_is_read_as_none(field):
    message = encode.imu(Imu(1.0, 1, 2, 3, 4, 5, 6))
    getattr(message, f"{field}_covariance")[0] = -1
    expected = [1, 2, 3, -1, -1, -1] if field == "angular_velocity" else [-1, -1, -1, 4, 5, 6]
    for (imu,) in (wire.read_imu(serialize_message(message)), decode.imu_from_message(message)):
        assert np.nan_to_num(imu[1:7], nan=-1).tolist() == expected
