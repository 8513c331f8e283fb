from sdstwr_localization.engine.timeline import MOST_HELD, Timeline


def play(times, timeline=None):
    """What comes out, with "jump" where time jumped."""
    timeline, out = timeline or Timeline(), []
    for time in times:
        jumped, items = timeline.admit(time, time)
        out += ["jump"] * jumped + items
    return out


def test_late_items_are_no_jump_and_keep_their_order():
    times = [10.0, 10.1, 9.9, 10.2, 3.0, 10.3, 3.1, 3.2, 3.3, 10.4]
    assert play(times) == times


def test_a_loop_is_a_jump_that_loses_nothing():
    again = [0.0, 0.2, 0.4, 0.6, 0.8]
    assert play([9.9, 10.0, *again]) == [9.9, 10.0, "jump", *again]


def test_after_the_clock_has_jumped_one_item_is_enough():
    timeline = Timeline()
    play([10.0], timeline)
    timeline.expect_jump()
    assert play([10.1, 0.0, 0.1], timeline) == [10.1, "jump", 0.0, 0.1]


def test_one_stamp_far_in_the_future_locks_nothing_out():
    assert play([1.0, 2e9, 1.2, 1.5, 1.8])[-4:] == ["jump", 1.2, 1.5, 1.8]


def test_stamps_that_stand_still_are_not_held_for_ever():
    assert play([10.0] + [0.0] * MOST_HELD) == [10.0, "jump"] + [0.0] * MOST_HELD
