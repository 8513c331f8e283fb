import random
import re

import pytest
from sites import ROOM, command, run_on

from sdstwr_localization.files.anchors import read_anchors
from sdstwr_localization.files.tables.writers import write_ranges
from sdstwr_localization.measurements import Range


def readings(metres, anchor="A1", count=200):
    """With a failed or a wild one now and then."""
    rng = random.Random(0)
    values = ({0: 0.0, 1: 65.535}.get(n % 20, rng.gauss(metres, 0.03)) for n in range(count))
    return [Range(n / 10, anchor, value) for n, value in enumerate(values)]


@pytest.fixture
def pair(tmp_path):
    def run(ranges, *options):
        write_ranges(tmp_path / "pair.csv", ranges)
        return command("calibrate", tmp_path / "pair.csv", "--distance", *options)

    return run


def test_the_antenna_delay_grows_by_one_tick_for_each_4_7_mm(pair, tmp_path):
    verdict = pair(readings(5.469), 5, "--antenna-delay", 16400, "--plot", tmp_path / "pair.png")
    both, one = map(int, re.findall(r"to (16\d+) on", verdict.out))
    assert (both, one) == pytest.approx((16450, 16500), abs=1.5)
    assert (verdict.status, verdict.problems) == (0, [])


def test_k_is_found_even_from_negative_readings(pair):
    # The two published constants for one mode are 18.627 m apart.
    verdict = pair(readings(3 - 18.627), 3, "--nanoloc-k", 122.554497)
    assert float(re.search(r"to (\S+) us", verdict.out)[1]) == pytest.approx(122.492363, abs=3e-5)


def test_the_bias_goes_into_the_anchor_file(tmp_path):
    ranges, out = readings(4.3, "A1") + readings(9.0, "A2"), tmp_path / "better.csv"
    run_on(tmp_path, "calibrate", ranges, ROOM, "--distance", "a1=4", "--out", out, height=None)
    assert [a.bias for a in read_anchors(out)] == pytest.approx([0, 0.3, 0, 0, 0, 0], abs=0.01)


def test_a_pair_that_moved_or_is_in_another_unit_is_a_problem(pair):
    walking = [r._replace(range=5 + r.time / 10) for r in readings(5)]
    assert "stand still" in pair(walking, 5).problems[0]
    assert "centimetres" in pair(readings(512), 5).problems[0]


@pytest.mark.parametrize(
    ("ranges", "options", "words"),
    [
        (readings(5, count=4), [5], "good readings"),
        (readings(5) + readings(6, "A2"), [5], "ID=METRES"),
        (readings(5), ["nan"], "--distance takes"),
        (readings(5), [5, "--antenna-delay", 70000], "65535"),
        (readings(5), [5, "--out", "never.csv"], "--anchors"),
    ],
)
def test_bad_input_is_refused(pair, ranges, options, words):
    verdict = pair(ranges, *options)
    assert verdict.status == 2
    assert words in verdict.err
