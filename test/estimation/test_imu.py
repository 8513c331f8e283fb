"""A simulated drone with an IMU: sound, mounted askew, and wrong in many ways."""

import math
import random

import numpy as np
import pytest
from flights import Flown, Scored

from sdstwr_localization.geometry import so3
from sdstwr_localization.geometry.se2 import yaw_of
from sdstwr_localization.measurements import Imu
from sdstwr_localization.messages.encode import pose_numbers
from sdstwr_localization.pipeline.range_log import RangeLog
from sdstwr_localization.pipeline.recording import Recording
from sdstwr_localization.pipeline.smoother import smooth
from sdstwr_localization.problems import Problems


@pytest.fixture(scope="module")
def flown():
    return Flown(36)


@pytest.fixture(scope="module")
def unaided(flown):
    return flown.locate().during(10).rmse


def edited(samples, force=lambda _time, value: value, rate=lambda _time, value: value):
    return [
        Imu(s.time, *(force(s.time, v) for v in s[1:4]), *(rate(s.time, v) for v in s[4:7]))
        for s in samples
    ]


@pytest.mark.parametrize(("imu_rate", "start"), [(15, 0), (1000, 0), (100, 9)])
def test_the_attitude_is_found_at_any_rate_from_rest_or_in_flight(imu_rate, start):
    flown = Flown(start + 26, start=start, imu_rate=imu_rate, seed=imu_rate)
    track = flown.locate(flown.imu)
    tilt, yaw = track.during(start + 18).degrees
    assert tilt < 1.5
    assert yaw < 4
    assert track.during(start + 10).rmse < 0.95 * flown.locate().during(start + 10).rmse
    assert track.during(start + 3).inside > 0.9
    assert not track.warnings


def test_the_covariance_of_the_attitude_holds_its_error_from_the_first_pose(flown):
    track = flown.locate(flown.imu).during(0.5)
    assert track.during(0, 3).degrees[0] < 2  # parked, so the tilt is known and the yaw is not
    assert all(pose.heading.var_yaw > 2 for pose in track.during(0, 3).poses)
    variances = np.array([pose.attitude.variances for pose in track.poses])
    assert np.mean(track.turns[:, 2] ** 2 < 4 * variances[:, 2]) > 0.95
    assert np.mean(track.turns[100:] ** 2 < 4 * variances[100:]) > 0.95
    assert np.sqrt(variances[-1]).max() < math.radians(5)


def test_the_whole_covariance_is_symmetric_and_positive_with_a_lever_arm():
    offset = (0.2, -0.1, 0.3)
    flown = Flown(25, tag_offset=offset, height=0.4)
    track = flown.locate(flown.imu, tag_offset=offset)
    assert track.during(15).rmse < 0.1
    for pose in track.poses:
        covariance = np.reshape(pose_numbers(pose)[7:], (6, 6))
        assert covariance == pytest.approx(covariance.T)
        assert np.linalg.eigvalsh(covariance)[0] > 0


@pytest.mark.parametrize("angles", [(math.pi, 0, 0), (0.4, math.pi / 2, 2.0)])
def test_it_may_be_mounted_any_way_up(flown, angles):
    back = so3.inverse(so3.from_angles(*angles))
    turned = [
        Imu(s.time, *so3.rotated(back, s[1:4]), *so3.rotated(back, s[4:7])) for s in flown.imu
    ]
    track = flown.locate(turned, imu_mount=(0, 0, 0, *angles)).during(20)
    assert track.errors == pytest.approx(flown.locate(flown.imu).during(20).errors, abs=1e-3)
    assert max(track.degrees) < 2
    assert flown.locate(turned).during(20).rmse < 1.2 * track.rmse  # the body is then the IMU


def test_the_biases_of_an_uncalibrated_imu_are_learned(flown):
    samples = edited(flown.imu, lambda _, value: value + 0.4, lambda _, value: value + 0.04)
    assert max(flown.locate(samples).during(25).degrees) < 2


def shaking(size):
    rng = random.Random(0)
    return lambda _time, value: value + rng.gauss(0, size)


FAULTS = {
    "stamped late": lambda imu: [s._replace(time=s.time + 0.4) for s in imu],
    "stamped very late": lambda imu: [s._replace(time=s.time + 1.5) for s in imu],
    "stops": lambda imu: imu[:1800],
    "has gaps": lambda imu: [s for s in imu if s.time % 6 < 4],
    "freezes": lambda imu: imu[:1500] + [imu[1500]._replace(time=s.time) for s in imu[1500:]],
    "saturates": lambda imu: edited(imu, lambda _, v: min(v, 9.85), lambda _, v: min(v, 0.22)),
    "shakes": lambda imu: edited(imu, shaking(6), shaking(0.6)),
    "aliases": lambda imu: edited(imu, lambda time, value: value + 1.5 * math.sin(2 * time)),
    "reads nonsense": lambda imu: [s._replace(ax=math.nan) if s.time % 1 < 0.1 else s for s in imu],
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_imu_leaves_the_pose_of_the_ranges_alone(flown, unaided, fault):
    track = flown.locate(FAULTS[fault](flown.imu))
    assert track.during(10).rmse < 1.1 * unaided
    assert track.during(10).inside > 0.9
    assert "degrees;" not in track.warnings


@pytest.mark.parametrize("lag", [0.1, 1.0])
def test_and_so_does_one_that_arrives_late(flown, unaided, lag):
    assert flown.locate(flown.imu, lag=lag).during(10).rmse < 1.05 * unaided


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda imu: edited(imu, force=lambda _, value: value / 9.81), "as if in g"),
        (lambda imu: edited(imu, rate=lambda _, value: math.degrees(value)), "as if in degrees"),
        (lambda imu: [s._replace(az=s.az - 9.81) for s in imu], "gravity were taken out"),
    ],
)
def test_a_wrong_unit_is_named(flown, unaided, edit, cause):
    track = flown.locate(edit(flown.imu))
    assert cause in track.warnings
    assert track.during(10).rmse == pytest.approx(unaided, rel=0.02)


def test_a_descent_is_followed_through_three_seconds_without_the_radio():
    aided, unaided = [], []
    for seed in range(3):
        flown = Flown(27, outage=(23, 26), seed=seed)
        start, end = (flown.world.body(time).translation[2] for time in (23, 26))
        assert start - end > 0.5
        blind = flown.locate(flown.imu).during(23, 26)
        assert blind.inside == 1
        assert np.linalg.norm(blind.errors, axis=1).max() < 1.2
        aided.append(blind.rmse)
        unaided.append(flown.locate().during(23, 26).rmse)
    assert sum(aided) < 0.3 * sum(unaided)


def test_with_odometry_it_gives_the_tilt_and_keeps_the_track():
    driven = Flown(30, path="eight", speed=0.5, height=0.5)
    odometry = list(driven.world.odometry(30))
    track = driven.locate(odometry, driven.imu, height=0.5).during(15)
    assert track.rmse < 1.05 * driven.locate(odometry, height=0.5).during(15).rmse
    assert all(pose.attitude for pose in track.poses)
    assert max(track.degrees) < 2.5


@pytest.mark.parametrize("lead", [0.6, 5])
@pytest.mark.parametrize("sensor", ["imu", "heights"])
def test_a_sensor_whose_clock_runs_ahead_is_left_out(flown, unaided, sensor, lead):
    ahead = [m._replace(time=m.time + lead) for m in getattr(flown, sensor)]
    track = flown.locate(ahead, lag=-lead)
    assert track.during(10).rmse < 1.15 * unaided  # it starts afresh once the lead is proven
    assert f"stamped {lead:.1f} s after the ranges" in track.warnings


@pytest.mark.parametrize("lead", [1.7, 3, 30])
def test_odometry_whose_clock_runs_ahead_is_left_out(lead):
    driven = Flown(30, path="eight", speed=0.5, height=0.5)
    ahead = [m._replace(time=m.time + lead) for m in driven.world.odometry(30)]
    track = driven.locate(ahead, lag=-lead, height=0.5)
    assert track.during(10).rmse < 1.05 * driven.locate(height=0.5).during(10).rmse
    assert f"odometry, stamped {lead:.1f} s after the ranges" in track.warnings


@pytest.mark.parametrize("is_upside_down", [False, True])
def test_it_does_not_swing_the_mast_of_a_wheeled_robot(is_upside_down):
    given = dict(height=1.2, tag_offset=(0.3, 0.2, 1.0))
    driven = Flown(40, path="eight", **given)
    odometry, samples = list(driven.world.odometry(40)), driven.imu
    if is_upside_down:
        samples = [s._replace(ay=-s.ay, az=-s.az, gy=-s.gy, gz=-s.gz) for s in samples]
    track = driven.locate(odometry, samples, **given)
    assert track.during(10).rmse < 1.05 * driven.locate(odometry, **given).during(10).rmse
    assert ("imu_mount" in track.warnings) == is_upside_down


def test_it_is_used_again_after_a_fast_spin(flown):
    spun = [s._replace(gz=9.0) if s.time < 2.5 else s for s in flown.imu]
    assert max(flown.locate(spun).during(30).degrees) < 5


def test_coarse_steps_are_not_taken_for_saturation(flown):
    coarse = edited(flown.imu, lambda _, v: round(v / 0.04) * 0.04, lambda _, v: round(v, 2))
    assert "saturated" not in flown.locate(coarse).warnings
    clipped = edited(Flown(20, speed=3).imu, force=lambda _, value: min(value, 11.0))
    assert "saturated" in Flown(20, speed=3).locate(clipped).warnings


def test_the_smoother_has_the_attitude_from_the_start(flown):
    ranges = [r._replace(variance=0.01) for r in flown.ranges]
    sensors = {"imu": flown.imu, "rangefinder": flown.heights}
    given = flown.world.anchors, RangeLog.of(ranges), {"output_rate": 10}, sensors
    poses = smooth(Recording("flight", *given), Problems())
    track = Scored(flown.world, list(poses))
    assert np.diff([pose.time for pose in track.poses]) == pytest.approx(0.1)
    assert track.rmse < 0.8 * flown.locate(flown.imu, flown.heights).rmse
    assert max(track.during(0, 3).degrees) < 3
    assert track.inside > 0.9


ABSENT = (math.nan,) * 3


def frozen(samples, start, force=True, rate=True):
    last = next(s for s in samples if s.time >= start)
    return [
        Imu(s.time, *(last if force else s)[1:4], *(last if rate else s)[4:7])
        if s.time > start
        else s
        for s in samples
    ]


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda imu: edited(imu, rate=lambda *_: 0.0), "only zeros"),
        (lambda imu: edited(imu, rate=lambda *_: math.nan), "gyro is absent"),
        (lambda imu: edited(imu, force=lambda *_: math.nan), "accelerometer is absent"),
        (lambda imu: frozen(imu, 15), "repeating one sample"),
        (lambda imu: frozen(imu, 15, force=False), "gyro is frozen"),
        (lambda imu: frozen(imu, 15, rate=False), "accelerometer is frozen"),
    ],
)
def test_an_imu_with_a_field_that_is_absent_or_frozen_is_named_and_not_used(
    flown, unaided, edit, words
):
    scored = flown.locate(edit(flown.imu))
    assert words in scored.warnings
    assert not any(pose.attitude for pose in scored.during(17).poses)
    assert scored.during(10).rmse < 1.05 * unaided


@pytest.mark.parametrize("lacks_force", [False, True])
def test_partial_samples_give_the_attitude_of_whole_ones(flown, lacks_force):
    partial = [
        Imu(s.time, *s[1:4], *ABSENT)
        if n % 2
        else Imu(s.time, *(ABSENT if lacks_force else s[1:4]), *s[4:7])
        for n, s in enumerate(flown.imu)
    ]
    scored, whole = flown.locate(partial), flown.locate(flown.imu)
    assert "absent from some" in scored.warnings and "ignoring" not in scored.warnings
    assert scored.during(15).degrees == pytest.approx(whole.during(15).degrees, abs=1.0)


@pytest.mark.parametrize("seed", range(3))
def test_the_unknown_yaw_of_a_parked_body_is_0(seed):
    parked = Flown(60, path="still", seed=seed)
    poses = parked.locate(parked.imu).during(2).poses
    assert all(pose.attitude and pose.heading.var_yaw > 3 for pose in poses)
    assert {pose.heading.yaw for pose in poses} == {0.0}
    assert max(abs(yaw_of(*pose.quaternion)) for pose in poses) < 1e-9
