"""One flight with two tags, an IMU, a range finder and a stray stamp gives one track."""

import heapq
from itertools import groupby

import numpy as np
import pytest
import sensor_msgs.msg as sensor_msgs
from flights import Flown
from geometry_msgs.msg import PoseWithCovarianceStamped
from tf2_msgs.msg import TFMessage

import sdstwr_localization as api
from sdstwr_localization import msg
from sdstwr_localization.cli.main import main
from sdstwr_localization.files.anchors import write_anchors
from sdstwr_localization.files.bags.writer import Entry, write_entries
from sdstwr_localization.geometry.transforms import Transform
from sdstwr_localization.measurements import FrameLink, Height, Imu, Range
from sdstwr_localization.messages import decode
from sdstwr_localization.messages.encode import Encoder
from sdstwr_localization.nodes.localization.node import LocalizationNode
from sdstwr_localization.nodes.ranging.node import RangingNode
from sdstwr_localization.nodes.support.topics import LATCHED, encode
from sdstwr_localization.pipeline.sensors import SENSORS
from sdstwr_localization.pipeline.tags import tag_name
from sdstwr_localization.problems import Problems, unwatched
from sdstwr_localization.view.recording_feed import board_of

START, DURATION = 1000, 8


@pytest.fixture(scope="module")
def flight(tmp_path_factory):
    """Its measurements in the order of their arrival, and as a bag."""
    flown = Flown(DURATION, tags=2, tag_spacing=1.0, imu_rate=50)
    merged = heapq.merge(flown.imu, flown.heights, flown.ranges, key=lambda item: item.time)
    arrivals = [(round(START + item.time, 6), item) for item in merged if item.time < DURATION]
    flown.measured = [
        item._replace(time=time + 30 * (isinstance(item, Range) and 4 <= item.time < 4.02))
        for time, item in arrivals
    ]
    assert sum(item.time > START + 30 for item in flown.measured) > 3
    places = flown.world.places.items()
    flown.links = [FrameLink(0, "base_link", tag_name(tag), Transform(at)) for tag, at in places]
    forms = {kind.measurement: (f"/sdstwr/{kind.name}", kind.encode) for kind in SENSORS}
    entries = (
        Entry(time, "/sdstwr/raw_ranges", Encoder.ranges, ([item],))
        if isinstance(item, Range)
        else Entry(time, *forms[type(item)], (item,))
        for (time, _), item in zip(arrivals, flown.measured, strict=True)
    )
    flown.bag = tmp_path_factory.mktemp("flight") / "flight.mcap"
    write_entries(flown.bag, entries, flown.world.anchors, flown.links)
    flown.track = api.locate(api.read_recording(flown.bag))
    return flown


def assert_one_track(flight, times, positions, within):
    expected = flight.track
    assert expected.time[-1] < START + DURATION and len(times) > 50
    rows = np.searchsorted(expected.time, np.array(times) - 1e-6)
    assert expected.time[rows] == pytest.approx(times, abs=1e-6)
    assert np.abs(expected.position[rows] - positions).max() < within


def test_it_is_the_bodys(flight):
    true = [flight.world.body(time - START).translation for time in flight.track.time[-300:]]
    assert np.abs(flight.track.position[-300:] - true).max() < 0.3
    assert flight.track.quaternion is not None


@pytest.mark.parametrize(("option", "within"), [([], 1e-5), (["--smooth"], 0.3)])
def test_locate(flight, tmp_path, option, within):
    assert main(["locate", str(flight.bag), "--out", str(tmp_path / "t.csv"), *option]) == 0
    track = api.read_track(tmp_path / "t.csv").since(START + 3)
    assert_one_track(flight, track.time, track.position, within)


def test_view(flight):
    board = board_of(api.read_recording(flight.bag), 1, Problems(), unwatched)
    times = flight.track.time[100::5]
    poses = [seen.pose for time in times for seen in board.sightings(time, time)]
    assert_one_track(flight, [pose.time for pose in poses], [pose[1:4] for pose in poses], 1e-5)


def test_locator(flight):
    locator = api.Locator(flight.world.anchors, tags=flight.world.places)
    rounds = groupby(flight.measured, lambda item: item.time)
    poses = [(locator.update(*items), time) for time, items in rounds]
    assert max(pose.time for pose, _ in poses if pose) < START + DURATION
    poses = [pose for pose, time in poses if pose and START + 3 < pose.time == time]
    assert_one_track(flight, [pose.time for pose in poses], [pose[1:4] for pose in poses], 0.01)


def test_the_nodes(flight, graph, tmp_path):
    write_anchors(anchors := tmp_path / "anchors.csv", flight.world.anchors)
    for node in (LocalizationNode, RangingNode):
        graph.add(node, "/tf_static:=tf_static", anchors=anchors, use_sim_time=True)
    heard = graph.listen(PoseWithCovarianceStamped, "pose")
    graph.publisher(TFMessage, "tf_static", LATCHED).publish(encode.transforms(*flight.links))
    outlets = {
        Range: (graph.publisher(msg.RangeArray, "raw_ranges"), lambda r: encode.ranges([r])),
        Imu: (graph.publisher(sensor_msgs.Imu, "imu"), encode.imu),
        Height: (graph.publisher(sensor_msgs.Range, "rangefinder"), encode.height),
    }
    graph.wait(lambda: graph.probe.count_publishers("pose"))
    graph.idle(0.3)  # for a tick, in which the node sees its sources
    for item in flight.measured:
        publisher, as_message = outlets[type(item)]
        publisher.publish(as_message(item))
    graph.wait(lambda: heard and decode.to_seconds(heard[-1].header.stamp) > START + DURATION - 0.5)
    # The node does not wait for the end of a backlog, so its last poses may lack a sensor.
    poses = [decode.estimate_from_message(message) for message in heard]
    poses = [pose for pose in poses if START + 3 < pose.time < START + DURATION - 1]
    assert_one_track(flight, [pose.time for pose in poses], [pose[1:4] for pose in poses], 0.01)
