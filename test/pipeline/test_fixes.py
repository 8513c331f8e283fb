"""Each range is in at most one fix."""

import random
from collections import Counter

import numpy as np
import pytest
from scenes import BOX, ROOM, circle, errors, measure, parked

from sdstwr_localization import Locator
from sdstwr_localization.estimation.settings import METHODS
from sdstwr_localization.pipeline.fixes import Rounds


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_the_fixes_of_ranges_that_come_singly_have_independent_errors(method):
    locator, fixes = Locator(BOX, method=method, height=1), {}
    for raw in measure(BOX, parked(3, 2, 1), 30, stagger=True):
        locator.update(raw)
        if fix := locator.fix():
            assert fixes.setdefault(fix.time, fix) == fix
    assert 295 <= len(fixes) <= 301
    offsets = np.array([fix.x for fix in fixes.values()])[30:]
    assert abs(np.corrcoef(offsets[1:], offsets[:-1])[0, 1]) < 0.2


@pytest.mark.parametrize("method", METHODS)
def test_rounds_from_some_of_the_anchors_give_fixes_from_the_first(method):
    locator = Locator(BOX, method=method, height=1)
    ranges = [r for r in measure(BOX, circle, 1, 0.01) if r.anchor < "A4"]
    for start in range(0, len(ranges), 4):
        locator.update(*ranges[start : start + 4])
        assert locator.fix().time == ranges[start].time
        assert errors([locator.fix()], circle)[0] < 0.15


def test_a_fix_that_is_first_asked_for_late_is_a_fresh_one():
    locator, ranges = Locator(ROOM, height=1), measure(ROOM, circle, 20)
    locator.update(*ranges[:-1])
    assert locator.fix().time == ranges[-5].time


def collected(batches, ends_batch):
    rounds, found = Rounds(len(BOX), enough=3, max_age=1.0), []
    for batch in batches:
        rounds.unsorted.extend(batch)
        found += rounds.take(ends_batch)
    uses = Counter(corrected for ranges in found for corrected in ranges)
    assert max(uses.values()) == 1
    assert all(len({r.anchor for r in ranges}) == len(ranges) for ranges in found)
    return found


@pytest.mark.parametrize("ends_batch", [False, True])
@pytest.mark.parametrize("period", [0.1, 5])
def test_with_dropouts_a_round_has_no_stale_range_and_few_are_lost(period, ends_batch):
    rng, ranges = random.Random(0), measure(BOX, circle, 300 * period, rate=1 / period)
    starts = range(0, len(ranges), len(BOX))
    batches = [[r for r in ranges[n : n + len(BOX)] if rng.random() > 0.15] for n in starts]
    found = collected(batches, ends_batch)
    assert np.mean([ranges[0].time == ranges[-1].time for ranges in found]) > 0.99
    assert len(found) > 290


def test_a_radio_that_asks_each_anchor_several_times_gives_rounds_of_several_anchors():
    ranges = measure(BOX, circle, 10, stagger=True)
    repeated = [[r._replace(time=r.time + n * 0.005)] for r in ranges for n in range(3)]
    found = collected(repeated, ends_batch=True)
    assert len(found) >= 99 and min(map(len, found)) >= 3
