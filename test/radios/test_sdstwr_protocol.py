import pytest
from radio_rig import make_radio, named_anchors

from sdstwr_localization.measurements import Exchange, ExchangeKind
from sdstwr_localization.radios.protocols.sdstwr import checksum

STAMPS = (1, 2, 3, 4, 5, 6)
GOOD = b"$TWR,T,A,1,2,3,4,5,6\r\n"


def test_the_checksum_is_nmeas():
    assert checksum("GPGLL,4916.45,N,12311.12,W,225444,A,") == "1D"


@pytest.mark.parametrize(
    ("line", "kind", "counts", "rssi"),
    [
        ("TWR,T,A,1,2,3,4,5,6", ExchangeKind.TIMESTAMPS, STAMPS, None),
        ("TWR,T,A,1,2,3,4,5,6,-71.5", ExchangeKind.TIMESTAMPS, STAMPS, -71.5),
        ("TWR,T,A,1,2,3,4,5,6,,1234", ExchangeKind.TIMESTAMPS, STAMPS, None),
        ("TWR,T,A,1,2,3,4,,", ExchangeKind.TIMESTAMPS, STAMPS[:4], None),
        ("SDS,T,A,1,2,3,4,-60,99", ExchangeKind.INTERVALS, STAMPS[:4], -60),
    ],
)
@pytest.mark.parametrize("ending", ["*{}\r\n", "\n", "*{}\r"])
def test_each_form_of_a_sentence(line, kind, counts, rssi, ending):
    radio = make_radio("sdstwr")
    data = ("$" + line + ending.format(checksum(line).lower())).encode()
    assert radio.feed(data, 7.0) == [Exchange(pytest.approx(7.0), "A", kind, counts, "T", rssi)]
    assert not radio.problems.counts


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (b"$TWR,T,A,1,2,3,4,5,6*00", "checksum"),
        (b"$TWR,T,A,1,2,3,4,5", "8 to 10 fields"),
        (b"$TWR,T,A,1,2,3,4,5,6,7,8,9", "8 to 10 fields"),
        (b"$TWR,T,A,1,2,3,4,5,x", "count"),
        (b"$TWR,T,A,1,2,3,4,5,18446744073709551616", "64 bits"),
        (b"$TWR,T,A,1,2,3,4,5,6,nan", "rssi"),
        (b"$TWR,T,,1,2,3,4,5,6", "id"),
        (b"$TWR,T,\xff,1,2,3,4,5,6", "id"),
        (b"$GPGGA,1", "sentences"),
        (b"rst:0x1 (POWERON_RESET)", "start with"),
    ],
)
def test_a_broken_line_is_counted_and_costs_nothing_else(line, cause):
    radio = make_radio("sdstwr")
    assert len(radio.feed(GOOD + line + b"\r\n# a comment\r\n" + GOOD, 0.0)) == 2
    assert radio.problems.counts == {"broken line": 1}
    assert cause in radio.problems.messages["broken line"]


def test_a_line_cut_in_its_last_number_is_not_taken():
    radio = make_radio("sdstwr")
    assert [e.anchor for e in radio.feed(b"$TWR,T,B,1,2,3,4,5,6" + GOOD, 0.0)] == ["A"]


def test_the_end_that_is_in_the_anchor_file_is_the_anchor():
    radio = make_radio("sdstwr", named_anchors("0x0A", "B"))
    (event,) = radio.feed(b"$TWR,A,7,1,2,3,4,5,6\n", 0.0)
    assert (event.tag, event.anchor) == ("7", "A")


def test_a_tag_with_an_anchors_number_stays_the_tag():
    radio = make_radio("sdstwr", named_anchors("1", "2"))
    events = radio.feed(b"$SDS,1,2,1,2,3,4\n$SDS,1,1,1,2,3,4\n$SDS,1,9,1,2,3,4\n", 0.0)
    assert [(e.tag, e.anchor) for e in events] == [("1", "2"), ("1", "1"), ("1", "9")]


def test_each_tags_clock_spreads_a_backlog():
    radio = make_radio("sdstwr")
    rows = [("T", 1000), ("U", 90_000), ("T", 1500), ("U", 90_100), ("T", "")]
    data = "".join(f"$SDS,{tag},A,1,2,3,4,,{ms}\n" for tag, ms in rows).encode()
    assert [e.time for e in radio.feed(data, 50.0)] == pytest.approx([49.5, 49.9, 50, 50, 50])
