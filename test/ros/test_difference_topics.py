import math
import os
import tty

import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from room import ROOM, anchor_file, position_of, reached, round_at
from scenes import differences

from sdstwr_localization import msg
from sdstwr_localization.nodes.localization.node import LocalizationNode
from sdstwr_localization.nodes.ranging.node import RangingNode
from sdstwr_localization.nodes.serial_bridge.node import SerialBridge
from sdstwr_localization.nodes.support.topics import encode


def test_lines_of_differences_become_poses(graph, tmp_path):
    master, slave = os.openpty()
    tty.setraw(slave)
    anchors = anchor_file(tmp_path)
    graph.add(LocalizationNode, anchors=anchors, height=1)
    graph.add(RangingNode, anchors=anchors)
    graph.add(SerialBridge, port=os.ttyname(slave), pattern="{anchor}/{reference} {difference}")
    poses, statuses = (
        graph.listen(PoseWithCovarianceStamped, "pose"),
        graph.listen(msg.Status, "status"),
    )
    for step in range(8):
        for d in differences(round_at(step, (3, 2, 1))):
            os.write(master, f"{d.anchor}/{d.reference} {d.range:.4f}\n".encode())
        graph.wait(lambda step=step: len(poses) > step)
    assert position_of(poses[-1]) == pytest.approx((3, 2, 1), abs=0.1)
    heard = graph.wait(lambda: statuses and statuses[-1].anchors)
    assert {a.id for a in heard} == set(ROOM.ids) and all(math.isnan(a.range) for a in heard)
    os.close(master)
    os.close(slave)


def test_a_fleet_takes_them_from_a_topic(graph, tmp_path):
    graph.add(LocalizationNode, anchors=anchor_file(tmp_path), height=1, fleet=True)
    graph.add(RangingNode)
    spots = {"one": (3, 2, 1), "two": (6, 4, 1)}
    poses = {tag: graph.listen(PoseWithCovarianceStamped, f"tag_{tag}/pose") for tag in spots}
    raw, steps = graph.publisher(msg.DifferenceArray, "raw_differences"), iter(range(10_000))

    def all_have_settled():
        time = 10 + next(steps) / 10
        for tag, spot in spots.items():
            raw.publish(
                encode.differences([d._replace(tag=tag) for d in differences(round_at(time, spot))])
            )
        return all(len(own) > 5 and reached(own, 11) for own in poses.values())

    graph.wait(all_have_settled)
    for tag, spot in spots.items():
        assert position_of(poses[tag][-1]) == pytest.approx(spot, abs=0.1)
