"""The default estimator on the public recordings, against the best peer that was tuned on each."""

import csv

import numpy as np
import pytest
from peers import tuned_peers
from recordings import load_hard, load_others, load_recordings, overall, ratios, stored_peers

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def recordings(real_data):
    return {recording.name: recording for recording in load_recordings(real_data)}


@pytest.fixture(scope="module")
def peers(real_data):
    return stored_peers(real_data)


@pytest.fixture(scope="module")
def live(recordings):
    assert len(recordings) == 40
    return {name: recording.locate() for name, recording in recordings.items()}


def test_is_more_accurate_than_the_best_tuned_peer(live, peers):
    found = ratios(live.values(), peers)
    assert overall(found) <= 1.0
    assert max(found.values()) <= 3


def test_and_so_on_sources_that_no_fit_has_seen(real_data):
    others = load_others(real_data)
    results = [recording.locate() for recording in others]
    assert overall(ratios(results, tuned_peers(others))) <= 0.95
    assert max(result.misled for result in results) <= 0.05
    assert max(result.errors.claimed for result in results) <= 6


def test_sites_that_are_no_tidy_room_work_with_the_defaults(real_data, peers):
    results = [run.locate() for run in load_hard(real_data)]
    medians = [
        ratio * r.errors.percentile(50) / r.errors.rmse
        for r, ratio in zip(results, ratios(results, peers).values(), strict=True)
    ]
    assert np.exp(np.mean(np.log(medians))) <= 0.85
    assert max(medians) <= 6
    assert np.mean([result.misled for result in results]) <= 0.03


def test_is_hardly_ever_confidently_wrong(live):
    misled = [result.misled for result in live.values()]
    assert np.mean(misled) <= 0.005
    assert max(misled) <= 0.05
    assert np.median([result.tracking for result in live.values()]) >= 0.9


def test_the_covariance_can_be_believed(live):
    inside = [result.errors.inside95 for result in live.values()]
    claimed = [result.errors.claimed for result in live.values()]
    assert 0.90 <= np.median(inside) <= 0.99
    assert min(inside) >= 0.60
    assert np.median(claimed) <= 1.6
    assert max(claimed) <= 3.5


def test_a_later_start_costs_little(recordings):
    factors = [recording.late_start() for recording in recordings.values()]
    assert np.median(factors) <= 1.25
    assert np.percentile(factors, 90) <= 2.5


def test_beats_the_filters_that_were_published_with_the_data(live, real_data):
    assert live["intel_ftm/office1"].errors.percentile(50) < 0.86
    with open(real_data / "data/hanyang/published.csv", newline="") as file:
        published = {f"hanyang/{row['run']}": row for row in csv.DictReader(file)}
    for name in ("hanyang/los_a1", "hanyang/los_b3", "hanyang/nlos_a2", "hanyang/nlos_b4"):
        errors, row = live[name].errors, published[name]
        within = (errors.time >= float(row["window_start"])) & (
            errors.time <= float(row["window_end"])
        )
        theirs = min(float(row["ls_rmse_2d"]), float(row["eskf_rmse_2d"]))
        assert np.sqrt(np.mean(errors.distances[within] ** 2)) < theirs


def test_with_odometry_and_no_initial_pose(recordings, peers):
    results = [recordings[name].locate(odom=True) for name in ("labyrinth/full", "plaza/plaza2")]
    assert overall(ratios(results, peers, "tuned_ekf_odom")) <= 0.6
    errors = results[1].errors
    assert np.degrees(np.sqrt(np.mean(errors.yaw[errors.time > 30] ** 2))) < 5


def test_smoothed(recordings, peers):
    results = [recording.locate(smoothed=True) for recording in recordings.values()]
    assert overall(ratios(results, peers, "tuned_gtsam")) <= 0.85
    assert np.mean([result.misled for result in results]) <= 0.005


def test_the_benchmarks_peers_are_those_that_came_with_the_recordings(recordings, peers):
    chosen = [r for r in recordings.values() if r.source in ("feng_rtt", "malaga")]
    for name, computed in tuned_peers(chosen).items():
        assert computed == pytest.approx({peer: peers[name][peer] for peer in computed}, rel=0.01)
