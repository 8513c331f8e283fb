"""A site's error maps among the nodes, on the page, and in a recording."""

import time

import numpy as np
import pytest
from geometry_msgs.msg import PoseWithCovarianceStamped
from live_rig import get
from rclpy.parameter import Parameter
from room import ROOM, anchor_file, batch, position_of, round_at
from test_viewer import start_view

from sdstwr_localization import msg
from sdstwr_localization.error_map import ErrorMap
from sdstwr_localization.files.anchors import read_anchors
from sdstwr_localization.nodes.localization.node import LocalizationNode
from sdstwr_localization.nodes.ranging.node import RangingNode

# Every anchor's map has the tag a metre further east than it is.
PLACES = np.array([(x / 2, y / 2, 1.0) for x in range(17) for y in range(13)])


def eastward(anchor):
    seen, true = (
        np.linalg.norm(np.add(PLACES, (dx, 0, 0)) - anchor.position, axis=1) for dx in (1, 0)
    )
    places = np.column_stack([PLACES, seen - true, np.full((len(PLACES), 2), [0.01, 9])])
    return ErrorMap(anchor.position, 0.3, np.zeros((1, 2)), places.round(3))


SITE = ROOM.with_error_maps({anchor.id: eastward(anchor) for anchor in ROOM})


def test_one_nodes_maps_reach_the_others_the_page_and_a_bag_and_go_with_its_file(graph, tmp_path):
    words = "record", tmp_path / "run", "--namespace", graph.namespace
    recorder = graph.start("-m", "sdstwr_localization", *words)
    viewer, url = start_view(graph)
    ranging = graph.add(RangingNode, anchors=anchor_file(tmp_path, SITE, "site.yaml"))
    graph.add(LocalizationNode, height=1)
    poses = graph.listen(PoseWithCovarianceStamped, "pose")
    ranges = graph.publisher(msg.RangeArray, "ranges")

    def is_at(x):
        ranges.publish(batch(round_at(time.time(), (4, 3, 1))))
        graph.idle(0.03)
        return poses and position_of(poses[-1])[0] == pytest.approx(x, abs=0.15)

    graph.wait(lambda: is_at(3))
    graph.wait(lambda: len(get(url + "site")["errors"]) == 5)
    graph.wait(lambda: sum(path.stat().st_size for path in tmp_path.glob("run/*.mcap")) > 40_000)
    graph.wait(lambda: f"recording {graph.namespace}/anchors" in recorder.output)
    graph.idle(1)
    assert recorder.stop() == 0
    assert read_anchors(tmp_path / "run") == SITE

    ranging.set_parameters([Parameter("anchors", value=str(anchor_file(tmp_path)))])
    graph.wait(lambda: is_at(4))
    graph.wait(lambda: not get(url + "site")["errors"])
    assert viewer.stop() == 0
