"""`survey --walk --poses`: from nothing to a site file in the robot's own map."""

import math
from dataclasses import replace

import numpy as np
import pytest
from sites import HEIGHT, ROOM, command, layout
from walks import Walk, wander
from walled import Drive, drive

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.files.anchors import read_anchors
from sdstwr_localization.files.bags.writer import write_recording_bag
from sdstwr_localization.files.tables.writers import write_ranges, write_truth

HEIGHTS = "--heights", ",".join(f"{a.id}={a.z}" for a in ROOM), "--height", HEIGHT


@pytest.fixture
def survey(tmp_path):
    def run(ranges, poses, *options):
        write_ranges(tmp_path / "drive.csv", ranges)
        write_truth(tmp_path / "poses.csv", poses)
        given = "--walk", tmp_path / "drive.csv", "--poses", tmp_path / "poses.csv"
        verdict = command("survey", *given, "--out", tmp_path / "site.yaml", *options)
        return verdict, None if verdict.status else read_anchors(tmp_path / "site.yaml")

    return run


def poses_of(walk, keep=lambda x, y: True):
    rows = ((t, *walk.truth(t)) for t in np.arange(0, walk.duration, 0.2))
    return [row for row in rows if keep(*row[1:3])]


def worst_miss(found, true):
    return max(math.dist(found.find(a.id).position[:2], a.position[:2]) for a in true)


def test_a_robots_bag_is_all_that_it_takes(tmp_path):
    mount = (0.3, -0.2, HEIGHT)
    walk = Drive(0, walls={}, legs=12, bias=0.4)
    in_map = []  # of the robot's origin, on the floor and far from the map's own
    for time, x, y, _, yaw in walk.poses[::4]:
        base = complex(x + 500, y - 300) - complex(*mount[:2]) * np.exp(1j * yaw)
        in_map.append((time, base.real, base.imag, 0.0, yaw))
    bag, out = tmp_path / "drive.mcap", tmp_path / "site.yaml"
    write_recording_bag(bag, Anchors(), walk.ranges, truth=in_map, tag_offset=mount)
    verdict = command(
        "survey", "--walk", bag, "--poses", "--out", out, "--plot", tmp_path / "p.png"
    )
    assert verdict.status == 0, verdict.err
    found = read_anchors(out)
    assert worst_miss(found, [replace(a, x=a.x + 500, y=a.y - 300) for a in ROOM]) < 0.15
    assert [a.z for a in found] == pytest.approx([a.z for a in ROOM], abs=0.5)
    assert "rough estimates" in verdict.out and found.error_maps


@pytest.mark.slow
def test_through_walls_it_locates_better_than_the_true_anchors(survey):
    site = survey(drive(0).ranges, drive(0).poses, *HEIGHTS)[1]
    assert drive(1).errors(site).rmse < 0.55 * drive(1).errors(ROOM).rmse


@pytest.mark.slow
def test_poses_in_a_part_of_the_site_place_the_anchors_beyond_it(survey):
    hall = layout(*((8 * x, 7 * y, 3) for x in range(5) for y in range(2)))
    walk = wander(hall, 20, reach=13, height=HEIGHT, rate=5)
    poses = poses_of(walk, lambda x, y: x < 12)
    _, found = survey(walk.recording(), poses, "--heights", 3, "--height", HEIGHT)
    assert worst_miss(found, hall) < 0.2


@pytest.mark.slow
def test_an_antenna_delay_longer_than_the_site_is_found(survey):
    walk = wander(ROOM, 10, bias=90, height=HEIGHT)
    found = survey(walk.recording(), poses_of(walk), *HEIGHTS)[1]
    assert worst_miss(found, ROOM) < 0.2
    assert found.find("A0").bias == pytest.approx(90, abs=0.2)


@pytest.mark.parametrize(
    ("places", "edit", "words"),
    [
        ([(1, 4), (11, 4), (1, 4)], lambda t, x, y: (t, x, y), "either side of it; drive a loop"),
        ([(1, 1), (11, 1), (6, 7)], lambda t, x, y: (t + 1000, x, y), "same clock"),
        ([(1, 1), (11, 1), (6, 7)], lambda t, x, y: (t, 3, 3), "hardly moved"),
        ([(1, 1), (11, 1), (6, 7)], lambda t, x, y: (t, 3 * math.sin(t), 3 * math.cos(2 * t)), ""),
    ],
)
def test_poses_that_cannot_place_the_anchors_are_refused(survey, places, edit, words):
    walk = Walk(ROOM, places, height=HEIGHT)
    poses = [(*edit(*row[:3]), HEIGHT) for row in poses_of(walk)]
    verdict, _ = survey(walk.recording(), poses, *HEIGHTS)
    assert verdict.status == 2 and words in verdict.err


def test_too_few_ranges_are_refused(survey):
    verdict, _ = survey(drive(0).ranges[:30], drive(0).poses)
    assert verdict.status == 2 and "3 to 100 anchors, not 0" in verdict.err


def test_a_drive_of_a_few_steps_is_refused(survey):
    walk = Walk(ROOM, [(5, 4), (6, 4.6), (6.8, 4)], height=HEIGHT, speed=0.5)
    verdict, _ = survey(walk.recording(), poses_of(walk), *HEIGHTS)
    assert verdict.status == 2 and "drive" in verdict.err
