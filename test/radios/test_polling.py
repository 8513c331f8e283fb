"""Radios that must be asked for each range, on sites with anchors out of reach."""

import math
from collections import Counter

import pytest
from radio_rig import Bench, decode, named_anchors, triples

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.simulation.settings import DeviceSettings

HALL = Anchors(Anchor(str(1 + 10 * x + y), 15 * x, 15 * y) for x in range(10) for y in range(10))


@pytest.mark.parametrize(("protocol", "least_rate"), [("swarmbee", 35), ("ryuw122", 7)])
def test_a_large_site_costs_little_of_the_rate(protocol, least_rate):
    air = {"path": "still", "centre": (37, 22), "reach": 16}
    bench = Bench(DeviceSettings(protocol), HALL, air, site=HALL)
    bench.run(25)
    bench.sent = []
    heard = Counter(HALL.find(event.anchor).id for event in bench.run(10))
    assert set(heard) == {"22", "23", "32", "33"}
    assert heard.total() > 10 * least_rate
    assert heard.total() < len(bench.sent) < 2 * heard.total()


def test_anchors_that_come_into_reach_are_found_as_the_tag_drives():
    air = {"path": "loop", "speed": 3, "reach": 25}
    bench = Bench(DeviceSettings("swarmbee"), HALL, air, site=HALL)
    bench.run(6)
    found = set()
    for _ in range(25):
        heard = {HALL.find(event.anchor) for event in bench.run(1)}
        tag = bench.world.tag_position(bench.now)
        assert heard >= {anchor for anchor in HALL if math.dist(anchor.position, tag) < 18}
        found |= heard
    assert len(found) > 20


def test_an_ryuw122_is_sent_nothing_that_writes_its_flash():
    bench = Bench(DeviceSettings("ryuw122"), named_anchors("1", "2", "DAVID123", "too long an id"))
    assert {event.anchor for event in bench.run(6)} == {"1", "2"}
    assert {request.split(b"=")[0] for request in bench.sent[4:]} == {
        b"AT+MODE?\r\n",
        b"AT+ANCHOR_SEND",
    }
    assert bench.decoder.radio.farewell() == []
    assert bench.problems.messages["failed range"] == "no range to DAVID123: no answer"
    assert "'too long an id'" in bench.problems.messages["bad id"]


def test_an_ryuw122_in_the_wrong_mode_is_explained_and_left_so():
    bench = Bench(DeviceSettings("ryuw122"), protocol="ryuw122")
    bench.device.mode = 0
    assert bench.run(2) == []
    assert bench.sent == [b"AT+MODE?\r\n"]
    assert "AT+MODE=1" in bench.problems.messages["wrong mode"]


@pytest.mark.parametrize(
    ("rest", "rssi"),
    [
        ("2,Hi,50 cm", None),
        ("0,,050 cm", None),
        ("5,HELLO,50 cm,-72", -72),
        ("6,1,9 cm,50 cm", None),
    ],
)
def test_an_ryuw122_result_with_any_payload(rest, rssi):
    events = decode(f"+OK\r\n+ANCHOR_RCV=DOOR_001,{rest}\r\n".encode())
    assert (triples(events), events[0].rssi) == ([("", "DOOR_001", 0.5)], rssi)
