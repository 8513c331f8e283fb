"""What a recording could not test is neither certified, nor blamed, nor calibrated."""

import math
import random
import re
from dataclasses import replace
from itertools import combinations

import pytest
from sites import FOUR, HEIGHT, ROOM, changed, layout, moved, room_ranges, run_on, world
from walks import Walk, wander

from sdstwr_localization.files.anchors import read_anchors

TRIANGLE = layout((0, 0, 1), (4.6, 0, 1), (1.9, 3.8, 1))
MISFILED = layout((0, 0, 1), (4, 0, 1), (2.5, 3, 1))
LONG = {"bias": 0.6, "height": 1.0}
CALIBRATED_CSS = {"channel": "css", "bias": 0.19, "dip": 0}

TUNNEL = layout(*((50 * n, 0, 2.5) for n in range(7)))


@pytest.fixture
def run(tmp_path):
    """Gives the verdict, and the anchors that were written."""

    def run(name, anchors, ranges, height=HEIGHT):
        out = tmp_path / "better.csv"
        options = ("--out", out) if name == "calibrate" else ()
        verdict = run_on(tmp_path, name, ranges, anchors, *options, height=height)
        return verdict, read_anchors(out) if out.exists() else None

    return run


def spans(anchors):
    return [math.dist(a.position, b.position) for a, b in combinations(anchors, 2)]


def through_the_tunnel(**radio):
    settings = {"height": HEIGHT, "speed": 2, "rate": 5, "reach": 120, **radio}
    return Walk(TUNNEL, [(15, 2), (285, 2)], **settings).recording()


@pytest.mark.slow
@pytest.mark.parametrize("path", ["eight", "loop"])
def test_a_wrong_triangle_is_not_calibrated_from_its_middle(run, path):
    ranges = list(world(TRIANGLE, path=path, **LONG).ranges(60))
    verdict, _ = run("check", MISFILED, ranges, 1)
    assert verdict.status == 1
    assert not re.search("swapped|misplaced", verdict.out)
    verdict, written = run("calibrate", MISFILED, ranges, 1)
    assert (verdict.status, written) == (2, None)
    assert "cannot tell wrong positions from biases" in verdict.err


def test_a_walk_past_each_corner_mends_a_wrong_triangle(run):
    _, written = run("calibrate", MISFILED, list(wander(TRIANGLE, 30, **LONG).ranges(60)), 1)
    assert spans(written) == pytest.approx(spans(TRIANGLE), abs=0.12)
    assert [anchor.bias for anchor in written] == pytest.approx([0.6] * 3, abs=0.06)


def test_biases_that_hide_a_wrong_triangle_earn_it_no_certificate(run):
    ranges = list(world(TRIANGLE, **LONG).ranges(60))
    hidden = changed(changed(MISFILED, "A0", bias=0.66), "A1", bias=1.55)
    verdict, _ = run("check", changed(hidden, "A2", bias=0.95), ranges, 1)
    assert "sound" not in verdict.out
    assert "only three anchors" in verdict.out


def test_a_right_triangle_has_no_fault_and_gets_its_bias(run):
    ranges = list(world(TRIANGLE, **LONG).ranges(60))
    verdict, _ = run("check", TRIANGLE, ranges, 1)
    assert (verdict.status, "sound" in verdict.out) == (0, False)
    _, written = run("calibrate", TRIANGLE, ranges, 1)
    assert spans(written) == spans(TRIANGLE)
    assert [anchor.bias for anchor in written] == pytest.approx([0.6] * 3, abs=0.1)


def test_four_wrong_anchors_are_not_mended_by_moving_one(run):
    true = layout((0, 0, 2), (4.6, 0, 2), (4.9, 3.8, 2), (-0.3, 4.2, 2))
    filed = layout((0, 0, 2), (4, 0, 2), (4, 3.5, 2), (0, 3.5, 2))
    verdict, written = run("calibrate", filed, list(world(true, bias=0.6).ranges(45)))
    assert (verdict.status, written) == (2, None)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("anchors", "settings", "words"),
    [
        (ROOM, {"path": "still"}, "hardly moved"),
        (FOUR, {**CALIBRATED_CSS, "channel": "css-indoor"}, "fit as well, with other biases"),
    ],
)
def test_a_right_file_that_was_not_tested_is_not_called_sound(run, anchors, settings, words):
    verdict, _ = run("check", anchors, list(world(anchors, **settings).ranges(45)))
    assert (verdict.status, verdict.problems) == (0, [])
    assert words in verdict.out
    assert "sound" not in verdict.out


@pytest.mark.slow
@pytest.mark.parametrize("radio", [CALIBRATED_CSS, {**CALIBRATED_CSS, "reach": 60}, {}])
def test_a_tunnel_has_no_fault_and_gets_the_error_along_it(run, radio):
    verdict, _ = run("check", TUNNEL, through_the_tunnel(**radio))
    assert (verdict.status, verdict.problems) == (0, [])
    assert "slightly off" not in verdict.out
    along = float(re.search(r"along it is good to about (\S+) m", verdict.out)[1])
    assert 0.15 < along < 0.35 if radio else 0.02 < along < 0.05


@pytest.mark.slow
def test_an_anchor_that_is_misplaced_along_a_tunnel_is_put_back(run):
    _, written = run("calibrate", moved(TUNNEL, "A3", dx=8), through_the_tunnel(**CALIBRATED_CSS))
    assert [a.x for a in written] == pytest.approx([a.x for a in TUNNEL], abs=0.4)
    assert [a.y for a in written] == pytest.approx([0] * len(TUNNEL), abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["A8", "A11"])
def test_an_anchor_that_is_blocked_just_as_the_tag_passes_is_not_blamed(run, name):
    hall = layout(*((x, y, 3) for x in range(0, 61, 10) for y in (0, 10, 20)))
    walk = Walk(hall, [(2, 4), (20, 7), (40, 5), (58, 8)], height=HEIGHT, speed=2, reach=17)
    ranges = [r._replace(range=r.range + 1.2 * (r.anchor == name)) for r in walk.recording()]
    _, written = run("calibrate", hall, ranges)
    assert spans(written) == spans(hall)
    assert written.find(name).bias < 0.3


@pytest.mark.slow
@pytest.mark.parametrize("seed", [8, 20])
def test_among_many_anchors_none_is_moved_by_chance(run, seed):
    hall = layout(*((10 * x, 10 * y, 3) for x in range(8) for y in range(6)))
    scene = world(hall, seed=seed, reach=13, rate=5, speed=1.5, blocked=0.1)
    _, written = run("calibrate", hall, list(scene.ranges(80)))
    assert spans(written) == spans(hall)


def test_no_scale_is_taken_from_anchors_too_close_together_to_show_it(run):
    true = layout((0, 0, 0.5), (2.04, 0, 2), (2.04, 2.04, 0.5), (0, 2.04, 2))
    filed = layout((0, 0, 0.5), (2, 0, 2), (2, 2, 0.5), (0, 2, 2))
    places = [(1, 1), (12, 3), (5, 14), (-10, 6), (-4, -12), (9, -8), (1, 1)]
    radio = {"channel": "gaussian", "noise": (0.01,)}
    _, written = run("calibrate", filed, Walk(true, places, height=HEIGHT, **radio).recording())
    assert {anchor.scale for anchor in written} == {1}


def test_a_noise_that_varies_is_left_to_be_learned(run):
    rng = random.Random(0)
    ranges = [
        r._replace(range=r.range + 0.6 + rng.gauss(0, 0.3) * (r.time > 25)) for r in room_ranges()
    ]
    verdict, written = run(
        "calibrate", [replace(ROOM.find("A0"), sigma=0.2), *list(ROOM)[1:]], ranges
    )
    assert [anchor.sigma for anchor in written] == [0.2, *[None] * 5]
    assert "a sigma that holds everywhere" in verdict.out
