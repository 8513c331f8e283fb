"""Starting a DWM3001 without losing what its user has set up."""

import pytest
from radio_rig import Bench, decode, named_anchors

from sdstwr_localization.radios.protocols.dwm3001_session import Session
from sdstwr_localization.simulation.settings import DeviceSettings

either_sdk = pytest.mark.parametrize("is_old", [False, True])


@either_sdk
def test_a_start_that_is_refused_while_the_last_session_ends_is_tried_again(is_old):
    bench = Bench(DeviceSettings("dwm3001", is_old), protocol="dwm3001")
    assert len({event.anchor for event in bench.run(1)}) == 4
    assert bench.sent[-1] == bench.sent[-2] != b"STOP\r\n"


def test_a_command_that_is_always_refused_is_named():
    bench = Bench(DeviceSettings("dwm3001"), protocol="dwm3001", start_command="INITIATE")
    bench.run(3)
    assert "refusing INITIATE" in bench.problems.messages["refused command"]


@either_sdk
def test_the_saved_channel_session_and_address_are_kept(is_old):
    bench = Bench(DeviceSettings("dwm3001", is_old))
    bench.device.saved |= {"CHAN": "5", "ID": "7", "ADDR": "11"}
    bench.run(3)
    assert len({event.anchor for event in bench.run(1)}) == 4
    assert bench.device.options["ADDR"] == "11"


@pytest.mark.parametrize(
    ("listed", "is_old", "command"),
    [
        ("HOPPING_MODE: Disabled,|RFRAME_CONFIG: SP3,", False, "-MULTI -ADDR=0 -PADDR=[1,2]"),
        (
            "RANGING_ROUND_USAGE: SS_TWR_NON_DEFERRED,|RANGING_DURATION [ms]: 100,|SFD_ID: 0,"
            '|HOPPING_MODE: Enabled,|STATIC_STS_IV: "4F:86:82:A1:9A:9C",|VENDOR_ID: "1F:26",',
            False,
            "-MULTI -ADDR=0 -PADDR=[1,2] -BLOCK=100 -PRFSET=BPRF6 -RRU=SSTWRNDEF"
            " -VUPPER=4F:86:82:A1:9A:9C:1F:26 -HOP",
        ),
        (
            '"Ranging Period, ms":100,|"RFRAME":1,|"Vupper64":"0807060504030201",',
            True,
            "3 2400 100 25 2 42 08:07:06:05:04:03:02:01 1 0 0 1 2",
        ),
    ],
)
def test_every_listed_parameter_is_repeated(listed, is_old, command):
    session = Session()
    assert all(map(session.read, listed.split("|")))
    assert session.command([1, 2], is_old) == f"INITF {command}"


@pytest.mark.parametrize(
    ("addresses", "expected"),
    [(["1", "A", "10"], {"1", "10", "16"}), (["1", "10", "16"], {"0001", "0010", "0016"})],
    ids=["decimal", "hex"],
)
def test_ids_that_may_be_decimal_or_hex_are_read_as_the_anchors_answer(addresses, expected):
    site = named_anchors(*addresses)
    bench = Bench(DeviceSettings("dwm3001"), named_anchors("1", "10", "16"), site=site)
    bench.run(4)
    assert {event.anchor for event in bench.run(1)} == expected


def test_an_id_as_the_firmware_prints_it_is_hex():
    line = b'{"Block":1, "results":[{"Addr":"0x0010","Status":"Ok","D_cm":7}]}'
    assert decode(line, anchors=named_anchors("0010", "0016"))[0].anchor == "0010"


def test_no_list_of_peers_overruns_the_firmwares_buffer():
    site = named_anchors(*(f"DC{n}0" for n in range(6)))
    bench = Bench(DeviceSettings("dwm3001"), site, site=site)
    bench.run(3)
    assert len(bench.device.peers) == 4
    assert "4 of the 6 anchors" in bench.problems.messages["anchors left out"]
