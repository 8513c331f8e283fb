import cmath
import math
import random
import re
from dataclasses import replace

import numpy as np
import pytest
from sites import (
    HEIGHT,
    ROOM,
    changed,
    command,
    moved,
    real_run,
    room_ranges,
    run_on,
    swapped,
    world,
)

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.evaluation import compare
from sdstwr_localization.files.anchors import read_anchors
from sdstwr_localization.files.bags.writer import write_recording_bag
from sdstwr_localization.files.tables.writers import write_truth
from sdstwr_localization.files.tracks import read_track
from sdstwr_localization.simulation.settings import SimulationSettings
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS, World

TURN, SHIFT = cmath.rect(1, math.radians(130)), complex(-20, 7.5)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "better.yaml"


@pytest.fixture
def calibrate(tmp_path, out):
    def run(anchors, ranges, *options, height=HEIGHT):
        return run_on(tmp_path, "calibrate", ranges, anchors, "--out", out, *options, height=height)

    return run


def worst_miss(path, anchors):
    found = read_anchors(path)
    return max(math.dist(found.find(a.id).position, a.position) for a in anchors)


def roughened(sigma):
    rng = random.Random(1)
    return Anchors(replace(a, x=rng.gauss(a.x, sigma), y=rng.gauss(a.y, sigma)) for a in ROOM)


def in_map(anchors):
    places = ((a, TURN * complex(a.x, a.y) + SHIFT) for a in anchors)
    return Anchors(replace(a, x=place.real, y=place.imag) for a, place in places)


def amcl_poses(scene, duration=45):
    """Sparse and noisy, and far off until it has converged."""
    rng = random.Random(2)
    for time in np.arange(0.2, duration, 0.6):
        x, y, _, yaw = scene.truth(time)
        noise = complex(rng.gauss(0, 0.03), rng.gauss(0, 0.03))
        place = TURN * complex(x, y) + SHIFT + noise + 4 * (time < 6)
        yield time, place.real, place.imag, 0.0, yaw + cmath.phase(TURN)


def test_a_misplaced_anchor_and_a_swap_are_mended_and_the_rest_stay(calibrate, out):
    verdict = calibrate(moved(swapped(ROOM, "A0", "A4"), "A2", dx=0.6), room_ranges())
    assert verdict.status == 0
    assert worst_miss(out, ROOM) < 0.15
    assert worst_miss(out, [a for a in ROOM if a.id != "A2"]) == 0
    assert "corrected: anchor A2 is at" in verdict.out


@pytest.mark.slow
def test_bias_scale_and_noise_are_found_on_top_of_the_old_ones(calibrate, out):
    biases, noise = (0.5, 0.1, 0.7, 0.2, 0.6, 0.0), (0.03, 0.03, 0.03, 0.1, 0.1, 0.03)
    true = Anchors(replace(a, bias=b, scale=1.04) for a, b in zip(ROOM, biases, strict=True))
    ranges = list(world(true, channel="gaussian", noise=noise).ranges(45))
    calibrate(Anchors(replace(a, bias=0.2, scale=1.01) for a in ROOM), ranges)
    found = read_anchors(out)
    assert [a.bias + 6 * a.scale for a in found] == pytest.approx(np.add(biases, 6.24), abs=0.05)
    assert [a.scale for a in found] == pytest.approx([1.04] * 6, abs=0.01)
    assert [a.sigma for a in found] == pytest.approx(noise, rel=0.25)
    assert worst_miss(out, ROOM) == 0


def test_a_parked_tag_changes_nothing_and_says_so(calibrate, out):
    anchors = moved(ROOM, "A1", dy=0.5)
    verdict = calibrate(anchors, list(world(path="still").ranges(10)))
    assert read_anchors(out) == anchors
    assert "written as it was" in verdict.out and "hardly moved" in verdict.out


def test_even_a_parked_tag_gives_an_offset_too_large_for_any_detour(calibrate, out):
    calibrate(ROOM, list(world(path="still", centre=(4, 3), bias=90).ranges(10)))
    assert [a.bias for a in read_anchors(out)] == pytest.approx([90] * 6, abs=0.15)


@pytest.mark.slow
def test_a_truth_mends_a_layout_that_is_off_throughout(calibrate, out, tmp_path):
    scene = world()
    write_truth(tmp_path / "truth.csv", ((t, *scene.truth(t)) for t in np.arange(0, 45, 0.1)))
    calibrate(roughened(0.3), room_ranges(), "--truth", tmp_path / "truth.csv")
    assert worst_miss(out, ROOM) < 0.2 < 0.4 < worst_miss(tmp_path / "anchors.csv", ROOM)


def test_one_known_point_gives_the_biases(calibrate, out, tmp_path):
    scene = world(changed(ROOM, "A3", bias=0.6), path="still", channel="gaussian")
    x, y, *_ = scene.truth(0)
    (tmp_path / "point.csv").write_text(f"time,x,y\n0,{x},{y}\n")
    calibrate(ROOM, list(scene.ranges(20)), "--truth", tmp_path / "point.csv")
    assert [a.bias for a in read_anchors(out)] == pytest.approx([0, 0, 0, 0.6, 0, 0], abs=0.05)
    assert worst_miss(out, ROOM) == 0


def test_a_few_known_points_show_a_shift_of_the_whole_layout(calibrate, out, tmp_path):
    scene = world()
    write_truth(tmp_path / "points.csv", ((t, *scene.truth(t)[:3]) for t in range(2, 45, 4)))
    shifted = Anchors(replace(a, x=a.x + 0.6) for a in ROOM)
    calibrate(shifted, room_ranges(), "--truth", tmp_path / "points.csv")
    assert worst_miss(out, ROOM) < 0.25


@pytest.mark.slow
@pytest.mark.parametrize("is_mirrored", [False, True])
def test_align_recovers_a_turn_and_a_shift(calibrate, out, tmp_path, is_mirrored):
    scene = world(tag_offset=(0.3, -0.2, 0))
    write_truth(tmp_path / "amcl.csv", amcl_poses(scene))
    anchors = Anchors(replace(a, y=-a.y) for a in ROOM) if is_mirrored else ROOM
    options = ("--align", tmp_path / "amcl.csv", "--plot", tmp_path / "site.png")
    verdict = calibrate(anchors, list(scene.ranges(45)), *options)
    assert worst_miss(out, in_map(ROOM)) < 0.08
    assert float(re.search(r"turned by (\S+)", verdict.out)[1]) == pytest.approx(130, abs=0.5)
    assert ("mirrored" in verdict.out) == is_mirrored


def test_align_takes_anchors_ranges_and_poses_from_one_bag(out, tmp_path):
    bag = tmp_path / "drive.mcap"
    write_recording_bag(bag, ROOM, room_ranges(), truth=amcl_poses(world()))
    verdict = command("calibrate", bag, "--align", "--height", HEIGHT, "--out", out)
    assert verdict.status == 0
    assert worst_miss(out, in_map(ROOM)) < 0.08


@pytest.mark.slow
@pytest.mark.parametrize(
    ("option", "edit", "words"),
    [
        ("--align", lambda t, x, y: (t + 1000, x, y), "same clock"),
        ("--align", lambda t, x, y: (t, 1, 2), "hardly moved"),
        ("--align", lambda t, x, y: (t, 3 * math.sin(t), 3 * math.cos(2.3 * t)), "no turn"),
        ("--truth", lambda t, x, y: (t + 1000, x, y), "same clock"),
        ("--truth", lambda t, x, y: (t, 3 * math.sin(t), 3 * math.cos(2.3 * t)), "truth misses"),
    ],
)
def test_poses_that_do_not_belong_are_refused(calibrate, out, tmp_path, option, edit, words):
    scene = world()
    rows = ((*edit(t, *scene.truth(t)[:2]), 0) for t in np.arange(0, 20, 0.5))
    write_truth(tmp_path / "poses.csv", rows)
    out.write_text("old")
    verdict = calibrate(ROOM, room_ranges()[:1200], option, tmp_path / "poses.csv")
    assert (verdict.status, out.read_text()) == (2, "old")
    assert words in verdict.err


def test_one_of_four_real_anchors_is_put_back_and_not_hidden_in_biases(calibrate, out, real_data):
    ranges, anchors, height = real_run(real_data, "labyrinth/full")
    calibrate(moved(anchors, "105", dy=-0.5), ranges, height=height)
    assert worst_miss(out, anchors) < 0.25


def test_a_wrong_unit_is_refused_and_not_calibrated_away(calibrate, out):
    verdict = calibrate(ROOM, [r._replace(range=100 * r.range) for r in room_ranges()[:600]])
    assert (verdict.status, out.exists()) == (2, False)
    assert "--range-unit cm" in verdict.err


def test_without_out_the_table_alone_is_on_standard_output(tmp_path):
    verdict = run_on(tmp_path, "calibrate", room_ranges()[:600], ROOM)
    (tmp_path / "piped.csv").write_text(verdict.out)
    assert worst_miss(tmp_path / "piped.csv", ROOM) == 0
    assert "sigma" in verdict.err


@pytest.mark.slow
@pytest.mark.parametrize(
    ("run", "shift", "limit"),
    [
        ("lias/fast", 0.5, 1.2),
        ("lias/fast", 0, 1.05),
        ("inrol/env1", 0, 1.05),
        ("ghent/iiot19_p10", 0, 1.05),
        ("../more-data/feng_rtt/lecture_theatre", 0, 1.05),
        ("../more-data/rcv/seq3", 0, 1.05),
    ],
)
def test_a_real_track_is_as_good_as_with_the_true_anchors(
    calibrate, out, tmp_path, real_data, run, shift, limit
):
    ranges, anchors, height = real_run(real_data, run)

    def error(anchors):
        run_on(tmp_path, "locate", ranges, anchors, "--out", tmp_path / "track.csv", height=height)
        tracks = read_track(tmp_path / "track.csv"), read_track(ranges.with_name("truth.csv"))
        return compare(*tracks, dimensions=3 if height is None else 2).rmse

    calibrate(moved(anchors, "1", dx=shift) if shift else anchors, ranges, height=height)
    assert error(read_anchors(out)) <= limit * error(anchors)


@pytest.mark.parametrize("seed", [0, pytest.param(3, marks=pytest.mark.slow)])
def test_placeholders_are_refused_without_a_truth_and_mended_with_one(
    calibrate, out, tmp_path, seed
):
    scene = World(DEFAULT_ANCHORS, SimulationSettings(height=HEIGHT, seed=seed))
    write_truth(tmp_path / "truth.csv", ((n / 10, *scene.truth(n / 10)) for n in range(600)))
    placeholders = Anchors(replace(a, x=0.0, y=0.0, z=2.0) for a in DEFAULT_ANCHORS)
    assert calibrate(placeholders, list(scene.ranges(60))).status == 2 and not out.exists()
    verdict = calibrate(placeholders, list(scene.ranges(60)), "--truth", tmp_path / "truth.csv")
    assert verdict.status == 0 and "problem:" not in verdict.out
    pairs = zip(read_anchors(out), DEFAULT_ANCHORS, strict=True)
    assert max(math.dist(a.position[:2], b.position[:2]) for a, b in pairs) < 0.4


def test_what_the_ranges_do_not_fit_is_not_written_even_with_a_truth(calibrate, out, tmp_path):
    scene, rng = world(), random.Random(0)
    write_truth(tmp_path / "truth.csv", ((n / 10, *scene.truth(n / 10)) for n in range(450)))
    phases = {anchor.id: rng.uniform(0, 6) for anchor in ROOM}
    warped = [
        r._replace(range=r.range + math.sin(r.time / 2 + phases[r.anchor]))
        for r in scene.ranges(45)
    ]
    verdict = calibrate(ROOM, warped, "--truth", tmp_path / "truth.csv")
    assert verdict.status == 2 and "do not fit the anchors" in verdict.err and not out.exists()
