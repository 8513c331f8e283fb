import pytest
from radio_rig import make_radio, named_anchors, triples

from sdstwr_localization.measurements import Range
from sdstwr_localization.radios.radio import Failure

ONE, TWO, TAG = "000000000001", "000000000002", "0000000000AA"
ANCHORS = named_anchors("1", "0x02")


class Conversation:
    """Plays the radio's side by hand, on a made-up clock."""

    def __init__(self, own_id=TAG, anchors=ANCHORS, **settings):
        self.radio = make_radio("swarmbee", anchors, **settings)
        self.now = 0.0
        self.said = []
        self.own_id = own_id

    def next_request(self):
        for _ in range(1000):
            if requests := self.radio.requests(self.now):
                assert len(requests) == 1, "one request in flight"
                self.said.append(requests[0].decode().removesuffix("\r\n"))
                return self.said[-1]
            self.now += 0.01
        return None

    def next_poll(self):
        """Answer all else until it asks for a range."""
        while (request := self.next_request()) and not request.startswith("RATO"):
            self.answer("=" + (self.own_id if request == "GNID" else request.split()[1]))
        return request

    def answer(self, line):
        return self.radio.feed(f"{line}\r\n".encode(), self.now)


def notify(radio, source, target, rest="0,000250,04,-56"):
    return radio.feed(f"*RRN:{source},{target},{rest}\r\n".encode(), 1.0)


@pytest.mark.parametrize(
    ("rest", "rssi"),
    [
        ("0,000250", None),
        ("0,000250,0", None),
        ("0,000250,0004,-56", -56),
        ("0,000250,05,1,-5", None),
    ],
)
def test_a_notification_with_any_extra_values(rest, rssi):
    assert notify(make_radio("swarmbee"), TAG, ONE, rest) == [Range(1.0, ONE, 2.5, TAG, rssi)]


@pytest.mark.parametrize("rest", ["2,000000", "3,000250", "0,000000,04,-56"])
def test_an_error_or_a_zero_is_no_range(rest):
    (event,) = notify(make_radio("swarmbee"), TAG, ONE, rest)
    assert isinstance(event, Failure)


def test_a_notification_cut_in_its_distance_is_broken():
    radio = make_radio("swarmbee")
    assert notify(radio, TAG, ONE, "0,0002") == []
    assert radio.problems.counts == {"broken line": 1}


def test_the_anchor_file_tells_which_end_is_the_anchor():
    radio = make_radio("swarmbee", ANCHORS)
    events = notify(radio, TAG, ONE) + notify(radio, TWO, TAG) + notify(radio, ONE, TWO)
    assert triples(events) == [(TAG, ONE, 2.5), (TAG, TWO, 2.5)]
    assert radio.problems.counts == {"between anchors": 1}


def test_without_an_anchor_file_its_own_id_tells():
    talk = Conversation(anchors=())
    assert talk.next_poll() is None
    assert talk.said == ["GNID", "SROB 01", "ERRN 1"]
    assert triples(notify(talk.radio, ONE, TAG)) == [(TAG, ONE, 2.5)]


def test_a_tag_is_quietened_polled_in_turn_and_restored():
    talk = Conversation()
    assert talk.next_poll() == f"RATO 0 {ONE}"
    assert {"SROB 00", "ERRN 0"} < set(talk.said)
    assert triples(talk.answer("=0,001843,-56")) == [(TAG, ONE, 18.43)]
    assert talk.next_poll() == f"RATO 0 {TWO}"
    assert talk.answer("=2,000000,0") == [Failure(talk.now, TWO, "out of reach", TAG)]
    started = talk.now
    assert talk.next_poll() == f"RATO 0 {ONE}"
    assert talk.now - started == pytest.approx(0.1, abs=0.011)
    assert talk.radio.farewell() == [b"RSET\r\n"]


def test_a_radio_that_streams_is_left_alone():
    talk = Conversation()
    notify(talk.radio, TAG, ONE)
    assert talk.next_poll() is None
    assert (talk.said, talk.radio.farewell()) == (["GNID"], [])


def test_a_late_reply_never_lands_on_the_next_anchor():
    talk = Conversation()
    talk.next_poll()
    assert talk.next_request() == "GNID"
    assert talk.answer("=0,000100,-56") == []
    talk.answer(f"={TAG}")
    assert talk.next_poll() == f"RATO 0 {TWO}"
    assert triples(talk.answer("=0,000200,-56")) == [(TAG, TWO, 2.0)]


def test_an_anchor_that_gets_no_reply_does_not_hold_up_the_others():
    talk = Conversation()
    ranges = []
    while talk.now < 20:
        if talk.next_poll().endswith(TWO):
            ranges += talk.answer("=0,000200,-56")
    assert len(ranges) > 130


def test_an_anchor_polls_the_tags_and_keeps_its_notifications():
    talk = Conversation(own_id=ONE, swarmbee_tags="aa")
    assert talk.next_poll() == f"RATO 0 {TAG}"
    assert "ERRN 1" in talk.said
    events = (
        talk.answer("=0,000100,-56") + notify(talk.radio, ONE, TAG) + notify(talk.radio, TWO, TAG)
    )
    assert triples(events) == [(TAG, ONE, 1.0), (TAG, TWO, 2.5)]


@pytest.mark.parametrize(("ids", "problem"), [([], "nobody to poll"), (["kitchen"], "bad id")])
def test_it_says_when_there_is_nobody_to_poll(ids, problem):
    talk = Conversation(anchors=named_anchors(*ids), swarmbee_mode="polled")
    assert talk.next_poll() is None
    assert set(talk.radio.problems.counts) == {problem}


def test_an_anchor_that_is_still_booting_is_not_taken_for_a_tag():
    talk = Conversation(own_id=ONE)
    assert [talk.next_request(), talk.next_request()] == ["GNID", "GNID"]
    assert talk.next_poll() is None
    assert talk.said[-1] == "ERRN 1"
