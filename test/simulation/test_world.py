import csv
import math
import random

import numpy as np
import pytest

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.geometry.se2 import PlanarPose
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.ranging.settings import TimingSettings
from sdstwr_localization.ranging.timing import Timing
from sdstwr_localization.simulation.channel import CHANNELS, RadioPath
from sdstwr_localization.simulation.settings import SimulationSettings
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS, World


def make_world(anchors=DEFAULT_ANCHORS, **settings):
    return World(anchors, SimulationSettings(**settings))


def errors(world, duration, anchor=None):
    return np.array(
        [
            r.range
            - math.dist(world.truth(r.time, r.tag)[:3], world.anchors.find(r.anchor).position)
            for r in world.ranges(duration)
            if anchor in (None, r.anchor)
        ]
    )


def read_rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_a_seed_fixes_the_run():
    world = make_world(seed=1)
    assert (
        list(world.exchanges(2))
        == list(world.exchanges(2))
        == list(make_world(seed=1).exchanges(2))
    )
    assert list(world.ranges(2)) != list(make_world(seed=2).ranges(2))


@pytest.mark.parametrize("path", ["eight", "loop"])
def test_a_tag_drives_nose_first_at_its_speed(path):
    world = make_world(path=path, speed=1.5)
    x, y, _, yaw = np.array([world.truth(t) for t in np.arange(0, 30, 0.01)]).T
    assert np.hypot(np.diff(x), np.diff(y)) == pytest.approx(0.015, rel=1e-3)
    assert np.cos(np.arctan2(np.diff(y), np.diff(x)) - yaw[1:]).min() > 0.999


def test_a_still_tag_stands_where_it_is_put():
    assert make_world(path="still", centre=(1, 2), height=3).truth(9)[:3] == (1, 2, 3)


def test_tags_take_turns_and_have_ids_of_their_own():
    world = make_world(Anchors([Anchor("100", 0, 0), Anchor("B", 5, 5)]), tags=3, dropouts=0)
    ranges = list(world.ranges(1))
    assert world.tags == ("101", "102", "103")
    assert len(ranges) == 60
    assert ranges == sorted(ranges)
    assert len({world.truth(0, tag) for tag in world.tags}) == 3


def test_each_anchor_has_its_own_noise_bias_and_reach():
    anchors = Anchors([Anchor("A", 0, 0), Anchor("B", 4, 0, bias=1.0), Anchor("C", 90, 0)])
    world = make_world(anchors, channel="gaussian", noise=(0.1, 0.5, 0), centre=(2, 2), reach=40)
    assert errors(world, 100, "A").std() == pytest.approx(0.1, rel=0.1)
    assert errors(world, 100, "B").std() == pytest.approx(0.5, rel=0.1)
    assert errors(world, 100, "B").mean() == pytest.approx(1.0, abs=0.05)
    assert errors(world, 100, "C").size == 0
    with pytest.raises(InputError, match="each of the 3 anchors"):
        make_world(anchors, noise=(1, 2))


def test_blockages_last_and_only_lengthen():
    late = errors(make_world(noise=0, bias=0, blocked=0.3, dropouts=0.1), 600, "1")
    assert len(late) == pytest.approx(5400, rel=0.02)
    assert late.min() > -1e-9
    assert np.mean(late > 1e-9) == pytest.approx(0.3, abs=0.1)
    assert np.corrcoef(late[1:], late[:-1])[0, 1] > 0.9


def test_clocks_wrap_and_drift_so_that_only_the_asymmetric_formula_holds():
    world = make_world(reply_delays=(0.001, 0.02))
    exchanges = list(world.exchanges(40))
    assert min(np.diff([e.counts[0] for e in exchanges])) < 0

    def worst(formula):
        timing = Timing(TimingSettings(formula=formula), Problems())
        pairs = zip(exchanges, world.ranges(40), strict=True)
        return max(abs(timing.to_range(e).range - r.range) for e, r in pairs)

    assert worst("asymmetric") < 0.005
    assert worst("symmetric") > 5


@pytest.mark.parametrize(("channel", "place"), [("css", "outdoor"), ("css-indoor", "indoor")])
def test_the_css_channels_scatter_as_in_a_field_test(real_data, channel, place):
    rows = read_rows(real_data / "captures/swarmbee-field-test/table.csv")
    pairs = [(float(r["reported_m"]), float(r["true_m"])) for r in rows if r["place"] == place]
    real = np.array([reported - true for reported, true in pairs if reported])
    simulated = errors(make_world(channel=channel, rate=0.2, bias=0.19, dip=0), 10_000)
    assert simulated.mean() == pytest.approx(real.mean(), abs=0.06)
    assert simulated.std() == pytest.approx(real.std(), rel=0.05)


@pytest.mark.parametrize("distance", range(10, 151, 10))
def test_and_have_the_bias_of_an_uncalibrated_radio(real_data, distance):
    rows = read_rows(real_data / "chirp-samples/sx1280_field.csv")
    rows = [r for r in rows if "height 1.15" in r["condition"] and float(r["true"]) == distance]
    path = RadioPath(CHANNELS["css"], random.Random(0))
    simulated = [heard[0] for time in range(1000) if (heard := path.measure(time, distance))]
    assert np.mean(simulated) == pytest.approx(
        np.mean([float(r["measured"]) for r in rows]), abs=0.8
    )


def test_the_uwb_channel_matches_a_recording(real_data):
    run = real_data / "data/labyrinth/full"
    anchors = {a["anchor"]: (float(a["x"]), float(a["y"])) for a in read_rows(run / "anchors.csv")}
    truth = np.genfromtxt(run / "truth.csv", delimiter=",", names=True)
    rows = read_rows(run / "ranges.csv")
    times = [float(row["time"]) for row in rows]
    tag = np.array([np.interp(times, truth["time"], truth[axis]) for axis in "xy"]).T
    distances = np.linalg.norm(tag - [anchors[row["anchor"]] for row in rows], axis=1)
    real = np.array([float(row["range"]) for row in rows]) - distances
    uwb = CHANNELS["uwb"]
    excess = real - np.median(real)
    late = excess[excess > 3 * uwb.noise]
    assert np.median(real) == pytest.approx(uwb.bias, abs=0.01)
    assert 1.4826 * np.median(np.abs(excess)) == pytest.approx(uwb.noise, abs=0.01)
    assert (len(late) / len(real), late.mean()) == pytest.approx(
        (uwb.blocked, uwb.detour), abs=0.01
    )


def test_an_off_centre_tag_is_ranged_where_it_is_and_not_in_an_outage():
    world = make_world(
        channel="gaussian", noise=0, height=1, tag_offset=(0.4, 0, 0.3), outage=(2, 5)
    )
    x, y, z, yaw = world.truth(1)
    assert world.tag_position(1) == pytest.approx(
        (x + 0.4 * math.cos(yaw), y + 0.4 * math.sin(yaw), 1)
    )
    assert z == pytest.approx(0.7)
    ranges = list(world.ranges(6))
    assert ranges[0].range == pytest.approx(math.dist(world.tag_position(0), (0, 0, 2.5)))
    assert {int(r.time) for r in ranges} == {0, 1, 5}


@pytest.mark.parametrize(("drift", "least", "most"), [(0, 0, 0.01), (1, 0.1, 3)])
def test_odometry_follows_the_truth_but_for_its_drift(drift, least, most):
    world = make_world(odometry_drift=drift)
    x, y, _, yaw = world.truth(0)
    pose = PlanarPose(x, y, yaw)
    for reading in world.odometry(60):
        pose = pose.driven(reading[1:4], 0.02)
    assert least <= math.dist(pose[:2], world.truth(60)[:2]) < most
