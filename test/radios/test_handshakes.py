"""Finding, waking and leaving each simulated radio, on a made-up clock."""

import math

import pytest
from radio_rig import Bench

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.problems import Problems
from sdstwr_localization.radios.decoder import Decoder
from sdstwr_localization.radios.settings import RADIO_NAMES, RadioSettings
from sdstwr_localization.ranging.settings import TimingSettings
from sdstwr_localization.ranging.timing import Timing
from sdstwr_localization.simulation.settings import DeviceSettings


def worst_error(bench, events):
    timing = Timing(TimingSettings(), Problems())
    ranges = [e if hasattr(e, "range") else timing.to_range(e) for e in events]
    at = bench.world.tag_position(0)
    return max(
        abs(r.range - math.dist(at, bench.world.anchors.find(r.anchor).position)) for r in ranges
    )


@pytest.mark.parametrize("other_format", [False, True])
@pytest.mark.parametrize("protocol", RADIO_NAMES)
def test_auto_finds_and_wakes_a_radio_that_has_just_booted(protocol, other_format):
    quiet_air = {"path": "still", "centre": (3, 2), "channel": "gaussian", "noise": 0.003}
    bench = Bench(DeviceSettings(protocol, other_format), simulation=quiet_air)
    bench.run(1.1)
    assert bench.sent == []
    bench.run(2)
    events = bench.run(1)
    assert bench.decoder.radio.name == protocol
    assert len(events) == pytest.approx(15 if protocol == "ryuw122" else 40, abs=4)
    assert worst_error(bench, events) < 0.02
    assert set(bench.problems.counts) <= {"failed range"}


@pytest.mark.parametrize("protocol", RADIO_NAMES)
def test_a_radio_that_streams_is_neither_disturbed_nor_stopped(protocol):
    bench = Bench(DeviceSettings(protocol, streaming=True), simulation={"rate": 1})
    assert len(bench.run(9.5)) == 40
    assert set(bench.sent + bench.decoder.radio.farewell()) <= {b"GNID\r\n"}


@pytest.mark.parametrize(
    ("baud", "seconds"), [(921_600, 2), (250_000, 5), (9600, 6), (3_000_000, 17)]
)
def test_auto_finds_the_baud_rate_without_sending_anything(baud, seconds):
    bench = Bench(DeviceSettings("nlink", baud=baud))
    assert bench.run(seconds)
    assert (bench.decoder.baud, bench.sent) == (baud, [])
    assert "broken frame" not in bench.problems.counts


def test_noise_at_the_speeds_tried_before_is_not_blamed_on_the_first_line():
    bench = Bench(DeviceSettings("mauwb", baud=250_000, streaming=True))
    assert bench.run(5)
    assert not bench.problems.counts.keys() & {"long line", "broken line"}


def test_a_dwm1001_in_tlv_is_polled_and_never_enters_its_shell():
    bench = Bench(DeviceSettings("dwm1001"))
    assert bench.run(3)
    assert set(bench.sent) == {b"\r", b"\x0c\x00"}
    assert bench.decoder.radio.farewell() == []
    reported = bench.decoder.radio.reported_anchors
    assert [a.position for a in reported] == [a.position for a in bench.world.anchors]


def test_a_dwm1001_that_refuses_tlv_goes_through_the_shell_and_back():
    bench = Bench(DeviceSettings("dwm1001"), protocol="dwm1001")
    bench.device._location = lambda: b"\x40\x01\x05"
    assert bench.run(1.5)
    assert bench.device.reports == {"lec"}
    bench.send(bench.decoder.radio.farewell())
    assert not bench.device.in_shell


def test_a_dwm1001_left_in_its_shell_is_left_there_and_quiet():
    bench = Bench(DeviceSettings("dwm1001"))
    bench.send([b"\r\r"])
    assert bench.run(2.5)
    bench.send(bench.decoder.radio.farewell())
    assert (bench.device.in_shell, bench.device.reports) == (True, set())


@pytest.mark.parametrize("other_format", [False, True], ids=["lec", "les"])
def test_a_slow_stream_that_a_toggle_stopped_is_started_again(other_format):
    device = DeviceSettings("dwm1001", other_format, streaming=True)
    bench = Bench(device, simulation={"rate": 0.2})
    bench.device.advance(0.5)  # the bridge starts just after a round
    bench.run(22)
    assert len(bench.run(20)) == 16


def test_a_dwm1001_that_restarts_is_woken_again():
    bench = Bench(DeviceSettings("dwm1001", streaming=True))
    assert bench.run(1)
    bench.send([b"quit\r"])
    assert not bench.run(1)
    bench.decoder.radio.start_over()
    assert bench.run(0.3)


@pytest.mark.parametrize("other_format", [False, True])
def test_a_dwm3001_is_given_the_anchors_and_stopped(other_format):
    bench = Bench(DeviceSettings("dwm3001", other_format))
    bench.run(3)
    assert bench.device.peers == [1, 2, 3, 4]
    bench.send(bench.decoder.radio.farewell())
    assert bench.device.peers == []


def test_a_dwm3001_takes_the_users_command():
    bench = Bench(DeviceSettings("dwm3001"), start_command="INITF -MULTI -ADDR=9 -PADDR=[2,4]")
    assert {event.anchor for event in bench.run(3)} == {"0002", "0004"}


def test_a_swarm_bee_polls_the_anchors_that_are_set_later():
    bench = Bench(DeviceSettings("swarmbee"), anchors=[*Bench(DeviceSettings()).world.anchors][:2])
    assert len({event.anchor for event in bench.run(3)}) == 2
    bench.decoder.use_anchors(bench.world.anchors)
    assert len({event.anchor for event in bench.run(1)}) == 4


def run_on(chunk, seconds):
    problems = Problems()
    decoder = Decoder(RadioSettings(), Anchors(), problems)
    sent = []
    for step in range(10 * seconds):
        sent += decoder.current.requests(step / 10)
        decoder.feed(chunk, step / 10)
    assert decoder.radio is None
    return decoder.baud, sent, problems.messages["no known radio"]


def test_unknown_text_is_shown_and_its_sender_left_alone():
    baud, sent, message = run_on(b"MAC=AABBCCDDEEFF\r\nOK\r\nok\r\ndist 1 = 2.5\r\n", 20)
    assert (baud, sent) == (115_200, [])
    assert "'dist 1 = 2.5'" in message
    assert "`pattern`" in message


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (b"RSSI ANALY ERROR\r\n-1\r\n", "firmware 1.1.6"),
        (b"POS,0,5C21,1.20,2.30,0.50,60,x00\r\n", "positions"),
        (b" 0) 5C21[1.20,2.30,0.50,60,x00]\r\n", "positions"),
        (b"Range: 1.50 m\t RX power: -60.00 dBm\t Sampling: 10 Hz\r\n", "DW1000Ranging_TAG"),
    ],
)
def test_known_text_without_ranges_is_named_and_no_pattern_advised(line, cause):
    _, _, message = run_on(line, 5)
    assert cause in message
    assert "pattern" not in message


def test_unknown_bytes_are_shown():
    _, sent, message = run_on(b"\xb5\x62\x01\x07", 8)
    assert sent == []
    assert "b5 62 01 07" in message


def test_silence_is_probed_and_explained():
    _, sent, message = run_on(b"", 3)
    assert sent == [b"\r", b"GNID\r\n", b"STOP\r\n", b"AT+SETRPT=1\r\n", b"AT+MODE?\r\n"]
    assert "no radio answers" in message


def test_a_dwm1001_that_was_left_printing_positions_is_asked_for_ranges():
    decoder, sent = Decoder(RadioSettings(), Anchors(), problems := Problems()), []
    for step in range(20):
        decoder.feed(b"POS,1.25,-0.50,0.75,60\r\n", step / 10)
        sent += decoder.current.requests(step / 10)
    assert sent == [b"lec\r"]
    assert not problems.counts
