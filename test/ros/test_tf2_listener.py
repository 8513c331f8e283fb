"""What tf2_ros makes of our transforms. conftest.py leaves this out where there is none."""

import math
from functools import partial

from rclpy.node import Node
from rclpy.time import Time
from test_localization_robot import Drive, planar_pose, transform
from tf2_msgs.msg import TFMessage
from tf2_ros import Buffer, TransformListener

from sdstwr_localization.geometry.se2 import PlanarPose, yaw_of
from sdstwr_localization.messages.decode import to_seconds


def test_a_listener_finds_the_robot_in_the_map(graph, tmp_path):
    drive, buffer = Drive(graph, tmp_path), Buffer()
    node = graph.add(partial(Node, "listener"), "/tf:=tf", "/tf_static:=tf_static")
    listener = TransformListener(buffer, node)
    graph.wait(lambda: drive.tf.get_subscription_count() == 3)

    def with_transform(message):
        time = to_seconds(message.header.stamp)
        link = transform("odom", "base_link", time, planar_pose(message.pose.pose))
        drive.tf.publish(TFMessage(transforms=[link]))
        return message

    drive.play(0, 12, with_transform)
    graph.wait(lambda: buffer.can_transform("map", "base_link", Time(seconds=11.5)))
    found = buffer.lookup_transform("map", "base_link", Time(seconds=11.5)).transform
    shift, turn = found.translation, found.rotation
    error = drive.error(11.5, PlanarPose(shift.x, shift.y, yaw_of(turn.x, turn.y, turn.z, turn.w)))
    assert math.hypot(*error[:2]) < 0.15 and abs(error[2]) < 0.15
    listener.unregister()
