"""A saved serial log is a recording."""

import gzip
import io
import sys
from datetime import datetime, timezone

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sdstwr_localization.files.anchors import write_anchors
from sdstwr_localization.files.ranges.log_stamps import find_stamps, stamped_pieces
from sdstwr_localization.radios.settings import RADIO_NAMES
from sdstwr_localization.simulation.devices import DEVICES
from sdstwr_localization.simulation.settings import DeviceSettings, SimulationSettings
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS, World

AIR = SimulationSettings(path="still", centre=(3, 2), channel="gaussian", noise=(0.01,), rate=5)
PUTTY = b"=~=~=~=~=~=~=~=~=~=~=~= PuTTY log 2025.05.06 16:20:05 =~=~=~=~=~=~=~=~=~=~=~=\r\n"
START = 1746575998  # two seconds before midnight
OF_DAY = START % 86_400


def rounds(protocol):
    device = DeviceSettings(protocol)
    return list(DEVICES[protocol].capture(World(DEFAULT_ANCHORS, AIR), device, 3.9))


def stamped(protocol, form):
    """As a terminal saves it, which stamps what follows each line feed."""
    lines = []
    for number, data in enumerate(rounds(protocol)):
        time = datetime.fromtimestamp(START + number / 5, timezone.utc)
        stamp = form.format(time, ms=time.strftime("%f")[:3], epoch=time.timestamp())
        lines += [stamp.encode() + line + b"\n" for line in data.split(b"\n")[:-1]]
    return b"".join(lines)


@pytest.fixture
def locate(sdstwr, save, tmp_path):
    write_anchors(tmp_path / "anchors.csv", DEFAULT_ANCHORS)

    def run(data, *options):
        site = "--anchors", tmp_path / "anchors.csv", "--height", 0
        return sdstwr("locate", "-" if data is None else save(data, "log.txt"), *site, *options)

    return run


def end_of(outcome):
    return [float(outcome.rows[-1][name]) for name in ("time", "x", "y")]


@pytest.mark.parametrize("protocol", RADIO_NAMES)
def test_every_radios_log_gives_a_track_at_the_stated_rate(locate, protocol):
    outcome = locate(PUTTY + b"".join(rounds(protocol)), "--rate", 5)
    assert end_of(outcome) == pytest.approx([3.8, 3, 2], abs=0.05)
    assert f"protocol {protocol}" in outcome.err
    assert "PuTTY" not in outcome.err


@pytest.mark.parametrize(
    ("protocol", "form", "start"),
    [
        ("dw1000-arduino", "{:%H:%M:%S}.{ms} -> ", OF_DAY),
        ("links", "{:%H:%M:%S}:{ms} > ", OF_DAY),
        ("dwm3001", "[{:%Y-%m-%d %H:%M:%S}.{ms}] ", START),
        ("trek1000", "[{0:%a %b %d %H:%M:%S}.{ms} {0:%Y}] ", OF_DAY),
        ("sdstwr", "{:%Y-%m-%dT%H:%M:%S.%f}-01:30\t", START + 5400),
        ("mauwb", "{0:%m/%d/%Y %I:%M:%S}.{ms} {0:%p}: ", OF_DAY),
        ("dwm1001", " <{:%H:%M:%S}.{ms}> ", OF_DAY),
        ("dwm1001", "{epoch:.6f} ", START),
    ],
)
def test_the_terminals_stamps_are_the_times(locate, protocol, form, start):
    outcome = locate(stamped(protocol, form))
    assert end_of(outcome) == pytest.approx([start + 3.8, 3, 2], abs=0.05, rel=0)
    assert "warning" not in outcome.err


def test_lines_of_one_whole_second_are_spread_over_it(sdstwr, save):
    outcome = sdstwr("decode", save(stamped("dwm1001", "[{:%Y-%m-%d %H:%M:%S}] ")))
    times = sorted({float(row["time"]) - START for row in outcome.rows})
    assert times == pytest.approx([number / 5 for number in range(20)], abs=1e-5)


@pytest.mark.parametrize("pattern", ["{anchor}={range}", "{}:{}:{} -> {anchor}={range}"])
def test_a_pattern_works_with_or_without_the_stamp_in_it(sdstwr, save, pattern):
    outcome = sdstwr("decode", save("00:00:02.500 -> A=1.5\n"), "--pattern", pattern)
    assert [list(row.values()) for row in outcome.rows] == [["2.5", "", "A", "1.5", ""]]


def test_an_address_is_no_stamp():
    assert find_stamps(b"02:00:00:11:40:15 is 3.00 m away\n" * 5) is None


@settings(max_examples=50)
@given(st.lists(st.binary(max_size=30) | st.just(b"\n[12:00:01.5] "), max_size=20))
def test_reading_stamps_loses_no_other_byte(chunks):
    chunks = [b"boot\r\n[12:00:00] ", *chunks]
    pieces = stamped_pieces(chunks, find_stamps(chunks[0]), keeps_stamps=True)
    assert b"".join(data for _, data in pieces) == b"".join(chunks)


def test_an_assumed_rate_is_a_warning(locate):
    outcome = locate(gzip.compress(b"".join(rounds("trek1000"))))
    assert end_of(outcome)[0] == 1.9
    assert "took 10 rounds a second; give the real rate with --rate" in outcome.err


def test_a_log_in_a_pipe_is_told_to_be_one(locate, monkeypatch):
    def piped(*options):
        data = io.BufferedReader(io.BytesIO(b"".join(rounds("dw1000-arduino"))))
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(data))
        return locate(None, *options)

    assert "give --protocol auto" in piped().err
    assert end_of(piped("--protocol", "auto"))[1:] == pytest.approx([3, 2], abs=0.05)


def test_unknown_lines_need_a_pattern_which_takes_the_range_unit(locate):
    lines = "".join(
        f"to {r.anchor}: {100 * r.range:.0f}\n" for r in World(DEFAULT_ANCHORS, AIR).ranges(2)
    )
    assert "give --pattern" in locate(lines).err
    outcome = locate(lines, "--pattern", "to {anchor}: {range}", "--range-unit", "cm")
    assert end_of(outcome)[1:] == pytest.approx([3, 2], abs=0.05)


def test_a_dwm1001_log_brings_its_anchors(sdstwr, save):
    outcome = sdstwr("locate", save(b"".join(rounds("dwm1001"))), "--height", 0)
    assert end_of(outcome)[1:] == pytest.approx([3, 2], abs=0.05)


def test_a_listeners_positions_are_named_as_such(locate):
    outcome = locate("POS,0,5C21,1.20,2.30,0.50,60,x00\n" * 5)
    assert (outcome.status, "positions, with no ranges" in outcome.err) == (2, True)


def test_calibrate_and_survey_take_logs_too(sdstwr, save):
    pair = save("".join(f"from: 1A\t Range: 4.2{n % 3 + 4} m\n" for n in range(30)))
    assert "+0.250" in sdstwr("calibrate", pair, "--distance", 4).out
    sides = [(1, 2, 400), (1, 3, 300), (2, 3, 500)]
    log = save("".join(f"*RRN:{a:012},{b:012},0,{cm:06}\r\n" for a, b, cm in sides))
    assert [(row["x"], row["y"]) for row in sdstwr("survey", log).rows][2] == ("0.0", "3.0")


def test_stamped_lines_of_numbers_are_told_the_pattern_that_reads_them(sdstwr, save):
    site = save("anchor,x,y\nA,0,0\nB,6,0\nC,0,8\n", "anchors.csv")
    log = save("".join(f"14:03:1{n}.000 -> 5.0,5.0,5.0\n" for n in range(4)))
    command = ("locate", log, "--anchors", site, "--height", 0)
    assert "'{range:A},{range:B}'" in sdstwr(*command, "--columns", "time,A,B,C").err
    outcome = sdstwr(*command, "--pattern", "{range:A},{range:B},{range:C}")
    assert end_of(outcome) == pytest.approx([50_593, 3, 4], abs=0.05, rel=0)
