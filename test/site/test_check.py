import math
import random
import re

import numpy as np
import pytest
from sites import (
    FOUR,
    HEIGHT,
    ROOM,
    changed,
    layout,
    moved,
    real_run,
    room_ranges,
    run_on,
    swapped,
    world,
)

from sdstwr_localization.anchors import Anchor, Anchors


@pytest.fixture
def check(tmp_path):
    def run(anchors=ROOM, ranges=None, *options, height=HEIGHT):
        return run_on(tmp_path, "check", ranges or room_ranges(), anchors, *options, height=height)

    return run


def only_problem(verdict):
    assert verdict.status == 1
    (line,) = verdict.problems
    return line


def names_in(line):
    return set(re.findall(r"\bA\d+\b", line))


def place_in(line):
    return [float(value) for value in re.search(r"at \((.*?)\)", line)[1].split(",")]


def edited(name, edit):
    """The room's ranges, with one anchor's passed through a function that may drop them."""
    values = ((r, edit(r) if r.anchor == name else r.range) for r in room_ranges())
    return [r._replace(range=value) for r, value in values if value is not None]


@pytest.mark.parametrize(
    ("anchors", "settings", "height"),
    [
        (ROOM, {}, HEIGHT),
        (FOUR, {"path": "loop"}, None),
        (FOUR, {"channel": "gaussian", "noise": (0,)}, HEIGHT),
        (FOUR, {"rate": 0.2, "speed": 0.2}, HEIGHT),
    ],
)
def test_a_sound_site_has_no_finding(check, anchors, settings, height):
    duration = 300 if "rate" in settings else 45
    verdict = check(anchors, list(world(anchors, **settings).ranges(duration)), height=height)
    assert (verdict.status, verdict.problems) == (0, [])
    assert "sound" in verdict.out


@pytest.mark.slow
@pytest.mark.parametrize("shift", [(1, 0, 0), (-24, 0, 0), (0, 0, 1.8)])
def test_a_misplaced_anchor_is_named_with_its_true_place(check, shift):
    line = only_problem(check(moved(ROOM, "A2", *shift)))
    assert "misplaced" in line
    assert names_in(line) == {"A2"}
    assert math.dist(place_in(line), ROOM.find("A2").position) < 0.35


@pytest.mark.slow
def test_two_faults_are_told_apart_and_drawn(check, tmp_path):
    anchors = moved(swapped(ROOM, "A0", "A1"), "A3", dy=1)
    swap, move = check(anchors, None, "--plot", tmp_path / "site.png").problems
    assert ("swapped" in swap, names_in(swap)) == (True, {"A0", "A1"})
    assert ("misplaced" in move, names_in(move)) == (True, {"A3"})
    assert (tmp_path / "site.png").stat().st_size > 10_000


def test_a_swap_with_a_mirror_image_is_not_pinned_on_one_pair(check):
    line = only_problem(check(swapped(FOUR, "A0", "A2"), list(world(FOUR).ranges(45))))
    assert "cannot tell" in line
    assert names_in(line) == {"A0", "A1", "A2", "A3"}


def test_a_parked_tag_shows_a_swap_and_admits_what_it_cannot_show(check):
    verdict = check(swapped(ROOM, "A0", "A1"), list(world(path="still").ranges(10)))
    assert names_in(only_problem(verdict)) == {"A0", "A1"}
    assert "hardly moved" in verdict.out


@pytest.mark.parametrize(("factor", "unit"), [(1000, "mm"), (1 / 0.3048, "ft")])
def test_the_ranges_unit_is_found(check, factor, unit):
    ranges = [r._replace(range=r.range * factor) for r in room_ranges()]
    assert f"--range-unit {unit}" in only_problem(check(ROOM, ranges))


def test_the_anchors_unit_is_found(check):
    anchors = Anchors(Anchor(a.id, a.x * 100, a.y * 100, a.z * 100) for a in ROOM)
    assert "coordinates are in centimetres" in only_problem(check(anchors))


def test_an_antenna_delay_that_was_never_set_is_found(check):
    ranges = [r._replace(range=r.range + 154) for r in room_ranges()]
    assert re.search(r"all ranges read about 154\.[01]\d m long", only_problem(check(ROOM, ranges)))


def test_a_height_in_centimetres_is_refused(check):
    verdict = check(height=30)
    assert verdict.status == 2 and "give the height in metres" in str(verdict)


def test_a_wrong_height_is_found(check):
    assert re.search(r"height is about 0\.[234] m", only_problem(check(height=1.5)))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "edit"),
    [
        ("frozen", lambda r: 3.125 if r.time > 20 else r.range),
        ("is silent", lambda r: None),
        ("readings are 0", lambda r: 0.0),
        ("fell silent", lambda r: None if r.time > 20 else r.range),
        ("blocked", lambda r: r.range + random.Random(r.time // 2).uniform(-0.8, 3) ** 2),
        ("antenna delay", lambda r: r.range - 1.5),
    ],
)
def test_one_ailing_anchor_is_named(check, words, edit):
    line = only_problem(check(ROOM, edited("A4", edit)))
    assert words in line
    assert names_in(line) == {"A4"}


def test_one_of_only_four_anchors_is_seen_to_be_blocked(check):
    rng = random.Random(0)
    ranges = [
        r._replace(range=r.range + (r.anchor == "A1" and r.time % 10 < 7) * rng.uniform(0.7, 1.3))
        for r in world(FOUR).ranges(60)
    ]
    assert "anchor A1 is mostly blocked" in only_problem(check(FOUR, ranges))


def test_an_id_that_the_file_lacks_is_named(check):
    line = only_problem(check(Anchors(a for a in ROOM if a.id != "A5")))
    assert "'A5' is not in the anchor file" in line


def test_anchors_out_of_reach_are_no_finding(check):
    hall = layout(*((x, y, 3) for x in range(0, 51, 10) for y in (0, 10)))
    ranges = list(world(hall, reach=14, speed=1.5).ranges(90))
    verdict = check(Anchors([*hall, Anchor("far", 90, 5, 3)]), ranges)
    assert (verdict.status, verdict.problems) == (0, [])
    assert "within reach of anchor far" in verdict.out


@pytest.mark.parametrize(
    ("anchors", "centre", "words"),
    [
        (layout((0, 0, 2), (4, 0.05, 1), (8, 0, 2), (12, 0, 1)), (6, 4), "on a line"),
        (layout((0, 0, 2), (1, 0, 1), (1, 1, 2), (0, 1, 1)), (12, 5), "same direction"),
        (layout((0, 0, 2), (8, 3, 1)), (4, 4), "takes three"),
    ],
)
def test_weak_geometry_is_found(check, anchors, centre, words):
    line = only_problem(check(anchors, list(world(anchors, centre=centre).ranges(20))))
    assert "weak geometry" in line
    assert words in line


def test_the_calibration_in_the_anchor_file_is_applied(check):
    assert check(changed(ROOM, "A4", bias=2.0), edited("A4", lambda r: r.range + 2)).status == 0


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, 3, 6, 13])
def test_a_few_ranges_give_a_verdict_and_a_picture(check, tmp_path, count):
    verdict = check(ROOM, room_ranges()[:count], "--plot", tmp_path / "site.svg")
    assert verdict.status == 1 or "hardly moved" in verdict.out
    assert "misplaced" not in verdict.out


@pytest.mark.slow
@pytest.mark.parametrize(
    ("run", "name", "shift", "pair"),
    [("lias/fast", "2", (0.6, 0.8, 0), "17"), ("inrol/env1", "3", (0, 0, 1), "26")],
)
def test_faults_put_into_real_recordings_are_named(check, real_data, run, name, shift, pair):
    ranges, anchors, height = real_run(real_data, run)
    assert check(anchors, ranges, height=height).status == 0
    line = only_problem(check(moved(anchors, name, *shift), ranges, height=height))
    assert f"anchor {name} is misplaced" in line
    assert math.dist(place_in(line), anchors.find(name).position) < 0.25
    line = only_problem(check(swapped(anchors, *pair), ranges, height=height))
    assert re.search(rf"anchors [{pair}] and [{pair}] are swapped", line)


def test_real_ranges_in_centimetres_are_named(check, real_data, tmp_path):
    ranges, anchors, height = real_run(real_data, "inrol/env1")
    header, *rows = ranges.read_text().splitlines()
    scaled = [f"{row.rpartition(',')[0]},{100 * float(row.rpartition(',')[2])}" for row in rows]
    (tmp_path / "cm.csv").write_text("\n".join([header, *scaled]))
    assert "centimetres" in only_problem(check(anchors, tmp_path / "cm.csv", height=height))


def test_four_real_anchors_show_that_one_does_not_fit(check, real_data):
    ranges, anchors, height = real_run(real_data, "labyrinth/full")
    assert "107" in only_problem(check(moved(anchors, "107", dx=1), ranges, height=height))


@pytest.mark.slow
@pytest.mark.parametrize("run", ["intel_ftm/office2", "ghent/iiot19_p13", "sfuise/walk2"])
def test_real_walls_are_not_taken_for_a_wrong_anchor_file(check, real_data, run):
    ranges, anchors, height = real_run(real_data, run)
    verdict = check(anchors, ranges, height=height)
    assert verdict.status in (0, 1)
    assert not re.search("misplaced|swapped|slightly off|unit", verdict.out)


def test_lone_ranges_that_are_far_too_short_are_not_blamed_on_the_site(tmp_path):
    hall = layout((0, 0, 4), (80, 0, 4), (80, 50, 4), (0, 50, 4))
    ranges, is_wild = list(world(hall, speed=2.0).ranges(70)), np.random.default_rng(0).random
    ranges = [r._replace(range=r.range % 25) if is_wild() < 0.06 else r for r in ranges]
    verdict = run_on(tmp_path, "check", ranges, hall)
    assert verdict.status == 0 and "metres too short" in verdict.out
