import os
import tty

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped

from sdstwr_localization import msg
from sdstwr_localization.files.anchors import write_anchors
from sdstwr_localization.nodes.conversions import to_seconds
from sdstwr_localization.nodes.localization import LocalizationNode
from sdstwr_localization.nodes.ranging import RangingNode
from sdstwr_localization.nodes.serial_bridge import SerialBridge
from sdstwr_localization.nodes.simulator import Simulator
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS


@pytest.fixture
def anchors(tmp_path):
    write_anchors(tmp_path / "anchors.csv", DEFAULT_ANCHORS)
    return tmp_path / "anchors.csv"


def median_error(poses, truth):
    times = [to_seconds(t.header.stamp) for t in truth]
    xs, ys = ([getattr(t.pose.position, axis) for t in truth] for axis in "xy")
    errors = []
    for pose in poses:
        time, position = to_seconds(pose.header.stamp), pose.pose.pose.position
        errors.append(
            [position.x - np.interp(time, times, xs), position.y - np.interp(time, times, ys)]
        )
    return np.median(np.linalg.norm(errors, axis=1))


@pytest.mark.parametrize("cable", ["tag", "anchor"])
@pytest.mark.parametrize("protocol", ["sdstwr", "swarmbee"])
def test_a_simulated_radio_gives_poses(graph, anchors, protocol, cable):
    poses, truth = (
        graph.listen(PoseWithCovarianceStamped, "pose"),
        graph.listen(PoseStamped, "truth"),
    )
    simulator = graph.add(Simulator, protocol=protocol, cable=cable, channel="gaussian", rate=25)
    graph.add(RangingNode, anchors=anchors)
    graph.add(LocalizationNode, anchors=anchors, height=0.0)
    graph.add(SerialBridge, anchors=anchors, port=simulator.port, protocol=protocol, poll_rate=25)
    graph.wait(lambda: len(poses) >= 15 and truth)
    assert median_error(poses, truth) < 0.25


def test_the_first_lines_reach_a_subscriber_and_broken_ones_are_logged(graph):
    master, slave = os.openpty()
    tty.setraw(slave)
    os.write(master, b"$SDS,T,A,1,2,3,4,-70\r\n$SDS,T,\r\n$SDS,T,B,5,6,7,8\r\n")
    batches = graph.listen(msg.ExchangeArray, "exchanges")
    bridge = graph.start_node("serial_bridge", port=os.ttyname(slave))
    graph.wait(lambda: batches and "skipped '$SDS,T,'" in bridge.output)
    heard = [(e.anchor, list(e.counts), e.rssi) for batch in batches for e in batch.exchanges]
    assert heard == [("A", [1, 2, 3, 4], -70), ("B", [5, 6, 7, 8], 0)]
    assert bridge.stop() == 0
    assert "Traceback" not in bridge.output
    os.close(master)
    os.close(slave)


def test_the_simulator_ends_cleanly_and_takes_its_port_away(graph, tmp_path):
    simulator = graph.start_node("simulator", port=tmp_path / "radio")
    graph.wait((tmp_path / "radio").exists)
    assert simulator.stop() == 0
    assert not os.path.lexists(tmp_path / "radio")
