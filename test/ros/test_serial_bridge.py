import os
import time
import tty

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from tf2_msgs.msg import TFMessage

from sdstwr_localization import msg
from sdstwr_localization.files.anchors import write_anchors
from sdstwr_localization.messages.decode import to_seconds
from sdstwr_localization.nodes.localization.node import LocalizationNode
from sdstwr_localization.nodes.ranging.node import RangingNode
from sdstwr_localization.nodes.serial_bridge.node import SerialBridge
from sdstwr_localization.nodes.simulator import Simulator
from sdstwr_localization.nodes.support.topics import LATCHED
from sdstwr_localization.radios.settings import RADIO_NAMES
from sdstwr_localization.simulation.settings import DeviceSettings, SimulationSettings
from sdstwr_localization.simulation.terminal import Player
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS, World


@pytest.fixture
def anchors(tmp_path):
    write_anchors(tmp_path / "anchors.csv", DEFAULT_ANCHORS)
    return tmp_path / "anchors.csv"


def errors_of(poses, truth):
    """The truth begins only once the test spins, and the radio's thread may start before that."""
    times = [to_seconds(t.header.stamp) for t in truth]
    xs, ys = ([getattr(t.pose.position, axis) for t in truth] for axis in "xy")
    return [
        np.hypot(at.x - np.interp(time, times, xs), at.y - np.interp(time, times, ys))
        for time, at in ((to_seconds(p.header.stamp), p.pose.pose.position) for p in poses)
        if times and times[0] <= time <= times[-1]
    ]


@pytest.mark.parametrize(
    ("protocol", "cable"),
    [
        *((protocol, "tag") for protocol in RADIO_NAMES),
        ("sdstwr", "anchor"),
        ("swarmbee", "anchor"),
    ],
)
def test_each_simulated_radio_is_found_and_gives_poses(graph, anchors, protocol, cable):
    anchors = "" if protocol == "dwm1001" else anchors  # it reports its own
    poses = graph.listen(PoseWithCovarianceStamped, "pose")
    truth = graph.listen(PoseStamped, "truth")
    simulator = graph.add(Simulator, protocol=protocol, cable=cable, channel="gaussian", rate=25)
    graph.add(RangingNode, anchors=anchors)
    graph.add(LocalizationNode, anchors=anchors, height=0.0)
    graph.add(SerialBridge, anchors=anchors, port=simulator.port, poll_rate=25)
    graph.wait(lambda: len(errors_of(poses, truth)) >= 15)
    assert np.median(errors_of(poses, truth)) < 0.25


def test_poses_flow_again_after_each_of_twenty_unpluggings(graph, anchors, tmp_path):
    port = str(tmp_path / "radio")
    poses = graph.listen(PoseWithCovarianceStamped, "pose")
    graph.add(RangingNode, anchors=anchors)
    graph.add(LocalizationNode, anchors=anchors, height=0.0)
    bridge = graph.add(SerialBridge, port=port)
    world = World(DEFAULT_ANCHORS, SimulationSettings(path="still", rate=50))
    delays = []
    for _ in range(21):
        losses = bridge.problems.counts["no link"]
        graph.wait(lambda before=losses: bridge.problems.counts["no link"] > before)
        plugged = time.time()
        with Player(world, DeviceSettings(), port):
            graph.wait(lambda since=plugged: poses and to_seconds(poses[-1].header.stamp) > since)
            delays.append(time.time() - plugged)
    assert max(delays[1:]) < 2


def test_the_raw_bytes_of_a_polled_radio_decode_anew(graph, anchors):
    def ranges(batches):
        return [(r.stamp, r.tag, r.anchor, r.range) for batch in batches for r in batch.ranges]

    live, again = graph.listen(msg.RangeArray, "raw_ranges"), graph.listen(msg.RangeArray, "again")
    graph.add(SerialBridge, "__node:=decoder", "raw_ranges:=again", port="topic://serial")
    simulator = graph.add(Simulator, protocol="swarmbee")
    graph.add(SerialBridge, anchors=anchors, port=simulator.port, poll_rate=50)
    graph.wait(lambda: min(len(ranges(live)), len(ranges(again))) >= 20)
    assert ranges(again)[:20] == ranges(live)[:20]


def test_diagnostics_follow_the_link(graph, tmp_path):
    reports = graph.listen(DiagnosticArray, "/diagnostics")

    def link(level):
        statuses = (status for report in reports[-1:] for status in report.status)
        return next(
            (s for s in statuses if s.name == "serial_bridge: link" and s.level == level), None
        )

    graph.add(SerialBridge, port=tmp_path / "radio")
    assert "does not exist" in graph.wait(lambda: link(DiagnosticStatus.ERROR)).message
    graph.add(Simulator, port=tmp_path / "radio", protocol="trek1000")
    values = {v.key: v.value for v in graph.wait(lambda: link(DiagnosticStatus.OK)).values}
    assert (values["protocol"], values["baud"]) == ("trek1000", "115200")
    assert float(values["bytes a second"]) > 0


def test_the_simulator_publishes_a_robots_odometry_and_the_tags_place(graph):
    odometry, moving = graph.listen(Odometry, "odom"), graph.listen(TFMessage, "/tf")
    static = graph.listen(TFMessage, "/tf_static", LATCHED)
    simulator = graph.add(Simulator, publish_odometry=True, tag_offset=(0.4, 0.0, 0.1))
    graph.add(SerialBridge, port=simulator.port)
    graph.wait(lambda: static and min(len(odometry), len(moving)) >= 10)
    (mount,), (link,) = static[0].transforms, moving[-1].transforms
    assert (mount.child_frame_id, mount.transform.translation.x) == ("tag", 0.4)
    assert (link.header.frame_id, link.child_frame_id) == ("odom", "base_link")
    first, last = odometry[0], odometry[9]
    assert to_seconds(last.header.stamp) - to_seconds(first.header.stamp) == pytest.approx(
        0.18, abs=1e-5
    )
    assert last.pose.pose.position.x - first.pose.pose.position.x == pytest.approx(0.09, abs=0.02)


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
