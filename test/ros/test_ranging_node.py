import math

import pytest
from room import ROOM, anchor_file

from sdstwr_localization import msg
from sdstwr_localization.anchors import Anchor
from sdstwr_localization.measurements import Range
from sdstwr_localization.nodes.ranging.node import RangingNode
from sdstwr_localization.nodes.support.topics import encode
from sdstwr_localization.simulation.settings import SimulationSettings
from sdstwr_localization.simulation.world import World


def test_exchanges_become_ranges_with_a_variance(graph, tmp_path):
    graph.add(RangingNode, anchors=anchor_file(tmp_path))
    out = graph.listen(msg.RangeArray, "ranges")
    world = World(ROOM, SimulationSettings(channel="gaussian"))
    batch = encode.exchanges(list(world.exchanges(2)))
    graph.publisher(msg.ExchangeArray, "exchanges").publish(batch)
    ranges = graph.wait(lambda: out)[0].ranges
    assert [r.range for r in ranges] == pytest.approx([r.range for r in world.ranges(2)], abs=0.01)
    assert all(0 < r.variance < 0.1 for r in ranges[-4:])


def test_a_radios_own_range_is_calibrated_and_keeps_its_exact_stamp(graph, tmp_path):
    graph.add(RangingNode, anchors=anchor_file(tmp_path, [Anchor("1A", 0, 0, bias=1, scale=2)]))
    out = graph.listen(msg.RangeArray, "ranges")
    batch = encode.ranges([Range(1.8e9, "001a", 7.0, "T", rssi=-80)])
    batch.ranges[0].stamp.nanosec = 123_456_789
    graph.publisher(msg.RangeArray, "raw_ranges").publish(batch)
    (got,) = graph.wait(lambda: out)[0].ranges
    assert (got.anchor, got.tag, got.range, got.rssi) == ("1A", "T", 3.0, -80)
    assert got.stamp == out[0].header.stamp == batch.ranges[0].stamp


def test_bad_items_are_counted_and_the_rest_of_their_batch_goes_on(graph, tmp_path):
    node = graph.add(RangingNode, anchors=anchor_file(tmp_path))
    out = graph.listen(msg.RangeArray, "ranges")
    nonsense = [msg.Exchange(anchor="A", kind=9), msg.Exchange(anchor="A", counts=[1])]
    graph.publisher(msg.ExchangeArray, "exchanges").publish(msg.ExchangeArray(exchanges=nonsense))
    raw = [Range(1, "A", math.nan), Range(1, "Z", 2), Range(1, "B", -4500), Range(1, "C", 2)]
    graph.publisher(msg.RangeArray, "raw_ranges").publish(encode.ranges(raw))
    graph.wait(lambda: out and node.problems.counts["bad exchange"] == 2)
    assert [r.anchor for r in out[0].ranges] == ["C"]
    assert node.problems.counts.total() == 5
