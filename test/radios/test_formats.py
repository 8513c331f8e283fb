"""The variants of each protocol, on input constructed from its description."""

import functools
import operator
import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from radio_rig import decode, make_radio, named_anchors, triples

from sdstwr_localization.anchors import Anchor
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.radios.radio import Failure

ZEROS = " 00000000" * 2
EIGHT = "0,150,0,0,0,0,0,0"
NOTIFICATION = "SESSION_INFO_NTF: {session_handle=1, n_measurements=%d\n\r %s}"
SUCCESS = '[mac_address=0x0e15, status="SUCCESS", loc_az=1.5, distance[cm]=-3, RSSI[dBm]=-70.5]'


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"mc 01 000003e8 000007d0{ZEROS} 0001 01 0 a3:0", [("3", "0", 1.0)]),
        (
            f"mc 12{' ffffffff' * 4} 000003e8{' ffffffff' * 3} 0001 01 00000001 t0:0 1a",
            [("0", "4", 1.0)],
        ),
        (f"mc 00 000003e8 ffffffff{ZEROS} 0001 01 00000001 t7:0 1a38", [("7", "0", 1.0)]),
        (f"mc 01 ffffffff 000007d0{ZEROS} 0001 01 00000001 t7:0 1a38", [("7", "1", 2.0)]),
        (f"mc 00 000003e8 00000000{ZEROS} 0001 01 0 a3:0", [("3", "0", 1.0)]),
        ('{"links":[{"A":"1E3","R":"2.5"},{"A":"84","R":"0.0"}]}', [("", "1E3", 2.5)]),
        ('{"links": [{"A": 1786, "R": 2.5, "Q": [1]}], "T": 20}', [("", "1786", 2.5)]),
        (f"ma 0e 000003e8 000007d0{ZEROS} 0001 01 00000001 a0:0", []),
        (f"AT+RANGE=tid:1,mask:02,seq:1,range:({EIGHT})", [("1", "1", 1.5)]),
        (f"AT+RANGE=tid:1,mask:01,seq:1,range:({EIGHT})", []),
        (
            f"AT+RANGE=tid:1,mask:02,range:({EIGHT}),ancid:(-1,9,-1,-1,-1,-1,-1,-1)",
            [("1", "9", 1.5)],
        ),
        (f'{{"id":7,"range":[{EIGHT}]}}', [("7", "1", 1.5)]),
        ("from: 84\t Range: 2.50 m\t RX power: nan dBm", [("", "84", 2.5)]),
        ("10:15:02.117 -> from: 1E3, Range: 2.50m", [("", "1E3", 2.5)]),
        ("dwm> 0010[1.00,-0.00,2.00]=3.25", [("", "0010", 3.25)]),
        ("DIST,1,AN0,0E15,1.00,2.00,3.00,4.50", [("", "0E15", 4.5)]),
        ("DIST,1,AN0,0E15,1.00,2.00,3.00,4.50,POS,nan,nan,nan,0", [("", "0E15", 4.5)]),
        (NOTIFICATION % (1, SUCCESS), [("", "0e15", -0.03)]),
        (
            '{"Block":1, "results":[{"Addr":"0x0001","Status":"Ok","D_cm":7,"LAoA_deg":1.0}]}',
            [("", "0001", 0.07)],
        ),
        ("RATO 0 00000000000A\r\n=0,000150,-60", [("", "00000000000A", 1.5)]),
    ],
)
def test_a_variant_of_a_text_protocol(text, expected):
    assert triples(decode(text.encode())) == expected


@pytest.mark.parametrize(
    ("protocol", "text"),
    [
        ("dwm1001", "DIST,2,AN0,0001,0.00,0,AN0,0001,0.00,0.00,0.00,2.00"),
        ("dwm1001", "DIST,2,AN0,0001,0.00,0.00,0.00,1.00"),
        ("dwm3001", NOTIFICATION % (2, SUCCESS)),
        ("mauwb", "AT+RANGE=tid:1,mask:02,range:(0,150)"),
        ("dw1000-arduino", "Range: 1.50 m\t RX power: -60.00 dBm\t Sampling: 10 Hz"),
    ],
)
def test_a_spliced_or_incomplete_report_is_counted(protocol, text):
    problems = Problems()
    assert decode(text.encode(), protocol=protocol, problems=problems) == []
    assert problems.counts == {"broken line": 1}


def test_signal_strengths():
    assert decode((NOTIFICATION % (1, SUCCESS)).encode())[0].rssi == -70.5
    assert decode(b"from: 1\t Range: 2.50 m\t RX power: -61.25 dBm")[0].rssi == -61.25
    assert decode(node_frame(2, 0, [(1, 0, 1000)]))[0].rssi == -80.5


def nlink_frame(mark, body):
    frame = struct.pack("<BBH", 0x55, mark, len(body) + 5) + body
    return frame + bytes([sum(frame) % 256])


def node_frame(own_role, own_id, nodes):
    blocks = b"".join(
        bytes([role, peer]) + mm.to_bytes(3, "little", signed=True) + b"\xb0\xa1"
        for role, peer, mm in nodes
    )
    return nlink_frame(0x05, struct.pack("<BB14xB", own_role, own_id, len(nodes)) + blocks)


@pytest.mark.parametrize(
    ("own", "nodes", "expected"),
    [
        ((2, 0), [(1, 0, -20), (2, 1, 5000)], [("0", "0", -0.02)]),
        ((1, 0), [(2, 1, 1000), (1, 1, 5000)], [("1", "0", 1.0)]),
        ((0, 1), [(0, 7, 1000), (0, 0, 5000)], [("7", "1", 1.0)]),
    ],
    ids=["on a tag", "on an anchor", "all alike"],
)
def test_nlink_roles_say_which_end_is_the_anchor(own, nodes, expected):
    assert triples(decode(node_frame(*own, nodes), anchors=named_anchors("0", "1"))) == expected


def test_nlink_user_data_is_skipped_whatever_it_holds():
    frame = node_frame(2, 0, [(1, 3, 1000)])
    assert len(decode(nlink_frame(0x02, bytes(7) + frame) + frame)) == 1


def test_nlink_says_when_its_frames_have_no_ranges():
    problems = Problems()
    assert decode(nlink_frame(0x03, bytes(23)), problems=problems) == []
    assert "NAssistant" in problems.messages["positions only"]


def tlv(kind, entries):
    listed = bytes([len(entries)]) + b"".join(entries)
    return b"\x40\x01\x00\x41\x0d" + bytes(13) + bytes([kind, len(listed)]) + listed


def from_tag(anchor, millimetres, extra=b""):
    return struct.pack("<HIB3iB", anchor, millimetres, 100, 1000, -2000, 500, 100) + extra


def test_tlv_follows_the_length_bytes_and_gives_the_anchors():
    radio = make_radio("dwm1001")
    reply = tlv(0x49, [from_tag(0x0E15, 1500, b"\x01"), from_tag(0x10, 2500, b"\x01")])
    assert triples(radio.feed(reply, 0.0)) == [("", "0E15", 1.5), ("", "0010", 2.5)]
    assert list(radio.reported_anchors) == [Anchor(i, 1, -2, 0.5) for i in ("0E15", "0010")]


def test_tlv_from_an_anchor():
    reply = tlv(0x48, [struct.pack("<QIB", 0xDECA000000001234, 1500, 100)])
    assert triples(decode(reply)) == [("", "DECA000000001234", 1.5)]


def test_a_repeated_tlv_result_counts_once():
    first, second = (tlv(0x49, [from_tag(1, millimetres)]) for millimetres in (1500, 1501))
    assert [event.range for event in decode(first, first, second, second)] == [1.5, 1.501]


def test_a_reported_anchor_moves_only_when_that_is_said_twice():
    radio = make_radio("dwm1001")
    xs = []
    for x in (1, 7, 1, 2, 2):
        radio.feed(f"0001[{x}.00,0.00,0.00]=1.00\r\n".encode(), 0.0)
        xs.append(radio.reported_anchors.find("1").x)
    assert xs == [1, 1, 1, 1, 2]


@pytest.mark.parametrize(
    ("pattern", "unit", "line", "expected"),
    [
        ("{anchor}:{range}", "m", "A1: 2.5 A2:-0.1", [("", "A1", 2.5), ("", "A2", -0.1)]),
        ("{} T{tag} {anchor} {range} cm", "cm", "12.5 T3\t0010  250cm", [("3", "0010", 2.5)]),
        ('{"a":"{anchor}","d":{range}}', "mm", '{"a":"1E3","d":1500}', [("", "1E3", 1.5)]),
        ("{anchor} is {range}", "m", "I: 2:0:0:1F:40:c5 is 3", [("", "2:0:0:1F:40:c5", 3)]),
        ("{anchor}:{range}", "m", "02:00:00:11:40:15:3.5", [("", "02:00:00:11:40:15", 3.5)]),
        ("{range} m to {anchor}", "m", "2 m to uwb-1.", [("", "uwb-1", 2)]),
        ("{range} m to {anchor}", "m", "2 m to 10.0.0.17", [("", "10.0.0.17", 2)]),
        ("{anchor},{range}", "m", "0.125,7,2.5", [("", "7", 2.5)]),
        ("{range:A},{range:B},{range:C}", "m", "1.5,nan,2e0", [("", "A", 1.5), ("", "C", 2.0)]),
        (
            r"(?P<range>\S+) ft to (?P<anchor>.+)",
            "ft",
            "10 ft to the door",
            [("", "the door", 3.048)],
        ),
    ],
)
def test_a_users_pattern(pattern, unit, line, expected):
    assert triples(decode(line.encode(), pattern=pattern, pattern_unit=unit)) == expected


def test_an_id_that_may_be_a_part_of_a_longer_one_is_pointed_out():
    problems = Problems()
    decode(b"at hall:7 2.5 m", pattern="{anchor} {range} m", problems=problems)
    assert "took '7' for the anchor in 'hall:7'" in problems.messages["cut id"]


@settings(max_examples=20)
@given(st.integers(1, 20_000))
def test_a_pattern_loses_nothing_of_a_stream_without_line_ends(size):
    expected = [("", f"A{n % 4}", n + 0.25) for n in range(600)]
    data = "".join(f"{anchor}={metres};" for _, anchor, metres in expected).encode()
    chunks = (data[at : at + size] for at in range(0, len(data), size))
    assert triples(decode(*chunks, pattern="{anchor}={range}")) == expected


def test_a_line_that_is_too_long_is_not_cut_in_silence():
    problems = Problems()
    decode(b"x" * 5000 + b"from: 1 Range: 2.5 m\n", protocol="dw1000-arduino", problems=problems)
    assert "4,096 bytes" in problems.messages["long line"]


def test_both_bu03_frames_by_their_documented_offsets():
    usb = bytearray(b"CmdM:4[" + bytes(92) + b"\r\n")
    usb[11], usb[16] = 3, 0b101
    usb[17:29] = struct.pack("<3i", 3980, 777, -20)
    usb[50:54] = struct.pack("<i", 3500)  # the filtered range
    usb[98] = functools.reduce(operator.xor, usb[6:98])
    assert triples(decode(bytes(usb))) == [("3", "0", 3.98), ("3", "2", -0.02)]
    uart = b"\xaa\x25\x01" + struct.pack("<8I", 2030, 0, 0, 0, 0, 0, 0, 1240)
    uart += bytes([sum(uart) % 256, 0x55])
    assert triples(decode(uart)) == [("", "0", 2.03), ("", "7", 1.24)]
    assert decode(uart.replace(b"\xee", b"\xef"), bytes(usb).replace(b"\x8c", b"\x8d")) == []


def test_a_pattern_takes_0_for_a_failure():
    assert isinstance(decode(b"A=0", pattern="{anchor}={range}")[0], Failure)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"protocol": "pattern"}, "needs either"),
        ({"pattern": "{range}"}, "needs either"),
        ({"pattern": "{anchor} {range:A}"}, "needs either"),
        ({"pattern": "{anchor} {distance}"}, "the fields are"),
        ({"pattern": "(?P<range>"}, "unterminated"),
        ({"pattern": "{anchor} {range}", "protocol": "nlink"}, "cannot be nlink"),
    ],
)
def test_a_pattern_that_cannot_work_is_refused(settings, cause):
    with pytest.raises(InputError, match=cause):
        decode(**settings)
