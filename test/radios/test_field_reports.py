"""What users of these radios have run into, from the bytes to the raw range."""

import itertools
import struct

import numpy as np
import pytest
from radio_rig import Bench, decode, triples

from sdstwr_localization.estimation.methods import make_tracker
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.measurements import Exchange, ExchangeKind
from sdstwr_localization.problems import Problems
from sdstwr_localization.radios.radio import Failure
from sdstwr_localization.ranging.correction import Correction
from sdstwr_localization.ranging.settings import (
    DW1000_TICK,
    SPEED_OF_LIGHT,
    CorrectionSettings,
    TimingSettings,
)
from sdstwr_localization.ranging.timing import Timing
from sdstwr_localization.simulation.settings import DeviceSettings, SimulationSettings
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS, World

LEC = b"DIST,1,AN0,1A2B,0.00,0.00,0.00,1.25\r\n"


def to_metres(line, **settings):
    problems = Problems()
    (exchange,) = decode(line.encode())
    reading = Timing(TimingSettings(**settings), problems).to_range(exchange)
    return reading and reading.range, problems.messages


def twr_line(metres, reply_b, reply_a, ppm):
    """B's clock is faster than A's by `ppm`."""
    flight = metres / SPEED_OF_LIGHT
    times = np.cumsum([0, flight, reply_b, flight, reply_a, flight])
    rates = 1 + 1e-6 * ppm * np.array([0, 1, 1, 0, 0, 1])
    return "$TWR,T,A," + ",".join(str(round(t)) for t in times * rates / DW1000_TICK)


@pytest.mark.parametrize("status", ["40 01 00 5A 01 01", "40 01 00 5A 02 01 00"])
def test_a_dwm1001_status_reply_of_either_length(status):
    bench = Bench(DeviceSettings("dwm1001"), protocol="dwm1001")
    bench.decoder.feed(bytes.fromhex(status), 0.0)
    assert len(bench.run(0.95)) == 40


def test_an_unparsable_dwm1001_report_is_skipped():
    problems = Problems()
    assert triples(decode(b"POS,0,1A2B,1.2\r\n" + LEC, problems=problems)) == [("", "1A2B", 1.25)]
    assert problems.counts == {"broken line": 1}


@pytest.mark.parametrize("protocol", ["swarmbee", "dwm1001", "dwm3001", "mauwb", "nlink"])
def test_a_radio_that_drops_any_request_written_in_two_pieces(protocol):
    bench = Bench(DeviceSettings(protocol))
    receive = bench.device.receive

    def whole_requests_only(data, time):
        bench.device._typed = b""
        return receive(data, time)

    bench.device.receive = whole_requests_only
    assert len({event.anchor for event in bench.run(3)}) == 4


def test_peers_that_only_come_and_go():
    problems = Problems()
    events = decode(b"Not found\r\ndelete inactive device: 7D\r\n" * 3, problems=problems)
    assert [(type(event), event.anchor) for event in events] == 3 * [(Failure, "7D")]
    assert problems.counts == {"failed range": 3}


def test_a_prefixed_block_in_which_every_round_fails():
    line = b'[NIQ] {"Block":7, "results":[{"Addr":"0x00a1","Status":"RX_TIMEOUT","Code":33}]}'
    assert decode(line) == [Failure(0.0, "00a1", "RX_TIMEOUT")]


def test_millimetres_are_not_taken_for_metres():
    assert decode(b"A 150", pattern="{anchor} {range}", pattern_unit="mm")[0].range == 0.15


def test_nlinks_restarting_time_is_ignored_and_a_stuck_slot_is_passed_on():
    def frame(moving, system_time):
        body = bytearray(b"\x55\x01\x00\x02" + bytes(123))
        body[22:28] = (3125).to_bytes(3, "little") + moving.to_bytes(3, "little")
        body[112:116] = struct.pack("<I", system_time)
        return bytes(body) + bytes([sum(body) % 256])

    events = decode(frame(4000, 71627), frame(4100, 20))
    assert [(e.time, e.range) for e in events] == [(0, 3.125), (0, 4.0), (0, 3.125), (0, 4.1)]


def test_a_negative_flight_time_is_a_short_range():
    assert to_metres("$SDS,T,A,999938,1000000,999938,1000000")[0] == pytest.approx(-0.145, abs=1e-3)


@pytest.mark.parametrize(
    ("line", "pattern"),
    [
        (b'{"Block":1, "results":[{"Addr":"0x1","Status":"Ok","D_cm":65535}]}', ""),
        (b'{"id":0,"range":[65535,0,0,0,0,0,0,0]}', ""),
        (b"A 65535", "{anchor} {range}"),
    ],
)
def test_a_range_field_of_65535_is_no_range(line, pattern):
    assert triples(decode(line, pattern=pattern)) == []


def test_a_wild_but_well_formed_range_is_read_and_then_rejected():
    (raw,) = decode(b"from: 1\t Range: -4500.00 m\r\n")
    assert raw.range == -4500
    assert Correction(DEFAULT_ANCHORS, CorrectionSettings(), Problems()).correct(raw) is None


@pytest.mark.parametrize("bits", [40, 32])
def test_a_counter_that_overflows_in_mid_exchange(bits):
    stamps = [1099501627776, 123456789000, 123488737800, 21950612, 149745812, 123616536409]
    line = "$TWR,T,A," + ",".join(str(stamp % 2**bits) for stamp in stamps)
    assert to_metres(line, counter_bits=bits) == (pytest.approx(5, abs=0.002), {})


def test_single_sided_ranging_with_a_clock_offset_is_warned_of():
    line = twr_line(1.0, reply_b=0.002, reply_a=0.002, ppm=-10)
    metres, warnings = to_metres(line.rsplit(",", 2)[0] + ",,")
    assert metres == pytest.approx(4.0, abs=0.01)
    assert "double-sided ranging has no such error" in warnings["single-sided"]
    assert to_metres(line) == (pytest.approx(1.0, abs=0.005), {})


def test_long_unequal_reply_delays():
    line = twr_line(1.0, reply_b=0.1, reply_a=0.01, ppm=-10)
    assert to_metres(line) == (pytest.approx(1.0, abs=0.005), {})
    metres, warnings = to_metres(line, formula="symmetric")
    assert metres == pytest.approx(68.5, abs=0.1)
    assert "use the asymmetric formula" in warnings["unequal reply delays"]


def test_one_wrongly_stamped_frame_does_not_move_the_pose():
    world, problems = World(DEFAULT_ANCHORS, SimulationSettings(channel="gaussian")), Problems()
    timing = Timing(TimingSettings(), problems)
    correction = Correction(DEFAULT_ANCHORS, CorrectionSettings(), problems)
    tracker = make_tracker(DEFAULT_ANCHORS, EstimatorSettings(height=0), problems)
    *good, last = itertools.islice(world.exchanges(), 200)
    spiked = last._replace(counts=tuple(np.add(last.counts, [0, 0, 0, 2000, 0, 0]).tolist()))
    assert timing.to_range(spiked).range - timing.to_range(last).range > 4
    for exchange in (*good, spiked):
        tracker.add_range(correction.correct(timing.to_range(exchange)))
    assert tracker.estimate()[1:3] == pytest.approx(world.truth(last.time)[:2], abs=0.2)


def test_nanoloc_registers_and_their_constant():
    line = "$NTR,T,A,983,3,1450,2,1500,,,,,"
    assert to_metres(line)[0] == pytest.approx(6.465, abs=0.001)
    assert to_metres(line, nanoloc_k=122.554497)[0] == pytest.approx(6.465 - 18.627, abs=0.001)
    # Phase 7 counts as 7, where 6 counts as 0.
    seven, six = (to_metres(line.replace(",3,", f",{phase},"))[0] for phase in (7, 6))
    assert six - seven == pytest.approx(7 / 64 * 299.792458)


@pytest.mark.parametrize(
    ("registers", "cause"),
    [
        ((983, 3, 1450, 2, 1500, 984, 3, 1450, 2, 1500), "differ by more than 10 m"),
        ((983, 8, 1450, 2, 1500), "PhaseOffsetAck has 3 bits"),
        ((983, 3), "2 nanoLOC registers"),
    ],
)
def test_unsound_nanoloc_registers_give_no_range(registers, cause):
    problems = Problems()
    exchange = Exchange(0.0, "A", ExchangeKind.NANOLOC, registers)
    assert Timing(TimingSettings(), problems).to_range(exchange) is None
    assert cause in problems.messages["bad exchange"]
