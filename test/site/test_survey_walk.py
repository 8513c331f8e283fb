import json
import math
import re
from dataclasses import replace
from functools import cache
from itertools import groupby

import numpy as np
import pytest
from sites import command, layout
from walks import Walk, wander

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.files.anchors import read_anchors
from sdstwr_localization.files.bags.writer import write_recording_bag
from sdstwr_localization.files.tables.writers import write_ranges, write_readings, write_table
from sdstwr_localization.simulation.devices import DEVICES
from sdstwr_localization.simulation.settings import DeviceSettings
from sdstwr_localization.site.survey.frame import aligned

ROOM = layout((0, 0, 2.2), (6, 0, 2.0), (6, 5, 2.4), (0, 5, 1.8))
HEIGHTS = ("--heights", "A0=2.2,A1=2,A2=2.4,A3=1.8", "--height", 1)
RADIO = {"noise": (0.08,), "bias": 0.6}


@cache
def room_ranges():
    return tuple(wander(ROOM, 30, **RADIO).recording())


@pytest.fixture
def out(tmp_path):
    return tmp_path / "anchors.csv"


@pytest.fixture
def survey(tmp_path, out):
    def run(ranges, *options):
        if not hasattr(ranges, "exists"):
            write_ranges(tmp_path / "walk.csv", ranges)
            ranges = tmp_path / "walk.csv"
        return command("survey", "--walk", ranges, "--out", out, *options)

    return run


def places(path, true):
    found = read_anchors(path)
    return np.array([[found.find(a.id).position[:2], a.position[:2]] for a in true]).swapaxes(0, 1)


def misses(path, true=ROOM):
    found, true = places(path, true)
    return np.linalg.norm(found - true, axis=1)


def shape_error(path, true=ROOM):
    found, true = places(path, true)
    return math.sqrt(np.mean(np.sum((aligned(found, true) - true) ** 2, axis=1)))


def bound_in(verdict):
    return float(re.search(r"good to about (\S+) m", verdict.out)[1])


def test_a_room_comes_out_in_the_usual_frame_within_what_is_claimed(survey, out, tmp_path):
    verdict = survey(room_ranges()[2:], *HEIGHTS, "--plot", tmp_path / "walk.png")
    found = list(read_anchors(out))
    assert (found[0].x, found[0].y, found[1].y) == (0, 0, 0)
    assert [a.z for a in found] == [a.z for a in ROOM]
    assert [a.bias for a in found] == pytest.approx([0.6] * 4, abs=0.05)
    claims = [float(line.split()[-1]) for line in verdict.out.splitlines()[1:5]]
    assert shape_error(out) < 0.05
    assert (misses(out) <= claims).all()
    assert shape_error(out) < bound_in(verdict) < 0.35
    assert "rests on the radio alone" in verdict.out
    assert "A0, A1, A2 run anticlockwise" in verdict.out
    assert (tmp_path / "walk.png").stat().st_size > 10_000


def test_heights_that_are_not_given_are_estimated(survey, out):
    verdict = survey(room_ranges(), "--mirror")
    assert misses(out, Anchors(replace(a, y=-a.y) for a in ROOM)).max() < 0.12
    assert [a.z for a in read_anchors(out)] == pytest.approx([a.z - 1 for a in ROOM], abs=0.2)
    assert "height at z = 0" in verdict.out


def test_an_antenna_delay_that_was_never_set_is_found(survey, out):
    survey([r._replace(range=r.range + 154) for r in room_ranges()], *HEIGHTS)
    assert shape_error(out) < 0.1
    assert read_anchors(out).find("A0").bias == pytest.approx(154.6, abs=0.1)


def test_anchors_that_are_never_heard_together_are_joined_by_the_walk(survey, out):
    hall = layout(*((x, y, 2.5) for x in range(0, 36, 7) for y in (0, 6)))
    zigzag = [(x, 0.5 + 5 * (n % 2)) for n, x in enumerate(np.arange(0, 36, 2.5))]
    survey(Walk(hall, zigzag, reach=13).recording(), "--heights", 2.5, "--height", 1)
    assert shape_error(out, hall) < 0.15


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "words"),
    [
        ([(2, 2), (2.1, 2), (2, 2.1)] * 50, "hardly moved"),
        ([(0.5, 2), (5.5, 2.5)] * 4, "close to one line. Zigzag"),
        ([(3 + 0.9 * math.cos(n / 2), 2 + 0.9 * math.sin(n / 2)) for n in range(50)], "Walk along"),
    ],
)
def test_a_walk_that_does_not_fix_the_layout_is_refused(survey, out, path, words):
    out.write_text("old")
    verdict = survey(Walk(ROOM, path, **RADIO).recording(), *HEIGHTS)
    assert (verdict.status, out.read_text()) == (2, "old")
    assert words in verdict.err


def test_the_refusal_of_a_noisy_radio_names_the_tolerance_that_it_needs(survey, out):
    hall = layout((0, 0, 2), (24, 0, 2), (24, 20, 2), (0, 20, 2))
    ranges = wander(hall, 10, channel="css", bias=0.19, dip=0, rate=4).recording()
    options = "--heights", 2, "--height", 1
    tolerance = re.search(r"--tolerance (\S+)", survey(ranges, *options).err)[1]
    verdict = survey(ranges, *options, "--tolerance", tolerance)
    assert float(tolerance) < 1 and shape_error(out, hall) < bound_in(verdict)


def test_the_bound_covers_an_unknown_scale_and_one_taped_distance_fixes_it(survey, out):
    hall = layout((0, 0, 2), (40, 0, 3), (40, 30, 2), (0, 30, 2))
    ranges = [r._replace(range=1.06 * r.range) for r in wander(hall, 12, rate=4).recording()]
    options = "--heights", "2,A1=3", "--height", 1
    verdict = survey(ranges, *options)
    assert 1 < shape_error(out, hall) < bound_in(verdict) < 2
    assert "--distance A,B=METRES" in verdict.out
    verdict = survey(ranges, *options, "--distance", "A0,A2=50")
    assert shape_error(out, hall) < bound_in(verdict) < 0.3
    assert read_anchors(out).find("A0").scale == pytest.approx(1.06, abs=0.005)


def test_odometry_gives_the_scale_and_the_mirror_image(survey, out, tmp_path):
    true = Anchors(replace(a, y=-a.y, scale=1.08) for a in ROOM)
    walk = wander(true, 30, odometry_drift=0.2, tag_offset=(0.3, 0.2, 0), **RADIO)
    write_readings(tmp_path / "odom.csv", walk.odometry(walk.duration))
    verdict = survey(walk.recording(), *HEIGHTS, "--odom", tmp_path / "odom.csv")
    assert misses(out, true).max() < 0.15
    assert read_anchors(out).find("A0").scale == pytest.approx(1.08, abs=0.02)
    assert "rests on the odometry" in verdict.out
    assert "anticlockwise" not in verdict.out


def test_odometry_of_another_drive_is_not_used(survey, out, tmp_path):
    write_readings(tmp_path / "odom.csv", wander(ROOM, 30, seed=5).odometry(60))
    verdict = survey(room_ranges(), *HEIGHTS, "--odom", tmp_path / "odom.csv")
    assert "odometry was not used" in verdict.out
    assert misses(out).max() < 0.1


@pytest.mark.slow
@pytest.mark.parametrize(("pinned", "stretch"), [("A2", 1), ("A1 A3", 1.06), ("A0 A1 A2", 1)])
def test_pins_give_the_frame_and_the_scale(survey, out, pinned, stretch):
    moves = {1: lambda z: z + 30j, 2: lambda z: 1j * z - 20, 3: lambda z: 1j * z.conjugate() + 9}
    moved = ((a, moves[len(pinned.split())](complex(a.x, a.y))) for a in ROOM)
    true = Anchors(replace(a, x=place.real, y=place.imag) for a, place in moved)
    pins = [f"--pin={a.id}={a.x},{a.y}" for a in true if a.id in pinned]
    verdict = survey([r._replace(range=r.range * stretch) for r in room_ranges()], *HEIGHTS, *pins)
    assert ("radio alone" in verdict.out) == (len(pins) == 1)
    assert misses(out, true).max() < 0.12
    assert misses(out, [a for a in true if a.id in pinned]).max() == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--pin=A0=0,0", "--pin=A1=6,0", "--pin=A2=4,5"), "pins do not fit the walk"),
        (("--pin=A0=0,0", "--pin=A1=600,0"), "times as large as the pins"),
        (("--distance=A0,A2=78",), "times as large as the tape"),
        (("--distance=A0,A0=6",), "takes two anchors"),
        (("--distance=A2,A3=0.5",), "differ in height"),
        (("--pin=B=0,0",), "unknown anchor 'B'"),
    ],
)
def test_wrong_pins_are_refused(survey, options, words):
    verdict = survey(room_ranges(), *HEIGHTS, *options)
    assert verdict.status == 2
    assert words in verdict.err


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda rows: rows[:100], "too short"),
        (lambda rows: [r for r in rows if r.anchor < "A2"], "3 to 100 anchors, not 2"),
        (lambda rows: [r._replace(range=1000 * r.range) for r in rows], "--range-unit"),
        (lambda rows: [r._replace(anchor=str(n % 101)) for n, r in enumerate(rows)], "than 100"),
        (lambda rows: [r._replace(range=3.0) for r in rows], "hardly moved"),
    ],
)
def test_a_recording_that_is_no_walk_is_refused(survey, edit, words):
    verdict = survey(edit(room_ranges()), *HEIGHTS)
    assert verdict.status == 2
    assert words in verdict.err


@pytest.mark.slow
@pytest.mark.parametrize("form", ["log", "bag", "wide", "files"])
def test_every_form_of_recording_needs_no_anchor_file(out, tmp_path, form):
    true = Anchors(replace(a, id=a.id[1:], z=2.0) for a in ROOM)
    walk, paths = wander(true, 20, dropouts=0, **RADIO), [tmp_path / "walk.csv"]
    ranges = walk.recording()
    if form == "log":
        capture = DEVICES["sdstwr"].capture(walk, DeviceSettings("sdstwr"), walk.duration)
        paths[0].write_bytes(b"".join(capture))
    elif form == "bag":
        paths = [tmp_path / "walk.mcap"]
        write_recording_bag(paths[0], Anchors(), ranges, {"odom": walk.odometry(walk.duration)})
    elif form == "wide":
        rounds = groupby(ranges, lambda r: round(r.time, 1))
        rows = ((time, 7, *(r.range for r in group)) for time, group in rounds)
        write_table(paths[0], ["time", "seq", *(f"range_{a.id}" for a in true)], rows)
    else:
        paths = [tmp_path / f"anchor_{a.id}.csv" for a in true]
        for path, anchor in zip(paths, true, strict=True):
            rows = ((r.time, r.range) for r in ranges if r.anchor == anchor.id)
            write_table(path, ["time", "range"], rows)
    verdict = command("survey", "--walk", *paths, "--height", 1, "--out", out)
    assert misses(out, true).max() < 0.2
    assert ("odometry agrees" in verdict.out) == (form == "bag")


def test_a_garbled_id_and_a_height_too_many_are_only_mentioned(survey, out):
    ranges = [*room_ranges(), room_ranges()[-1]._replace(anchor="A#")]
    verdict = survey(ranges, "--heights", HEIGHTS[1] + ",A9=2", "--height", 1)
    assert [a.id for a in read_anchors(out)] == [a.id for a in ROOM]
    assert "left out anchor A#" in verdict.err
    assert "no ranges to anchor A9" in verdict.err


def test_the_options_of_a_walk_are_refused_with_distances(tmp_path):
    (tmp_path / "tape.csv").write_text("from,to,distance\nA,B,3\n")
    assert "--heights" in command("survey", tmp_path / "tape.csv", "--height", 2).err


@pytest.mark.parametrize(
    ("run", "is_fixed"),
    [
        ("data/lias/fast", True),
        ("data/inrol/env1", True),
        ("data/labyrinth/full", True),
        ("data/plaza/plaza2", True),
        ("more-data/exail/july17", True),
        ("data/hanyang/los_a1", True),
        ("data/tiers/outside_line_2", False),
        ("data/tiers/inside_over_parallel_2", False),
        ("more-data/feng_rtt/lecture_theatre", False),
    ],
)
def test_a_real_walk_is_within_a_quarter_of_a_metre_or_refused(
    survey, out, real_data, run, is_fixed
):
    folder = real_data / run
    height = json.loads((folder / "run.json").read_text())["tag_height"]
    options = ["--heights", folder / "anchors.csv"] + ["--height", height] * (height is not None)
    options += ["--odom", folder / "odom.csv"] * (folder / "odom.csv").exists()
    verdict = survey(folder / "ranges.csv", *options)
    if is_fixed:
        assert shape_error(out, read_anchors(folder / "anchors.csv")) < 0.25
    else:
        assert "does not fix the layout" in verdict.err


@pytest.mark.slow
def test_a_walk_through_walls_is_refused_with_its_cause(survey, real_data):
    walk = real_data / "data/intel_ftm/office1/ranges.csv"
    assert "does not fix the layout" in survey(walk, "--height", 1.4, "--heights", 2.2).err
