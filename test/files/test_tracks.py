import math

import numpy as np
import pytest
from scenes import nees_bounds

from sdstwr_localization.estimation.estimate import Estimate, Heading
from sdstwr_localization.evaluation import compare
from sdstwr_localization.files.sensors import read_sensor
from sdstwr_localization.files.tables.writers import write_readings, write_track
from sdstwr_localization.files.tracks import read_track, write_tum
from sdstwr_localization.measurements import Odometry
from sdstwr_localization.pipeline.sensors import ODOMETRY
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.track import Track


def estimate(time, x, y, z=0.0, variance=1.0, yaw=None):
    heading = None if yaw is None else Heading(yaw, 0.01, 0, 0)
    return Estimate(time, x, y, z, variance, 0, 0, variance, 0, variance, heading=heading)


def test_a_written_track_keeps_microseconds_and_a_thin_covariance(tmp_path):
    thin = Estimate(1706693400.000001, 1, 2, 3, 1e4, 1e4 - 1e-7, 0, 1e4, 0, 1e-4)
    write_track(tmp_path / "track.csv", [thin])
    track = read_track(tmp_path / "track.csv")
    assert track.time[0] == thin.time
    assert np.linalg.eigvalsh(track.covariance[0])[0] == pytest.approx(1e-7, rel=1e-3)


def test_the_yaw_survives_csv_and_tum(tmp_path):
    write_track(tmp_path / "t.csv", [estimate(0, 1, 2), estimate(1, 3, 4, yaw=-3)], with_yaw=True)
    track = read_track(tmp_path / "t.csv")
    np.testing.assert_equal(track.yaw, [math.nan, -3])
    write_tum(tmp_path / "t.tum", track)
    again = read_track(tmp_path / "t.tum")
    np.testing.assert_equal(again.position, track.position)
    assert again.yaw[1] == pytest.approx(-3)


def test_an_absurd_position_is_refused(save):
    with pytest.raises(InputError, match=r"table\.csv: at time 2\.0 the position"):
        read_track(save("time,x,y\n1,0,0\n2,0,1e300\n"))


def test_odometry_is_in_si_units(save):
    path = save("t;Speed (cm/s);yaw_rate_deg_s\n1;25;0\n2;50;180\n3;;0\n")
    assert read_sensor(path, ODOMETRY, Problems()) == [
        Odometry(1, 0.25, 0, 0),
        Odometry(2, 0.5, 0, math.pi),
    ]


def test_errors_are_taken_against_the_interpolated_truth():
    truth = Track.of_rows([(0, 0, 0, 0, 3.1), (1, 2, 0, 0, -3.1)])
    track = Track.of([estimate(0.5, 4, 4, 12, variance=5, yaw=math.pi - 0.1)])
    flat, solid = compare(track, truth), compare(track, truth, dimensions=3)
    assert (flat.rmse, flat.mean_nees, flat.inside95) == pytest.approx((5, 5, 1))
    assert (solid.rmse, solid.inside95) == pytest.approx((13, 0))
    assert (flat.claimed, flat.yaw_rmse) == pytest.approx((math.sqrt(10) / 5, 0.1))


def test_a_gap_in_the_truth_is_not_scored_unless_the_tag_stood_still():
    truth = Track.of_rows([(0, 0, 0, 0), (10, 5, 0, 0), (20, 5, 0, 0)])
    track = Track.of(estimate(time, 0, 0) for time in (-1, 0, 5, 10, 15, 21))
    assert list(compare(track, truth).time) == [0, 10, 15]
    with pytest.raises(InputError, match="same clock"):
        compare(Track.of([estimate(1e9, 0, 0)]), truth)


def test_honest_gaussian_errors_have_a_nees_within_its_bounds():
    covariance = np.array([[4, 1.9, 0], [1.9, 1, 0], [0, 0, 1]])
    positions = np.random.default_rng(1).multivariate_normal(np.zeros(3), covariance, 2000)
    track = Track(np.arange(2000.0), positions, np.tile(covariance, (2000, 1, 1)))
    errors = compare(track, Track.of_rows([(0, 0, 0, 0)]))
    low, high = nees_bounds(2000, 2)
    assert 1.9 < low < errors.mean_nees < high < 2.1
    assert errors.inside95 == pytest.approx(0.95, abs=0.015)


@pytest.mark.parametrize(("vz", "header"), [(None, "time,vx,vy,wz"), (0.25, "time,vx,vy,wz,vz")])
def test_odometry_has_a_column_vz_only_if_it_is_not_planar(tmp_path, vz, header):
    rows = [Odometry(1.0, 0.5, 0.0, 0.1), Odometry(1.1, 0.5, 0.0, 0.1, vz)]
    write_readings(tmp_path / "odom.csv", rows)
    assert (tmp_path / "odom.csv").read_text().split()[0] == header
    assert read_sensor(tmp_path / "odom.csv", ODOMETRY, Problems()) == rows
