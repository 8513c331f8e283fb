"""The default estimator on the public recordings, against its targets."""

import csv

import numpy as np
import pytest
from recordings import load_recordings, overall


@pytest.fixture(scope="module")
def recordings(real_data):
    return {recording.name: recording for recording in load_recordings(real_data)}


@pytest.fixture(scope="module")
def live(recordings):
    return {name: recording.locate() for name, recording in recordings.items()}


def test_halves_the_error_of_the_best_tuned_peer(live):
    assert overall(live.values()) <= 0.50
    assert max(result.ratio for result in live.values()) <= 1.10


def test_the_covariance_can_be_believed(live):
    inside = [result.errors.inside95 for result in live.values()]
    claimed = [result.errors.claimed for result in live.values()]
    assert 0.90 <= np.median(inside) <= 0.99
    assert min(inside) >= 0.70
    assert np.median(claimed) <= 1.5
    assert max(claimed) <= 3


def test_beats_the_filters_that_were_published_with_the_data(live, real_data):
    assert live["intel_ftm/office1"].errors.percentile(50) < 0.86
    with open(real_data / "data/hanyang/published.csv", newline="") as file:
        published = {f"hanyang/{row['run']}": row for row in csv.DictReader(file)}
    assert len(published.keys() & live.keys()) == 4
    for name in published.keys() & live.keys():
        errors, row = live[name].errors, published[name]
        within = (errors.time >= float(row["window_start"])) & (
            errors.time <= float(row["window_end"])
        )
        theirs = min(float(row["ls_rmse_2d"]), float(row["eskf_rmse_2d"]))
        assert np.sqrt(np.mean(errors.distances[within] ** 2)) < theirs


def test_with_odometry_and_no_initial_pose(recordings):
    results = {name: r.locate(odom=True) for name, r in recordings.items() if r.odometry}
    assert overall(results.values()) <= 0.45
    errors = results["plaza/plaza2"].errors
    assert np.degrees(np.sqrt(np.mean(errors.yaw[errors.time > 30] ** 2))) < 5


def test_smoothed(recordings):
    assert overall(recording.locate(smoothed=True) for recording in recordings.values()) <= 0.55
