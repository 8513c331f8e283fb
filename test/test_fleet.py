from sdstwr_localization.estimation.fleet import TagChoice
from sdstwr_localization.problems import Problems


def test_the_first_tag_heard_is_followed_and_the_others_are_named():
    problems = Problems()
    choice = TagChoice("", problems)
    assert [choice.accepts(tag) for tag in "ABAB"] == [True, False, True, False]
    assert "ignoring tag 'B' and following 'A'" in problems.messages["other tag"]


def test_a_wanted_tag_matches_in_any_spelling_but_only_one_radio():
    choice = TagChoice("0x1a", Problems())
    assert [choice.accepts(tag) for tag in ("7", "001A", "1A", "001A")] == [0, 1, 0, 1]


def test_a_radio_that_names_no_tag_is_the_wanted_one():
    assert TagChoice("5", Problems()).accepts("")


def test_a_lone_tag_may_come_back_under_a_new_id():
    choice = TagChoice("", Problems())
    assert choice.accepts("7D", 0.0) and choice.accepts("3F", 20.0)
    assert choice.followed == "3F"


def test_a_silent_tag_is_never_replaced_by_its_neighbour():
    choice = TagChoice("", Problems())
    assert choice.accepts("ours", 0.0)
    assert not choice.accepts("theirs", 0.1)
    assert not choice.accepts("theirs", 100.0)
