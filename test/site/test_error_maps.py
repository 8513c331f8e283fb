"""What `calibrate` learns of a site's places, and what the estimator makes of it."""

import copy
import json
import math
import pickle
import re
from dataclasses import replace

import numpy as np
import pytest
import yaml
from sites import HEIGHT, ROOM, command, layout, moved
from walled import WALLS, Drive, drive, shadow

from sdstwr_localization import Locator, api
from sdstwr_localization.anchors import Anchors
from sdstwr_localization.error_map import ERROR, WEIGHT
from sdstwr_localization.files.anchors import read_anchors, write_anchors
from sdstwr_localization.files.bags.writer import write_recording_bag
from sdstwr_localization.files.tables.writers import write_truth
from sdstwr_localization.site.learning.excess import excess_of


def calibrate(folder, recorded, anchors, *options, has_poses=True, name="site.yaml"):
    ranges, poses = recorded.save(folder)
    write_anchors(folder / "filed.yaml", anchors)
    options += ("--anchors", folder / "filed.yaml", "--height", HEIGHT, "--out", folder / name)
    verdict = command("calibrate", ranges, *options, *["--poses", poses] * has_poses)
    assert verdict.status == 0, verdict.err
    return verdict.out, read_anchors(folder / name)


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    """What was printed, the site, and its folder."""
    folder = tmp_path_factory.mktemp("learned")
    return *calibrate(folder, drive(0), ROOM, "--plot", folder / "site.png"), folder


@pytest.fixture
def site(learned):
    return learned[1]


def warnings_of(anchors, ranges):
    locator = Locator(anchors, height=HEIGHT)
    locator.update(*ranges)
    return " ".join(locator.warnings), locator


def test_one_drive_halves_the_error_of_the_next_as_foretold(learned):
    words, site, folder = learned
    before, after = drive(1).errors(ROOM), drive(1).errors(site)
    assert after.rmse < 0.5 * before.rmse
    foretold = int(re.search(r"Expect about (\d+)%", words)[1]) / 100
    assert 1 - after.rmse / before.rmse == pytest.approx(foretold, abs=0.2)
    assert after.inside95 > 0.9 and after.claimed < 2.5
    assert (folder / "site.png").stat().st_size > 100_000


@pytest.mark.slow
def test_it_learns_from_its_own_track_too(tmp_path):
    words, site = calibrate(tmp_path, drive(0), ROOM, has_poses=False)
    assert "only poses could measure it" in words
    assert drive(1).errors(site).rmse < 0.9 * drive(1).errors(ROOM).rmse


@pytest.mark.slow
@pytest.mark.parametrize("has_poses", [True, False])
def test_a_site_with_nothing_to_learn_is_written_as_it_was(tmp_path, has_poses):
    """The first calibration has taken out this ideal radio's lack of a bias and a near field."""
    clean = calibrate(tmp_path, Drive(0, walls={}, legs=40), ROOM)[1]
    passing = Drive(2, walls={}, legs=16)  # with errors that do not stay in their places
    passing.ranges = [
        r._replace(range=r.range + 0.1 * math.sin(r.time / 2 + 2 * int(r.anchor[1])))
        for r in passing.ranges
    ]
    words, site = calibrate(tmp_path, passing, clean, has_poses=has_poses)
    assert site == clean
    assert "written as it was" in words


@pytest.mark.slow
def test_a_further_drive_adds_its_places_and_keeps_the_others(tmp_path):
    west, east = layout((0, 0, 0), (6, 8, 0)), layout((6, 0, 0), (12, 8, 0))
    first = calibrate(tmp_path, Drive(3, area=west), ROOM)[1]
    words, both = calibrate(tmp_path, Drive(4, area=east), first)
    assert "Added to the error maps" in words
    assert drive(1).errors(both).rmse < 0.7 * drive(1).errors(first).rmse
    in_the_west = Drive(5, area=west, legs=10)
    assert in_the_west.errors(both).rmse < 1.25 * in_the_west.errors(first).rmse


@pytest.mark.slow
def test_an_anchor_that_is_really_misplaced_among_walls_is_moved(tmp_path):
    site = calibrate(tmp_path, drive(0), moved(ROOM, "A2", dx=-1.0, dy=1.0))[1]
    assert math.dist(site.find("A2").position, ROOM.find("A2").position) < 0.3


@pytest.mark.slow
def test_a_further_drive_corrects_a_site_that_has_changed(tmp_path, site):
    walls = {name: wall for name, wall in WALLS.items() if name != "A3"}
    again = calibrate(tmp_path, Drive(3, walls), site)[1]
    later = Drive(1, walls)
    assert later.errors(again).rmse < 1.5 * drive(1).errors(site).rmse
    assert "contradict" not in warnings_of(again, later.ranges)[0]


def test_far_from_all_that_was_seen_it_is_the_plain_model(site):
    away = Drive(1, walls={}, legs=12, area=layout((40, 30, 0), (45, 35, 0)))
    plain = site.with_error_maps({})
    assert away.errors(site, 10).rmse == pytest.approx(away.errors(plain, 10).rmse, rel=0.02)


def test_a_map_that_the_ranges_contradict_is_named_and_set_aside(site):
    walls = {name: wall for name, wall in WALLS.items() if name != "A3"}
    in_the_shadow = Drive(1, walls, legs=40, area=layout((1, 0, 0), (5, 4, 0)))
    words, locator = warnings_of(site, in_the_shadow.ranges)
    assert "contradict the error map of anchor A3," in words
    assert "error map of anchor A3," in locator.report().detail
    assert in_the_shadow.errors(site, since=30).rmse < 0.1
    assert "contradict" not in warnings_of(site, drive(1).ranges)[0]


def test_an_anchor_that_was_moved_is_named_and_has_the_plain_model(site):
    shifted, ranges = moved(site, "A3", dx=0.1), drive(1).ranges[:1000]
    words, locator = warnings_of(shifted, ranges)
    assert "anchor A3 is not where its error map was learned" in words
    maps = {name: one for name, one in site.error_maps.items() if name != "A3"}
    assert locator.estimate() == warnings_of(shifted.with_error_maps(maps), ranges)[1].estimate()


def test_the_residuals_and_the_fix_allow_for_the_map(site):
    parked = Drive(1, legs=4, area=layout((2.5, 1.5, 0), (3.5, 2.5, 0)), speed=0.2)
    locator = warnings_of(site, parked.ranges)[1]
    assert max(abs(heard.residual) for heard in locator.report().anchors) < 0.25
    assert math.dist(locator.fix().position, locator.estimate().position) < 0.2
    assert min(heard.weight for heard in locator.report().anchors) > 0.5


def test_a_locator_with_maps_can_be_copied_and_pickled(site):
    ranges = drive(1).ranges
    locator = warnings_of(site, ranges[:300])[1]
    copies = copy.deepcopy(locator), pickle.loads(pickle.dumps(locator)), locator
    assert len({one.update(*ranges[300:600]) for one in copies}) == 1


@pytest.mark.slow
def test_late_and_unconverged_poses_do_no_harm(tmp_path):
    late = Drive(0)
    late.poses = [(t - 0.2, x + 4 * (t < 12), y, z, yaw) for t, x, y, z, yaw in late.poses]
    words, site = calibrate(tmp_path, late, ROOM)
    assert float(re.search(r"stamped (\S+) s later", words)[1]) == pytest.approx(0.2, abs=0.03)
    assert drive(1).errors(site).rmse < 0.55 * drive(1).errors(ROOM).rmse


@pytest.mark.slow
def test_poses_in_one_half_and_its_own_track_in_the_other_map_both(tmp_path):
    half = Drive(0)
    half.poses = [row for row in half.poses if row[1] < 6]
    site = calibrate(tmp_path, half, ROOM)[1]
    assert site.find("A0").error_map.places[:, 0].max() > 10
    assert drive(1).errors(site).rmse < 0.75 * drive(1).errors(ROOM).rmse


@pytest.mark.slow
def test_an_own_track_that_the_poses_show_to_be_no_better_is_not_learned_from(tmp_path):
    """Among four anchors, errors that slope across the site pass for a shift of the track."""
    brief = Drive(0, walls={}, legs=16)
    phases = {"A0": 0, "A2": 2, "A3": 4, "A5": 1}
    four = Anchors(a for a in ROOM if a.id in phases)
    brief.ranges = [
        r._replace(
            range=r.range + 0.4 * math.sin(brief.walk.truth(r.time).x / 3 + phases[r.anchor])
        )
        for r in brief.ranges
        if r.anchor in phases
    ]
    poses, brief.poses = brief.poses, brief.poses[:200]
    words, site = calibrate(tmp_path, brief, four)
    brief.poses = poses
    assert "guess" not in words
    assert brief.errors(site).rmse < 1.05 * brief.errors(four).rmse


@pytest.mark.slow
def test_aligning_takes_the_maps_along(tmp_path, site):
    turned = [(t, 20 - y, x - 5, z, yaw + math.pi / 2) for t, x, y, z, yaw in drive(2).poses]
    write_truth(tmp_path / "amcl.csv", turned)
    options = "--align", tmp_path / "amcl.csv"
    in_map = calibrate(tmp_path, drive(2), site, *options, has_poses=False)[1]
    later = Drive(1)
    later.poses = [(t, 20 - y, x - 5, z, yaw) for t, x, y, z, yaw in later.poses]
    assert later.errors(in_map).rmse < 0.6 * drive(1).errors(ROOM).rmse


def test_a_table_is_judged_without_maps_and_says_what_it_lacks(tmp_path):
    words, site = calibrate(tmp_path, Drive(0, legs=6), ROOM, name="site.csv")
    assert not site.error_maps and "--out site.yaml" in words


def test_the_picture_shows_each_anchor_long_in_its_shadow(site):
    mean, *own = excess_of(site, 300)
    assert mean.anchor is None and max(len(layer.places) for layer in own) <= 300
    for layer in own:
        x, y, excess = layer.places.T
        assert np.median(abs(excess - shadow(layer.anchor, x, y))) < 0.1


@pytest.mark.parametrize("name", ["copy.yaml", "copy.json", "copy.mcap"])
def test_the_maps_stay_whole_in_a_file_and_in_a_bag(site, tmp_path, name):
    if name.endswith("mcap"):
        write_recording_bag(tmp_path / name, site, drive(1).ranges[:600])
        direct = warnings_of(site, drive(1).ranges[:600])[1].estimate()
        track = api.locate(api.read_recording(tmp_path / name), height=HEIGHT)
        assert track.position[-1] == pytest.approx(direct.position, abs=0.005)
    else:
        write_anchors(tmp_path / name, site)
        load = json.loads if name.endswith("json") else yaml.safe_load
        assert load((tmp_path / name).read_text())["site_version"] == 2
    assert read_anchors(tmp_path / name) == site


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("site_version: 2", "site_version: 3", "up to 2; upgrade"),
        ("    cell: ", "    size: ", "an error map needs"),
        ("spread weight\n", "spread weight\n      1 2 3\n", "must be rows of 6 numbers"),
        ("spread weight\n", "spread weight\n      1 2 3 nan 0 1\n", "must be within"),
        ("spread weight\n", "spread weight\n      1 2 3 0 0 0\n", "weights must be above 0"),
        ('  - anchor: "A1"', '  - anchor: "A0"', "two error maps"),
    ],
)
def test_a_damaged_map_is_refused_with_its_line(learned, tmp_path, old, new, words):
    text = (learned[2] / "site.yaml").read_text()
    (tmp_path / "site.yaml").write_text(text.replace(old, new, 1))
    with pytest.raises(api.InputError, match=rf"site.yaml: line \d+: .*{words}"):
        read_anchors(tmp_path / "site.yaml")


def test_an_anchor_may_be_taken_out_of_the_file_by_hand(learned, tmp_path, caplog):
    text = re.sub(r'  - \{anchor: "A2".*\n', "", (learned[2] / "site.yaml").read_text())
    (tmp_path / "site.yaml").write_text(text)
    assert "A2" not in api.read_anchors(tmp_path / "site.yaml").error_maps
    assert "error map of 'A2', but no such anchor" in caplog.text


def test_places_that_lie_wildly_apart_cost_no_more_memory(site):
    places = site.find("A0").error_map.places[:3].copy()
    places[:, :ERROR], places[:, WEIGHT] = np.eye(3) * 1e7, 1
    wild = replace(site.find("A0").error_map, cell=0.001, places=places)
    assert warnings_of(site.with_error_maps({"A0": wild}), drive(1).ranges[:60])[1].estimate()
