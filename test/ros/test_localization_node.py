import math
import signal

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.serialization import serialize_message
from room import ROOM, anchor_file, batch, position_of, reached, round_at
from visualization_msgs.msg import MarkerArray

from sdstwr_localization import msg
from sdstwr_localization.anchors import Anchor
from sdstwr_localization.estimation.settings import METHODS
from sdstwr_localization.measurements import Range
from sdstwr_localization.nodes.localization.node import LocalizationNode
from sdstwr_localization.nodes.support.topics import LATCHED
from sdstwr_localization.problems import InputError


@pytest.mark.parametrize("method", METHODS)
def test_pose_and_fix_carry_the_position_and_the_measurements_stamp(graph, tmp_path, method):
    graph.add(LocalizationNode, anchors=anchor_file(tmp_path), method=method, height=1)
    outputs = [graph.listen(PoseWithCovarianceStamped, topic) for topic in ("pose", "fix")]
    ranges = graph.publisher(msg.RangeArray, "ranges")
    for step in range(20):
        sent = batch(round_at(1.8e9 + step / 10, (3, 2, 1)))
        for item in sent.ranges:
            item.stamp.nanosec += 7  # finer than a float of this size holds
        ranges.publish(sent)
    for poses in outputs:
        graph.wait(lambda poses=poses: reached(poses, 1.8e9 + 1.85))
        assert (poses[-1].header.frame_id, poses[-1].header.stamp) == ("map", item.stamp)
        assert position_of(poses[-1]) == pytest.approx((3, 2, 1), abs=0.05)
        covariance = poses[-1].pose.covariance.reshape(6, 6)
        assert np.array_equal(covariance, covariance.T) and np.linalg.eigvalsh(covariance)[0] > 0
        assert covariance[0, 0] < 0.1 and covariance[5, 5] > 3


def test_wild_input_never_gives_nan_and_other_tags_are_left_out(graph, tmp_path):
    node = graph.add(LocalizationNode, anchors=anchor_file(tmp_path), height=1, tag="T")
    poses = graph.listen(PoseWithCovarianceStamped, "pose")
    ranges = graph.publisher(msg.RangeArray, "ranges")
    ranges.publish(msg.RangeArray())
    ranges.publish(serialize_message(batch(round_at(10, (3, 2, 1))))[:60])
    for step, wild in enumerate([math.nan, math.inf, -1.0, 1e300] * 5):
        time = 10 + step / 10
        other = round_at(time, (7, 5, 1), tag="other")
        bad = [Range(time - 0.01, "A", wild, "T"), Range(time, "Z", 1.0, "T")]
        ranges.publish(batch(other + bad + round_at(time, (3, 2, 1))))
    graph.wait(lambda: reached(poses, 11.85))
    assert all(np.isfinite([*position_of(p), *p.pose.covariance]).all() for p in poses)
    assert position_of(poses[-1]) == pytest.approx((3, 2, 1), abs=0.05)
    assert {"bad message", "other tag", "unknown anchor"} <= set(node.problems.counts)


def test_markers_show_anchors_names_circles_and_the_trail(graph, tmp_path):
    graph.add(LocalizationNode, anchors=anchor_file(tmp_path), height=1, method="wmle")
    pictures = graph.listen(MarkerArray, "markers", LATCHED)
    first = graph.wait(lambda: pictures)[0].markers
    assert [m.text for m in first if m.ns == "names"] == [f"{name} (silent)" for name in "ABCD"]
    ranges = graph.publisher(msg.RangeArray, "ranges")
    for step in range(11):
        ranges.publish(batch(round_at(step / 10, (2 + step / 10, 2, 1))))

    def whole_trail():
        return [m for m in pictures[-1].markers if m.ns == "trail" and m.points[-1].x > 2.95]

    graph.wait(whole_trail)
    assert [m.text for m in pictures[-1].markers if m.ns == "names"] == list("ABCD")
    circles = [m for m in pictures[-1].markers if m.ns == "ranges"]
    assert len(circles) == len(ROOM)
    for circle in circles:
        assert min(math.dist((p.x, p.y, p.z), (3, 2, 1)) for p in circle.points) < 0.35


def test_anchors_on_a_line_are_refused_by_name(graph, tmp_path):
    line = anchor_file(tmp_path, [Anchor(name, x, 0) for x, name in enumerate("ABC")])
    with pytest.raises(InputError, match="line"):
        graph.add(LocalizationNode, anchors=line, method="wmle")


def test_a_bad_start_up_value_ends_the_executable_with_one_line(graph):
    process = graph.start_node("localization", method="best")
    assert process.finish() == 2
    assert process.output.startswith("error: method must be one of")
    assert process.output.count("\n") == 1


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGHUP])
def test_the_assumed_side_is_logged_and_a_signal_ends_the_node_cleanly(graph, tmp_path, ending):
    ceiling = anchor_file(tmp_path, [Anchor(a.id, a.x, a.y, 2.5) for a in ROOM])
    process = graph.start_node("localization", anchors=ceiling)
    graph.wait(lambda: "one plane" in process.output)
    assert process.stop(ending) == 0
    assert "Traceback" not in process.output
