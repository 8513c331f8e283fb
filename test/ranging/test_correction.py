import math

import numpy as np
import pytest

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.measurements import Range
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.ranging.correction import Correction
from sdstwr_localization.ranging.settings import CorrectionSettings

ANCHORS = Anchors(
    [Anchor("A", 0, 0), Anchor("001B", 5, 0, bias=0.5, scale=1.25), Anchor("C", 0, 5, sigma=0.2)]
)


def stage(**settings):
    problems = Problems()
    return Correction(ANCHORS, CorrectionSettings(**settings), problems), problems


def learned_sigma(times, readings):
    correction, _ = stage()
    out = [correction.correct(Range(t, "A", r)) for t, r in zip(times, readings, strict=True)]
    return math.sqrt(out[-1].variance)


def test_calibrates_and_spells_the_id_as_the_anchor_file_does():
    corrected = stage()[0].correct(Range(1.0, "0x1b", 3.0, "tag", -70.0))
    assert corrected[:5] == (1.0, "001B", 2.0, "tag", -70.0)


def test_the_anchor_files_sigma_wins():
    assert stage()[0].correct(Range(0, "C", 3, variance=9.0)).variance == pytest.approx(0.04)


@pytest.mark.parametrize(
    ("raw", "kind"),
    [
        (Range(0, "A", math.nan), "failed reading"),
        (Range(0, "A", math.inf), "failed reading"),
        (Range(0, "A", 0.0), "failed reading"),
        (Range(0, "A", -4500.0), "range too short"),
        (Range(0, "A", 65535.0), "range too long"),
        (Range(math.nan, "A", 1.0), "bad time"),
        (Range(0, "Z", 1.0), "unknown anchor"),
    ],
)
def test_refuses_and_counts(raw, kind):
    correction, problems = stage()
    assert correction.correct(raw) is None
    assert problems.counts == {kind: 1}


def test_touching_radios_read_zero_and_do_not_fail():
    assert stage()[0].correct(Range(0, "A", -0.145)).range == 0


def test_a_duplicate_is_used_once():
    correction, problems = stage()
    assert correction.correct(Range(1, "A", 2.0))
    assert correction.correct(Range(1, "A", 2.0)) is None
    assert problems.counts == {"duplicate": 1}


def test_averages_each_pair_apart():
    correction, _ = stage(average=4)
    out = [
        correction.correct(Range(0.1 * i, "C", base + i, tag))
        for i in range(8)
        for tag, base in (("one", 1), ("two", 11))
    ]
    means = [(r.tag, r.range) for r in out if r]
    assert means == [("one", 2.5), ("two", 12.5), ("one", 6.5), ("two", 16.5)]
    assert out[-1].variance == pytest.approx(0.04 / 4)


@pytest.mark.parametrize("sigma", [0.02, 1.5])
@pytest.mark.parametrize("swing", [0, 4])
def test_motion_and_uneven_times_are_not_taken_for_noise(sigma, swing):
    random = np.random.default_rng(1)
    times = np.cumsum(random.uniform(0.02, 0.3, 2000))
    readings = 20 + swing * np.sin(times / 2) + random.normal(0, sigma, len(times))
    assert learned_sigma(times, readings) == pytest.approx(sigma, rel=0.15)


def test_one_wild_range_does_not_ruin_the_variance():
    readings = np.random.default_rng(2).normal(5, 0.05, 400)
    readings[-20] = 250
    assert learned_sigma(np.arange(400) / 10, readings) < 0.07


def test_a_spell_of_wild_ranges_is_soon_forgotten():
    random = np.random.default_rng(4)
    readings = np.append(random.uniform(1, 60, 300), random.normal(5, 0.05, 40))
    assert learned_sigma(np.arange(340) / 10, readings) < 0.15


def test_a_frozen_anchor_does_not_look_precise():
    readings = np.append(np.random.default_rng(3).normal(5, 0.05, 200), np.full(3000, 5.0))
    assert learned_sigma(np.arange(3200) / 10, readings) > 0.04


def test_limits_that_no_range_could_pass_are_refused():
    with pytest.raises(InputError, match="min_range, 20 m, must be under max_range, 10 m"):
        CorrectionSettings(min_range=20, max_range=10)
