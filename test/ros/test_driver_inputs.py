import pytest
from geometry_msgs.msg import Point32, Polygon
from rclpy.qos import qos_profile_sensor_data
from room import anchor_file
from sensor_msgs.msg import Range

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.files.anchors import write_anchors
from sdstwr_localization.msg import RangeArray
from sdstwr_localization.nodes.ranging.node import RangingNode


@pytest.fixture
def anchors(tmp_path):
    path = tmp_path / "anchors.csv"
    write_anchors(path, Anchors([Anchor("1", 0, 0, bias=0.5), Anchor("2", 5, 0)]))
    return path


def heard(batches):
    return {(r.tag, r.anchor, r.range) for batch in batches for r in batch.ranges}


def test_pair_topics_that_appear_later_are_calibrated_whatever_their_qos(graph, anchors):
    graph.add(RangingNode, anchors=anchors, topic="uwb/{tag}/{anchor}")
    batches = graph.listen(RangeArray, "ranges")
    first = graph.publisher(Range, "uwb/t/n_1")
    second = graph.publisher(Range, "uwb/t/n_2", qos_profile_sensor_data)

    def both_are_heard():
        first.publish(Range(range=3.0))
        second.publish(Range(range=4.0))
        return len(heard(batches)) == 2

    graph.wait(both_are_heard)
    assert heard(batches) == {("t", "1", 2.5), ("t", "2", 4.0)}


def test_any_type_is_read_by_paths_and_a_bad_message_is_counted(graph, anchors):
    paths = dict(range_field="points[].y", anchor_field="points[].x", range_unit="cm")
    node = graph.add(RangingNode, anchors=anchors, topic="home_made", **paths)
    batches = graph.listen(RangeArray, "ranges")
    publisher = graph.publisher(Polygon, "home_made")
    publisher.publish(Polygon(points=[Point32(x=1.5, y=300.0)]))
    graph.wait(lambda: node.problems.counts["unreadable message"])
    assert "points[].x is 1.5, which is no id" in node.problems.messages["unreadable message"]
    publisher.publish(Polygon(points=[Point32(x=1.0, y=300.0), Point32(x=2.0, y=400.0)]))
    assert heard(graph.wait(lambda: batches)) == {("", "1", 2.5), ("", "2", 4.0)}


CROWD = """
import sys, rclpy
from rclpy.qos import qos_profile_sensor_data as best_effort
from sensor_msgs.msg import Range

rclpy.init()
node = rclpy.create_node("crowd", namespace=sys.argv[1])
outlets = [node.create_publisher(Range, f"uwb/a{n % 40}/range", best_effort) for n in range(160)]
node.create_timer(0.5, lambda: [o.publish(Range(range=2.0, max_range=9.0)) for o in outlets[:40]])
rclpy.spin(node)
"""


def test_many_best_effort_publishers_that_come_at_once_crash_nothing(graph, tmp_path):
    anchors = anchor_file(tmp_path, [Anchor(f"a{n}", n, n % 3) for n in range(40)])
    topic = f"'{graph.namespace}/uwb/{{anchor}}/range'"
    node = graph.start_node("ranging", anchors=anchors, topic=topic)
    batches = graph.listen(RangeArray, "ranges")
    for _ in range(2):
        graph.start("-c", CROWD, graph.namespace)

    def is_settled():
        heard = {r.anchor for batch in batches for r in batch.ranges}
        return len(heard) == 40 or node.popen.poll() is not None

    graph.wait(is_settled)
    assert node.stop() == 0, node.output
