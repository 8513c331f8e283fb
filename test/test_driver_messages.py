from types import SimpleNamespace as Fields

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.problems import InputError
from sdstwr_localization.ranging.drivers import DriverReader, DriverSettings, topic_pattern

RECEIVED = 99.0
HEADER = Fields(stamp=Fields(sec=7, nanosec=500_000_000), frame_id="")


def read(kind, message, ids=("0", "1", "2"), named=None, **settings):
    anchors = Anchors(Anchor(name, 0, 0) for name in ids)
    reader = DriverReader(kind.replace("/", "/msg/"), DriverSettings(**settings), **(named or {}))
    ranges = reader.read(message, RECEIVED, anchors)
    return [(r.time, r.tag, r.anchor, round(r.range, 6)) for r in ranges]


def nodes(*rows):
    return [Fields(role=role, id=number, dis=metres) for role, number, metres in rows]


@pytest.mark.parametrize(
    ("kind", "message", "expected"),
    [
        (
            "sensor_msgs/Range",
            Fields(header=Fields(stamp=HEADER.stamp, frame_id="anchor_2"), range=3.0),
            [(7.5, "", "2", 3.0)],
        ),
        (
            "range_msgs/P2PRangeWithPose",
            Fields(header=HEADER, source_id=9, destination_id=1, range=3.0, rssi=80),
            [(7.5, "9", "1", 3.0)],
        ),
        (
            "nlink_parser/LinktrackNodeframe3",
            Fields(role=2, id=0, nodes=nodes((1, 0, 1.5), (2, 1, 9.0), (1, 2, 2.5))),
            [(RECEIVED, "0", "0", 1.5), (RECEIVED, "0", "2", 2.5)],
        ),
        (
            "nlink_parser2/LinktrackNodeframe2",  # the cable is on anchor 1
            Fields(role=1, id=1, nodes=nodes((2, 5, 1.5), (1, 0, 9.0))),
            [(RECEIVED, "5", "1", 1.5)],
        ),
        (
            "nlink_parser/LinktrackTagframe0",
            Fields(id=4, dis_arr=np.array([1.5, 0, 2.5, 0], np.float32)),
            [(RECEIVED, "4", "0", 1.5), (RECEIVED, "4", "2", 2.5)],
        ),
        (
            "nlink_parser/LinktrackAnchorframe0",
            Fields(nodes=[Fields(id=4, dis_arr=[0, 1.5]), Fields(id=5, dis_arr=[2.5, 0])]),
            [(RECEIVED, "4", "1", 1.5), (RECEIVED, "5", "0", 2.5)],
        ),
        (
            "nlink_parser/LinktrackNodeframe4",
            Fields(tags=[Fields(id=4, anchors=nodes((1, 2, 1.5), (1, 0, 2.5)))]),
            [(RECEIVED, "4", "2", 1.5), (RECEIVED, "4", "0", 2.5)],
        ),
        (
            "gtec_msgs/Ranging",
            Fields(anchorId=1, tagId=9, range=1500, rss=-80.0),
            [(RECEIVED, "9", "1", 1.5)],
        ),
        (
            "gtec_msgs/GenericRanging",  # as a port to ROS 2 spells it
            Fields(anchor_id=1, tag_id=9, range=1500),
            [(RECEIVED, "9", "1", 1.5)],
        ),
        (
            "gtec_msgs/PozyxRanging",
            Fields(originId=9, destinationId=2, range=1500),
            [(RECEIVED, "9", "2", 1.5)],
        ),
        (
            "uwb_ros/RangeStamped",
            Fields(header=HEADER, from_id=2, to_id=9, range=1.5),
            [(7.5, "9", "2", 1.5)],
        ),
        ("uwb_msgs/RangeStamped", Fields(header=HEADER, from_id=2, to_id=1, range=1.5), []),
        (
            "uwb_driver/UwbRange",
            Fields(header=HEADER, requester_id=9, responder_id=1, distance=1.5),
            [(7.5, "9", "1", 1.5)],
        ),
        (
            "ros_decawave/AnchorArray",
            Fields(header=HEADER, anchors=[Fields(header=Fields(frame_id="0002"), distance=1.5)]),
            [(7.5, "", "2", 1.5)],
        ),
        (
            "dwm1001_ros/UWBMeas",
            Fields(measurements=[Fields(id="0E15", dist=1.5)]),
            [(RECEIVED, "", "0E15", 1.5)],
        ),
        (
            "eliko_messages/DistancesList",
            Fields(
                header=HEADER, tag_sn="0x9", anchor_distances=[Fields(anchor_sn="1", distance=150)]
            ),
            [(7.5, "0x9", "1", 1.5)],
        ),
        (
            "uwb_interface/range_event",
            Fields(timestamp=7_500_000_000, anchor_address="0000000000000002", range_dist=1500),
            [(7.5, "", "2", 1.5)],
        ),
        ("std_msgs/Float32MultiArray", Fields(data=[0.0, 1.5]), [(RECEIVED, "", "1", 1.5)]),
    ],
)
def test_a_common_type_needs_no_settings(kind, message, expected):
    assert read(kind, message) == expected


def test_any_type_is_read_through_paths_even_with_parallel_arrays():
    message = Fields(at=Fields(t=3.25), who=["b", "a"], all=[Fields(cm=[150, 250])])
    paths = dict(range_field="all[0].cm[]", anchor_field="who[]", time_field="at.t")
    ranges = read("home/Made", message, ("a", "b"), range_unit="cm", **paths)
    assert ranges == [(3.25, "", "b", 1.5), (3.25, "", "a", 2.5)]


def test_the_ids_in_a_topics_name_come_before_the_frame():
    message = Fields(header=Fields(stamp=HEADER.stamp, frame_id="1"), range=3.0)
    named = topic_pattern("/uwb/{tag}/{anchor}/d").fullmatch("/uwb/n_5/n_2/d").groupdict()
    assert read("sensor_msgs/Range", message, named=named) == [(7.5, "n_5", "2", 3.0)]


def test_the_time_of_receipt_serves_on_request_or_for_an_unset_stamp():
    message = Fields(header=Fields(stamp=HEADER.stamp, frame_id="1"), range=3.0)
    assert read("sensor_msgs/Range", message, time_field="receipt")[0][0] == RECEIVED
    message.header.stamp = Fields(sec=0, nanosec=0)
    assert read("sensor_msgs/Range", message)[0][0] == RECEIVED


@pytest.mark.parametrize(
    ("number", "ids", "expected"),
    [
        (16, ("10", "16"), "16"),
        (16, ("0x10", "0x16"), "0x10"),
        (16, ("0010", "001A"), "0010"),
        (0xDECA - 0x10000, ("DECA",), "DECA"),
    ],
)
def test_a_numeric_id_is_in_the_base_of_the_anchor_file(number, ids, expected):
    message = Fields(anchorId=number, tagId=1, range=1000)
    assert read("gtec_msgs/Ranging", message, ids)[0][2] == expected


def test_a_stranger_with_a_hex_id_is_not_taken_for_the_anchor_that_ends_alike():
    message = Fields(measurements=[Fields(id="DE01", dist=1.5)])
    assert read("dwm1001_ros/UWBMeas", message)[0][2] == "DE01"


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({}, "set range_field .* has the fields name, items, one"),
        (dict(range_field="one.d"), "put {anchor} in topic, or set anchor_field"),
        (dict(range_field="one.e", anchor_field="name"), "there is no field e; there are d"),
        (dict(range_field="items.d", anchor_field="name"), r"items is an array; write items\[\]"),
        (dict(range_field="one[].d", anchor_field="name"), "one is not an array"),
        (dict(range_field="one", anchor_field="name"), "one is not a number; it holds d"),
        (dict(range_field="one.d", anchor_field="items[].d"), r"has more \[\] than one.d"),
        (dict(range_field="one.d", anchor_field="one.d"), "1.5, which is no id"),
        (dict(range_field="one..d"), "is not a field path"),
        (dict(topic="/uwb/{id}"), "may hold {anchor} and {tag}"),
    ],
)
def test_a_path_that_does_not_fit_is_explained(settings, complaint):
    message = Fields(name="1", items=[Fields(d=1.5)], one=Fields(d=1.5))
    with pytest.raises(InputError, match=complaint):
        read("home/Made", message, **settings)


STEPS = st.sampled_from(["name", "items", "items[]", "items[1]", "items[7]", "one", "d", "d[]"])
PATHS = st.lists(STEPS, max_size=3).map(".".join) | st.sampled_from(["[]", "receipt"])


@given(range_field=PATHS, anchor_field=PATHS, tag_field=PATHS, time_field=PATHS, rssi_field=PATHS)
def test_any_paths_give_ranges_or_a_refusal(**paths):
    message = Fields(name="1", items=[Fields(d=[2]), Fields(d=[])], one=Fields(d=2.0), d=2)
    try:
        ranges = read("home/Made", message, **paths)
    except InputError:
        return
    assert all(metres == 2 for *_, metres in ranges)
