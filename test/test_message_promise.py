"""A change to a .msg file would break the bags that users have. Add a new type instead."""

from pathlib import Path

import pytest

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.files.bags.contents import read_bag_anchors, read_bag_bytes
from sdstwr_localization.files.bags.ranges import read_bag_ranges
from sdstwr_localization.files.bags.reader import open_bag
from sdstwr_localization.measurements import Range
from sdstwr_localization.problems import Problems

# One message of each topic type, as rclpy serialized it. It is never written again.
STORED_BAG = Path(__file__).with_name("data") / "version_0.1.mcap"

# The type hashes (RIHS01) that ROS's own generator gave.
HASHES = {
    "Anchor": "51d577c5a6b3982240004ebefed99787116a25c656d26aed3d5d03d36cee9264",
    "AnchorArray": "b23e04f09618db1d015c697fec1384a415b551113fb3430d2f08f874c12a5f3a",
    "AnchorStatus": "a9db2adefba649bd09400f4fba67b3b3479343ee1c1059576b6a06f5e9db1478",
    "Difference": "4abf440b2b3322863c3ab1ecb8d9886b8a4a4c5557735e6e715e9dd96ed46c13",
    "ErrorMap": "5970aea6afac396ed8616b3b2f401ef87dba3471f706e08b3180da325e304b7e",
    "DifferenceArray": "52751b6cc4a28f8dcba62995f1dd8bd3c050fe122b4aaa6d6aaab49b75670e6b",
    "Exchange": "d37ebb39e851f25c3a065e792d26929f8eb47d809ae648b55a3da872acbb8b9d",
    "ExchangeArray": "1990994775d51fc009d8a1fe66c489927482de6cc691b8bb993e0b70282d8c28",
    "Range": "ae7c37a7231ef8ebe1393fe557b26250d316e2d8246361715244b383fb1d33e5",
    "RangeArray": "461b137e36ac5afa5d3da0c1bb9d9521273cba4266b1cbe95f7658f5084701ec",
    "SerialData": "4e5b04c5edabb4d8b8e93631a9faa7d98078e9f730278983ad29a1ee90c74df8",
    "Site": "0f346d7688d831d52490d0b3664e7cd395f704d6ecdb48d8a6e98f340d78ccd3",
    "Status": "37501b1255dea425ed3638446fd134f5144a34386d47a5bc4369e9f9841ab029",
}


def test_the_definitions_are_as_released():
    types = pytest.importorskip("sdstwr_localization.files.bags.typestores").standard_types()
    ours = [name for name in types.fielddefs if name.startswith("sdstwr_localization/")]
    found = {name.split("/")[-1]: types.hash_rihs01(name).removeprefix("RIHS01_") for name in ours}
    assert found == HASHES


def test_the_stored_bag_still_gives_its_anchors_ranges_and_bytes():
    anchors = read_bag_anchors(STORED_BAG)
    assert anchors == Anchors([Anchor("0010", 1, 2, 3, 0.25, 1.5, 0.125)])
    timed, given = read_bag_ranges(STORED_BAG, anchors, Problems())
    assert timed.range == pytest.approx(4.6918, abs=1e-4)  # a flight of 1000 ticks
    assert given == Range(100.25, "0010", 2.5, "7", -81.0)
    assert list(read_bag_bytes(STORED_BAG)) == [(100.25, b"$SDS,7,0010", False)]


def test_todays_definitions_decode_the_stored_bytes():
    # As for a Humble bag, which brings no definitions of its own.
    with open_bag(STORED_BAG) as bag:
        decoded = {
            topic: pytest.importorskip("sdstwr_localization.files.bags.typestores")
            .standard_types()
            .deserialize_cdr(data, bag.topics[topic])
            for topic, _, data in bag.serialized(bag.topics)
        }
    assert len(decoded) == 5
    status = decoded["/sdstwr/status"]
    assert (status.state, status.anchors[0].weight, status.anchors[0].bias) == (
        "tracking",
        0.75,
        0.0625,
    )
