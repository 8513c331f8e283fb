"""Stray stamps are skipped and counted, while gaps, slow radios and loops keep working."""

import math

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pipelines import new_pipeline
from robot_recording import TAG_OFFSET, RobotRecording
from scenes import ROOM, circle, measure, site

from sdstwr_localization import Locator, Odometry, Range
from sdstwr_localization.estimation.settings import METHODS
from sdstwr_localization.pipeline.reorder.timeline import MAX_HELD, Stamped, Verdict, range_timeline
from sdstwr_localization.pipeline.schedule import Event
from sdstwr_localization.problems import Problems

START = 1000.0
SHIFTS = [0.45, -0.6, 1.5, -1.5, 5, -5, 100, -START, 1e8, -1e8]


class Recorder:
    """In a tracker's place, to show exactly what the pipeline lets through."""

    def __init__(self, *_):
        self.taken = []
        self.add_range = self.add_odometry = self.taken.append

    def set_tag_offset(self, *_):
        pass


def by_add(pipeline, batches):
    for batch in batches:
        pipeline.feed(batch)
    list(pipeline.finish())


def by_steps(pipeline, batches):
    for batch in batches:
        pipeline.push(*batch, arrival=0.0)
        list(pipeline.poll(now=0.0, waits=True))
    list(pipeline.finish())


def by_play(pipeline, batches):
    items = [item for batch in batches for item in batch]
    ranges, odometry = ([m for m in items if isinstance(m, kind)] for kind in (Range, Odometry))
    list(pipeline.play(ranges, {"odom": odometry}))


def taken(drive, items, size=4):
    problems = Problems()
    pipeline = new_pipeline(ROOM, problems, new_tracker=Recorder)
    drive(pipeline, [items[start : start + size] for start in range(0, len(items), size)])
    return pipeline.tracker.taken, problems.counts


def shifted(items, rows, shift):
    """The items with these rows' stamps wrong, and the items without those rows."""
    rows = [row % len(items) for row in rows]
    wrong = [m._replace(time=m.time + shift) if n in rows else m for n, m in enumerate(items)]
    return wrong, [m for n, m in enumerate(items) if n not in rows]


STREAMS = {
    "rounds": measure(ROOM, circle, 4, start=START),
    "single ranges": measure(ROOM, circle, 4, start=START, stagger=True),
    "odometry": [Odometry(START + step / 50, 0.5, 0, 0) for step in range(160)],
    "slow odometry": [Odometry(START + step / 10, 0.5, 0, 0) for step in range(160)],
}
PLACES = [[0], [1], [2], [5], [80], [81], [83], [-2], [-1], [0, 1], [81, 82], [83, 84], [-2, -1]]


@pytest.mark.parametrize("drive", [by_add, by_steps, by_play])
@pytest.mark.parametrize("stream", STREAMS)
def test_stray_stamps_are_skipped_and_counted_and_nothing_else_is(stream, drive):
    missed = []
    for shift in SHIFTS:
        for rows in PLACES:
            wrong, good = shifted(STREAMS[stream], rows, shift)
            if taken(drive, wrong) != (good, {"stray stamp": len(rows)}):
                missed.append((shift, rows))
    assert not missed


@pytest.mark.parametrize("drive", [by_add, by_steps, by_play])
@pytest.mark.parametrize("stream", ["rounds", "single ranges"])
@pytest.mark.parametrize("rows", [range(80, 84), range(80, 88)], ids=["one", "two"])
def test_so_are_whole_batches(stream, drive, rows):
    for shift in SHIFTS:
        wrong, good = shifted(STREAMS[stream], rows, shift)
        assert taken(drive, wrong) == (good, {"stray stamp": len(rows)}), shift


@pytest.mark.parametrize("drive", [by_steps, by_play])
@pytest.mark.parametrize("rows", [range(4), range(-4, 0)], ids=["first", "last"])
@pytest.mark.parametrize("shift", [-START, 1e8])
def test_and_a_first_or_last_batch_on_another_clock(drive, rows, shift):
    wrong, good = shifted(STREAMS["single ranges"], rows, shift)
    assert taken(drive, wrong) == (good, {"stray stamp": 4})


@pytest.mark.parametrize("drive", [by_add, by_steps, by_play])
@pytest.mark.parametrize("stagger", [False, True])
@pytest.mark.parametrize("shift", [-START, -30, 30, 1e8])
def test_and_those_of_a_slow_radio(drive, stagger, shift):
    ranges = measure(ROOM, circle, 100, rate=0.2, start=START, stagger=stagger)
    for rows in ([0], [40], [42], [41, 42], [-1]):
        wrong, good = shifted(ranges, rows, shift)
        assert taken(drive, wrong) == (good, {"stray stamp": len(rows)}), rows


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shift", [-START, 5, 100])
def test_every_method_keeps_its_track(method, shift):
    wrong, good = shifted(STREAMS["single ranges"], [81], shift)
    locator, clean = (Locator(ROOM, method=method, height=1) for _ in range(2))
    poses = list(filter(None, map(locator.update, wrong)))
    assert all(START <= pose.time < START + 4 for pose in poses)
    assert poses[-1].position == pytest.approx(clean.update(*good).position, abs=0.01)
    assert ["does not fit" in warning for warning in locator.warnings] == [True]


def test_the_heading_outlasts_stray_stamps_in_both_streams():
    recording = RobotRecording(10)
    clean = Locator(recording.world.anchors, height=0, tag_offset=TAG_OFFSET)
    expected = clean.update(*recording.measurements())
    recording.restamp_odometry(400, 0.0)
    recording.restamp_odometry(450, START + 109)
    for index in range(len(recording.rounds[85])):
        recording.restamp_range(85, index, START + 13.5)
    locator = Locator(recording.world.anchors, height=0, tag_offset=TAG_OFFSET)
    found = locator.update(*recording.measurements())
    assert (found.time, found.heading.var_yaw < 0.02) == (expected.time, True)
    assert found.position == pytest.approx(expected.position, abs=0.02)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rate", [10, 4, 1, 0.2])
def test_the_api_never_believes_a_round_that_is_stamped_ahead(method, rate):
    wrong, good = shifted(measure(ROOM, circle, 40 / rate, rate=rate), range(80, 84), 300 / rate)
    locator, clean = (Locator(ROOM, method=method, height=1) for _ in range(2))
    poses = list(filter(None, map(locator.update, wrong)))
    assert max(pose.time for pose in poses) == good[-1].time
    assert poses[-1].position == pytest.approx(clean.update(*good).position, abs=0.05)


def test_rounds_at_no_pace_each_have_their_pose_at_once():
    locator = Locator(ROOM, height=1)
    for time in (0, 2, 40, 47, 900, 905):
        assert locator.update(*measure(ROOM, circle, 0.1, start=time)).time == time


@pytest.mark.parametrize("stagger", [False, True])
@pytest.mark.parametrize("period", [0.5, 5, 15, 120])
def test_a_slow_radio_has_a_pose_for_every_round_as_it_comes(period, stagger):
    ranges = measure(ROOM, circle, 8 * period, rate=1 / period, stagger=stagger)
    locator = Locator(ROOM, height=1)
    for start in range(0, len(ranges), 4):
        locator.update(*ranges[start : start + 4])
        assert locator.report().anchors[3].range == ranges[start + 3].range
    assert not any("stamp" in warning for warning in locator.warnings)
    for drive in (by_steps, by_play):
        assert taken(drive, ranges) == (ranges, {})


def test_a_radio_at_a_ragged_pace_has_a_pose_for_every_range_as_it_comes():
    times = np.cumsum(np.random.default_rng(0).choice([0.15, 0.22, 0.22, 0.22, 0.25, 0.6], 400))
    locator = Locator(ROOM, height=1)
    for time, measured in zip(times.tolist(), measure(ROOM, circle, 10), strict=True):
        estimate = locator.update(measured._replace(time=time))
        assert time < 5 or estimate.time == time


@pytest.mark.parametrize("outage", [0.3, 5, 50, 1e6])
def test_the_pose_is_back_soon_after_an_outage(outage):
    before, after = STREAMS["rounds"], measure(ROOM, circle, 1, start=START + 4 + outage)
    locator = Locator(ROOM, height=1)
    assert locator.update(*before, *after[:16]).time == after[15].time
    for drive in (by_add, by_steps, by_play):
        assert taken(drive, before + after) == (before + after, {})


def test_a_live_gap_is_believed_at_once_if_the_clock_saw_it_and_by_later_stamps_if_not():
    for arrival, expected in ((30.0, [1, 1, 1, 1]), (4.0, [0, 0, 0, 4])):
        pipeline = new_pipeline(ROOM, new_tracker=Recorder)
        for corrected in STREAMS["rounds"]:
            pipeline.push(corrected, arrival=corrected.time - START)
            list(pipeline.poll(corrected.time - START))
        steps = []
        for later in (0, 0.1, 0.2, 0.3):
            after = measure(ROOM, circle, 0.1, start=START + 30 + later)
            pipeline.push(*after, arrival=arrival + later)
            steps.append(len(list(pipeline.poll(arrival + later))))
        assert steps == expected


@pytest.mark.parametrize("drive", [by_add, by_steps])
@pytest.mark.parametrize("size", [4, 1000])
@pytest.mark.parametrize("rate", [10, 0.2])
def test_a_loop_starts_afresh_and_loses_nothing(drive, size, rate):
    lap = measure(ROOM, circle, 30 / rate, rate=rate, start=START)
    assert taken(drive, 3 * lap, size) == (lap, {"time jump": 2})


@pytest.mark.parametrize("drive", [by_add, by_steps])
def test_a_loop_of_two_streams_is_one_jump(drive):
    lap = sorted(STREAMS["odometry"] + STREAMS["rounds"][:128], key=lambda item: item.time)
    assert taken(drive, 2 * lap) == (lap, {"time jump": 1})


def test_after_the_clock_has_jumped_one_round_is_enough():
    pipeline, lap = new_pipeline(ROOM, new_tracker=Recorder), STREAMS["rounds"]
    pipeline.feed(lap)
    pipeline.buffer.expect_jump()
    pipeline.feed(lap[:4])
    assert pipeline.tracker.taken == lap[:4]


def test_an_anchor_whose_ranges_come_late_is_used_up_to_a_limit():
    for delay, counts in ((1.5, set()), (3.0, {"late range"})):
        ranges = measure(ROOM, circle, 8, start=START, stagger=True)
        ranges.sort(key=lambda r: r.time + delay * (r.anchor == "A1" and r.time > START + 1))
        used, problems = taken(by_add, ranges)
        assert set(problems) == counts and len(used) + problems.total() == len(ranges)


def test_a_site_of_two_anchors_has_a_pose_from_one_round():
    pair = site((0, 0), (10, 0))
    assert Locator(pair, height=0, side="north").update(*measure(pair, circle, 0.1))


def test_a_neighbours_stray_stamp_does_not_take_the_pipeline_over():
    ranges, locator = STREAMS["rounds"], Locator(ROOM, height=1)
    last = locator.update(*ranges[:80], Range(START + 500, "A0", 3.0, "other"), *ranges[80:])
    assert last.time == ranges[-1].time


def test_stamps_that_stand_still_in_the_past_are_not_held_for_ever():
    stuck = [Range(0.0, "A0", 1.0)] * (MAX_HELD + 1)
    assert taken(by_add, STREAMS["rounds"] + stuck) == (stuck, {"time jump": 1})


@given(st.lists(st.floats() | st.floats(0, 5), max_size=60), st.booleans())
@example([0.0, 0.0, 0.0, 13.0, 13.0, 14.0], False)
@example([0.0, 4.0, 12.5, 13.0, 13.0], False)
@example([0.0, 5.0, 13.0, 12.0], True)
def test_any_stamps_are_each_judged_once_and_good_ones_are_soon_taken_again(times, is_urgent):
    timeline, good = range_timeline(ROOM), [10 + step / 40 for step in range(80)]
    judged = []
    for time in times + good:
        timeline.held.append(Stamped(time, "A0", None))
        judged += timeline.settle(is_urgent)
    assert np.array_equal([s.time for _, s in judged], times + good, equal_nan=True)
    assert {verdict for verdict, _ in judged[-40:]} == {Verdict.GOOD}
    assert all(math.isfinite(s.time) for verdict, s in judged if verdict is not Verdict.STRAY)


def test_a_batch_is_one_step_even_with_a_stray_stamp_in_it():
    pipeline = new_pipeline(ROOM, new_tracker=Recorder)
    wrong, _ = shifted(STREAMS["rounds"], [81], 5)
    pipeline.feed(wrong[:80])
    pipeline.push(*wrong[80:84], arrival=0.0)
    assert list(pipeline.poll(0.0)) == [(Event.RANGES, wrong[83].time)]
