import os
import socket
import time
import tty

import pynmea2
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from globe_rig import PLACES, apart, geodetic_table, on_globe
from room import ROOM, anchor_file, batch, position_of, reached, round_at, says
from sensor_msgs.msg import NavSatFix

from sdstwr_localization import msg
from sdstwr_localization.messages.decode import to_seconds
from sdstwr_localization.nodes.localization.node import LocalizationNode
from sdstwr_localization.nodes.ranging.node import RangingNode
from sdstwr_localization.nodes.serial_bridge.node import SerialBridge
from sdstwr_localization.problems import InputError

HOME = PLACES["south and west"]


def send_rounds(graph, count):
    ranges = graph.publisher(msg.RangeArray, "ranges")
    for step in range(count):
        ranges.publish(batch(round_at(10 + step / 10, (3, 2, 1))))


def test_navsat_is_the_pose_with_its_covariance_in_east_north_up(graph, tmp_path):
    graph.add(LocalizationNode, anchors=anchor_file(tmp_path), origin=(*HOME, 0.0))
    poses, fixes = (
        graph.listen(PoseWithCovarianceStamped, "pose"),
        graph.listen(NavSatFix, "navsat"),
    )
    graph.wait(lambda: graph.probe.count_publishers(f"{graph.namespace}/navsat"))
    send_rounds(graph, 20)
    graph.wait(lambda: reached(poses, 11.85) and reached(fixes, 11.85))
    fix, (x, y, z), given = fixes[-1], position_of(poses[-1]), poses[-1].pose.covariance
    assert apart((fix.latitude, fix.longitude, fix.altitude), on_globe(HOME, -y, x, z)) < 0.001
    turned = given[7], -given[1], given[0], given[14]
    assert fix.position_covariance[[0, 1, 4, 8]] == pytest.approx(turned, abs=1e-6)
    assert (fix.status.status, fix.position_covariance_type) == (0, fix.COVARIANCE_TYPE_KNOWN)
    assert (fix.header.stamp, fix.header.frame_id) == (poses[-1].header.stamp, "base_link")


def test_a_fleet_takes_the_origin_from_the_node_that_has_the_file(graph, tmp_path):
    (tmp_path / "globe.csv").write_text(geodetic_table(HOME, ROOM))
    graph.add(RangingNode, anchors=tmp_path / "globe.csv")
    graph.add(LocalizationNode, fleet=True)
    fixes, ranges = (
        graph.listen(NavSatFix, "tag_T/navsat"),
        graph.publisher(msg.RangeArray, "ranges"),
    )
    graph.wait(lambda: ranges.publish(batch(round_at(time.time(), (3, 2, 1)))) or len(fixes) > 5)
    place = fixes[-1].latitude, fixes[-1].longitude, fixes[-1].altitude
    assert apart(place, on_globe(HOME, 3, 2, 1)) < 0.1


def test_the_node_sends_nmea_and_names_a_receiver_that_is_gone(graph, tmp_path):
    diagnostics = graph.listen(DiagnosticArray, "/diagnostics")
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as receiver:
        receiver.bind(("127.0.0.1", 0))
        receiver.setblocking(False)
        target = f"udp://127.0.0.1:{receiver.getsockname()[1]}"
        graph.add(LocalizationNode, anchors=anchor_file(tmp_path), origin=HOME, nmea=target)

        def next_fix():
            try:
                return pynmea2.parse(receiver.recv(4096).decode().split()[0])
            except BlockingIOError:
                return None

        send_rounds(graph, 20)
        fix = graph.wait(lambda: (found := next_fix()) and found.is_valid and found)
        graph.wait(lambda: (found := next_fix()) and not found.is_valid)
    assert apart((fix.latitude, fix.longitude, fix.altitude), on_globe(HOME, 3, 2, 1)) < 0.1
    graph.wait(lambda: says(diagnostics, graph, "localization: NMEA", "refused"))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [({}, "needs the site on the globe"), ({"fleet": True}, "nmea is for one robot")],
)
def test_nmea_that_could_say_nothing_is_refused(graph, tmp_path, settings, cause):
    with pytest.raises(InputError, match=cause):
        graph.add(
            LocalizationNode, anchors=anchor_file(tmp_path), nmea="udp://127.0.0.1:9", **settings
        )


def test_the_bridge_moves_a_patterns_times_to_the_clock_of_ros(graph):
    master, slave = os.openpty()
    tty.setraw(slave)
    os.write(master, b"5000 A 1.5\n5250 B 2.5\n")
    batches = graph.listen(msg.RangeArray, "raw_ranges")
    graph.add(SerialBridge, port=os.ttyname(slave), pattern="{time:ms} {anchor} {range}")
    first, second = (to_seconds(r.stamp) for r in graph.wait(lambda: batches)[0].ranges)
    assert second - first == pytest.approx(0.25, abs=1e-3) and abs(second - time.time()) < 30
    os.close(master)
    os.close(slave)
