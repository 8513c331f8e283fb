"""Differences of range (TDoA), on plain scenes and on the public recordings."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from recordings import load_differences, overall, ratios, stored_peers
from scenes import (
    BOX,
    ROOM,
    Run,
    between,
    circle,
    differences,
    errors,
    measure,
    nees,
    parked,
    rmse,
    site,
)

import sdstwr_localization as sdstwr
from sdstwr_localization.kernel import Link, PairLink, Pseudoranges

HALL = site((0, 0, 2.5), (10, 0, 2.5), (10, 8, 2.5), (0, 8, 2.5), (5, -1, 2.5), (5, 9, 2.5))
CUBE = site(*((x, y, z) for z in (0.2, 3) for x in (0, 10) for y in (0, 8)))


def run_of(anchors, path, duration=20, errors=lambda r: 0.0, pairing="star", size=2, **noise):
    ranges = [
        r._replace(range=r.range + errors(r)) for r in measure(anchors, path, duration, **noise)
    ]
    return Run(anchors, differences(ranges, pairing), **({"height": 1} if size == 2 else {}))


@pytest.mark.parametrize("pairing", ["star", "chain"])
@pytest.mark.parametrize(("anchors", "size"), [(ROOM, 2), (HALL, 2), (BOX, 3)])
def test_it_starts_cold_and_the_radios_bias_cancels(anchors, size, pairing):
    run = run_of(anchors, circle, errors=lambda r: 30.0, pairing=pairing, size=size)
    assert run.poses[0].time == 0 and errors(run.poses[:1], circle, size)[0] < 0.5
    assert rmse(between(run.poses, 2), circle, size) < 0.08 < 2 * rmse(run.fixes, circle, size)
    assert {pose.state for pose in between(run.poses, 2)} == {"tracking"}
    assert not run.problems.counts


@pytest.mark.parametrize("sigma", [0.05, 0.3, 1.0])
def test_the_noise_is_learned_and_a_fix_allows_for_the_shared_reference(sigma):
    run = run_of(HALL, circle, 30, sigma=sigma)
    assert run.pipeline.report().noise == pytest.approx(sigma, rel=0.2)
    assert 1 < nees(between(run.fixes, 5), circle).mean() < 3.5
    assert 0.2 < nees(between(run.poses, 5), circle).mean() < 2


def test_the_pose_does_not_depend_on_which_anchor_is_the_reference():
    ranges = measure(HALL, circle, 15, sigma=0.3)
    turned = [r for n in range(0, len(ranges), 6) for r in ranges[n : n + 6][::-1]]
    one, other = (between(Run(HALL, differences(r), height=1).poses, 5) for r in (ranges, turned))
    gaps = [np.linalg.norm(a.position - b.position) for a, b in zip(one, other, strict=True)]
    assert np.mean(gaps) < 0.3 * rmse(one, circle)


def test_each_anchors_delay_is_learned():
    delays = dict(zip(HALL.ids, (0.2, -0.15, 0.0, 0.1, -0.25, 0.1), strict=True))
    run = run_of(HALL, circle, 90, lambda r: delays[r.anchor])
    learned = {anchor.id: anchor.bias for anchor in run.pipeline.report().anchors}
    assert np.corrcoef([delays[name] for name in learned], list(learned.values()))[0, 1] > 0.9
    assert rmse(between(run.poses, 60), circle) < 0.7 * rmse(between(run.poses, 0, 5), circle)


@pytest.mark.parametrize(
    ("faulty", "metres", "pairing"),
    [("A2", 2.0, "star"), ("A0", 3.0, "star"), ("A0", -2.0, "star"), ("A2", 2.0, "chain")],
)
def test_a_faulty_anchor_is_left_out_even_if_it_is_the_reference(faulty, metres, pairing):
    run = run_of(HALL, circle, 25, lambda r: metres * (r.anchor == faulty and r.time > 10), pairing)
    assert f"leaving out {faulty}," in run.pipeline.report().detail
    assert rmse(between(run.poses, 12), circle) < 0.1


@pytest.mark.parametrize("x", [14, 25, 50, 100])
def test_outside_the_anchors_the_covariance_is_long_towards_them(x):
    poses = between(run_of(HALL, parked(x, 4, 1)).poses, 3)
    assert np.mean(nees(poses, parked(x, 4, 1)) < 6) > 0.95
    assert poses[-1].var_x > (x / 10) ** 2 * poses[-1].var_y


def test_one_range_among_the_differences_gives_the_distance():
    ranges = measure(ROOM, spot := parked(30, 6, 1), 20)
    mixed = sorted(differences(ranges) + ranges[1::4], key=lambda r: r.time)
    alone, both = (Run(ROOM, given, height=1) for given in (differences(ranges), mixed))
    assert rmse(between(both.poses, 3), spot) < 0.3 < rmse(between(alone.poses, 3), spot)
    assert len(both.pipeline.report().anchors) == 4


@pytest.mark.parametrize("anchors", [ROOM, HALL])
def test_the_opposite_sign_is_named(anchors):
    run = run_of(anchors, circle, errors=lambda r: -2 * r.range)
    assert run.pipeline.report().state == "lost"
    assert "opposite sign" in run.problems.messages["reversed differences"]


@pytest.mark.parametrize("since", [0, 12])
def test_the_reflections_of_a_ceiling_do_not_pass_for_a_tag_above_it(since):
    spot, image = parked(4, 3, 0.1), np.array([4, 3, 6.3])

    def detour(r):
        at = CUBE.find(r.anchor).position
        is_reflected = at[2] < 1 and r.time >= since
        return is_reflected * (np.linalg.norm(image - at) - np.linalg.norm(spot(0) - at))

    run = run_of(CUBE, spot, 30, detour, size=3)
    late = between(run.poses, since + 2)
    assert np.mean(nees(late, spot, 3) < 7.8) > 0.9 and "tracking" not in {p.state for p in late}
    assert not since or errors(between(run.poses, since, since + 1), spot, 3).max() < 1


@given(st.integers(0, 10**6), st.integers(3, 12))
def test_pseudoranges_have_the_differences_of_the_largest_group(seed, count):
    random = np.random.default_rng(seed)
    links = [Link(anchor, True) for anchor in site(*random.uniform(0, 20, (count + 2, 3)))]
    true, solver = random.uniform(1, 30, count + 2), Pseudoranges((0.0, 0.0, 0.0))
    pairs = [(count, count + 1), *((n, random.integers(n)) for n in range(1, count))]
    for a, b in pairs + [random.choice(count, 2, replace=False) for _ in range(seed % 5)]:
        solver.add(PairLink(links[a], links[b]), true[a] - true[b], random.uniform(0.01, 1))
    found = solver.solve()
    assert set(found) == set(links[:count])
    assert np.ptp([found[link][0] for link in links[:count]] - true[:count]) < 1e-6


def test_python_takes_them_with_ids_of_any_type():
    anchors = [sdstwr.Anchor(n, *anchor.position) for n, anchor in enumerate(ROOM)]
    locator = sdstwr.Locator(anchors, height=1)
    for d in differences(measure(ROOM, parked(3, 2, 1), 1)):
        pose = locator.update(sdstwr.RangeDifference(d.time, int(d.anchor[1]), 0, d.range))
    assert pose.position == pytest.approx((3, 2, 1), abs=0.15)
    locator.update(
        sdstwr.RangeDifference(1.0, "1", "", 2.0), sdstwr.RangeDifference(1.0, "1", "0", 350)
    )
    assert "unknown anchor" in locator.warnings[0] and "Wrong unit?" in locator.warnings[1]


@pytest.mark.slow
def test_the_public_recordings_beat_an_ekf_that_was_tuned_on_their_truth(real_data):
    results = [run.locate() for run in load_differences(real_data)]
    assert len(results) == 5 and overall(ratios(results, stored_peers(real_data))) <= 1.0
    assert np.mean([result.misled for result in results]) <= 0.005
    assert 0.9 <= np.median([result.errors.inside95 for result in results]) <= 0.99
    assert np.median([result.errors.claimed for result in results]) <= 1.6


@pytest.mark.slow
def test_the_flights_are_no_worse_with_their_imu(real_data):
    gains = []
    for imu in sorted(real_data.glob("tdoa-data/*/*/imu.csv")):
        truth, anchors = sdstwr.read_track(imu.with_name("truth.csv")), imu.with_name("anchors.csv")
        recordings = (
            sdstwr.read_recording(imu.with_name("tdoa.csv"), anchors=anchors, imu=given)
            for given in (imu, "none")
        )
        tracks = (sdstwr.locate(one).since(one.time[0] + 3) for one in recordings)
        aided, plain = (sdstwr.evaluate(track, truth).rmse for track in tracks)
        gains.append(aided / plain)
    assert len(gains) == 3 and np.mean(gains) <= 1.0 and max(gains) <= 1.03
