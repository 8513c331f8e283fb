import math
import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdstwr_localization import Locator, Range
from sdstwr_localization.pipeline.tags import FleetSettings, TagChoice, TagSettings, tag_name
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS

CHANGING = TagSettings(changing_id=True)


def test_the_first_tag_heard_is_followed_and_the_others_are_named():
    problems = Problems()
    choice = TagChoice(TagSettings(), problems)
    assert [choice.accepts(tag, 0.0) for tag in "ABAB"] == [True, False, True, False]
    assert "ignoring tag 'B' and following 'A'" in problems.messages["other tag"]


def test_a_wanted_tag_matches_in_any_spelling_but_only_one_radio():
    choice = TagChoice(TagSettings("0x1a"), Problems())
    assert [choice.accepts(tag, 0.0) for tag in ("7", "001A", "1A", "001A")] == [0, 1, 0, 1]


def test_a_radio_that_names_no_tag_is_the_wanted_one():
    assert TagChoice(TagSettings("5"), Problems()).accepts("", 0.0)


def test_with_changing_id_a_lone_tag_may_come_back_under_a_new_id():
    choice = TagChoice(CHANGING, Problems())
    assert choice.accepts("7D", 0.0) and choice.accepts("3F", 20.0)
    assert choice.followed == "3F"


def test_a_silent_tag_is_never_replaced_by_its_neighbour():
    choice = TagChoice(CHANGING, Problems())
    assert choice.accepts("ours", 0.0)
    assert not choice.accepts("theirs", 0.1)
    assert not choice.accepts("theirs", 100.0)


@given(st.text("_x2D5F-é", max_size=8) | st.text())
def test_a_tags_name_fits_a_topic_and_gives_the_id_back(tag):
    name = tag_name(tag)
    assert re.fullmatch(r"tag_\w*", name, re.ASCII)
    unescaped = re.sub(rb"_x([0-9A-F]{2})", lambda m: bytes([int(m[1], 16)]), name[4:].encode())
    assert unescaped.decode() == tag


def test_only_what_a_topic_cannot_hold_is_escaped():
    assert [tag_name(tag) for tag in ("0010", "n_5", "n-5")] == [
        "tag_0010",
        "tag_n_5",
        "tag_n_x2D5",
    ]


@pytest.mark.parametrize("count", [2, 3, 4])
def test_each_tag_is_in_one_share_and_the_shares_are_about_even(count):
    shares = [FleetSettings(share_count=count, share_index=index) for index in range(count)]
    owners = np.array([[share.is_ours(str(tag)) for share in shares] for tag in range(100, 400)])
    assert (owners.sum(axis=1) == 1).all()
    assert owners.sum(axis=0) == pytest.approx(300 / count, rel=0.25)


@pytest.mark.parametrize(
    "values", [{"share_index": 1}, {"fleet": True, "tag": "5"}, {"tag": "5", "changing_id": True}]
)
def test_settings_that_contradict_each_other_are_refused(values):
    with pytest.raises(InputError):
        FleetSettings(**values)


def test_a_change_of_tag_warns_and_the_first_one_wins_when_it_is_back():
    problems = Problems()
    choice = TagChoice(CHANGING, problems)
    assert choice.accepts("ours", 0.0) and choice.accepts("stranger", 11.0)
    assert "following 'stranger' instead" in problems.messages["tag changed"]
    assert choice.accepts("another", 30.0) and choice.accepts("ours", 30.1)
    assert "'ours' is back" in problems.messages["tag changed"]
    assert not choice.accepts("stranger", 30.2) and not choice.accepts("another", 99.0)


def test_nothing_of_a_strangers_track_is_left_when_the_tag_is_back():
    locator = Locator(DEFAULT_ANCHORS, height=0, changing_id=True)
    for tag, start, x in (("ours", 0, 1.0), ("stranger", 15, 3.0), ("ours", 19, 1.0)):
        for step in range(40 if start < 19 else 3):
            for n, a in enumerate(DEFAULT_ANCHORS):
                metres = math.dist(a.position, (x, 2, 0)) + 1e-3 * math.sin(step + n)
                pose = locator.update(Range(start + step / 10, a.id, metres, tag))
        assert pose.x == pytest.approx(x, abs=0.1)


@pytest.mark.parametrize("silence", [5, 11, 4000])
def test_a_stranger_is_never_followed_unasked_and_is_named(silence):
    locator = Locator(DEFAULT_ANCHORS, height=0)

    def stand(tag, start, x):
        for step in range(30):
            for n, a in enumerate(DEFAULT_ANCHORS):
                metres = math.dist(a.position, (x, 2, 0)) + 1e-3 * math.sin(step + n)
                pose = locator.update(Range(start + step / 10, a.id, metres, tag))
        return pose

    stand("ours", 0, 1.0)
    pose = stand("stranger", 3 + silence, 7.0)
    assert pose.time < 3 and pose.x == pytest.approx(1, abs=0.1)
    for words in (locator.report().detail, " ".join(locator.warnings)):
        assert "'stranger' is heard but not followed" in words and "changing_id" in words
    assert stand("ours", 7 + silence, 1.5).x == pytest.approx(1.5, abs=0.1)
    assert "stranger" not in locator.report().detail
