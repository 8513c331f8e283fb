import math

import numpy as np
import pynmea2
import pytest
from globe_rig import PLACES, apart, on_globe
from hypothesis import given
from hypothesis import strategies as st

from sdstwr_localization.estimation.estimate import Attitude, Estimate, Heading
from sdstwr_localization.geometry import so3
from sdstwr_localization.globe import Origin
from sdstwr_localization.outputs.nmea import sentences

POSE = Estimate(0.0, 3.0, 4.0, 1.0, 0.0036, 0.0, 0.0, 0.0004, 0.0, 0.01, velocity=(1.0, 0.0, 0.0))
HOME = Origin(*PLACES["north"])


def parsed(pose, origin=HOME, time=1_700_000_000.25):
    lines = sentences(time, pose, origin).splitlines(keepends=True)
    assert all(len(line) <= 82 and line.endswith("\r\n") for line in lines)
    return [pynmea2.parse(line, check=True) for line in lines]


@given(st.floats(-89, 89), st.floats(-180, 180), st.floats(-400, 8000))
def test_a_sentence_holds_the_place_to_a_few_millimetres(latitude, longitude, altitude):
    gga, rmc, _ = parsed(POSE, Origin(latitude, longitude, altitude))
    found = gga.latitude, gga.longitude, gga.altitude + float(gga.geo_sep)
    assert apart(found, on_globe((latitude, longitude, altitude), 3, 4, 1)) < 0.003
    assert (rmc.latitude, rmc.longitude) == found[:2]


def test_minutes_that_round_to_sixty_carry():
    gga, *_ = parsed(POSE._replace(x=0.0, y=0.0), Origin(47.999999999999, -7.999999999999, 0))
    assert (gga.lat, gga.lon, gga.lon_dir) == ("4800.000000", "00800.000000", "W")


def test_the_motion_and_the_ellipse_are_turned_to_the_compass():
    _, rmc, gst = parsed(POSE, Origin(*PLACES["north"], bearing=30.0))
    assert rmc.datetime.isoformat().startswith("2023-11-14T22:13:20.25")
    assert (rmc.true_course, rmc.spd_over_grnd) == pytest.approx((30.0, 1.944))
    assert (gst.std_dev_major, gst.std_dev_minor, gst.orientation) == (0.06, 0.02, 30.0)
    assert (gst.std_dev_latitude, gst.std_dev_longitude, gst.std_dev_altitude) == (
        0.053,
        0.035,
        0.1,
    )


@pytest.mark.parametrize(
    ("changes", "quality", "status"),
    [
        ({}, 4, "A"),
        ({"var_y": 0.3**2}, 5, "A"),
        ({"var_y": 1.0}, 2, "A"),
        ({"var_y": 16.0, "state": "ambiguous"}, 1, "A"),
        ({"state": "coasting"}, 6, "A"),
        ({"state": "lost"}, 0, "V"),
    ],
)
def test_the_quality_follows_the_covariance_and_the_state(changes, quality, status):
    gga, rmc, _ = parsed(POSE._replace(**changes))
    assert (gga.gps_qual, rmc.status, bool(gga.lat)) == (quality, status, status == "A")


@pytest.fixture
def autopilot():
    """Gives what an autopilot would decode of each pose."""
    dialect = pytest.importorskip("pymavlink.dialects.v20.common")
    from sdstwr_localization.outputs.mavlink import MavlinkStream

    stream, parser = MavlinkStream(7), dialect.MAVLink(None)

    def send(pose, origin=None, source=None, time=100.0):
        data = stream.messages(time + (pose.time if pose else 0), pose, origin, source)
        return parser.parse_buffer(data) or []

    return send


def test_mavlink_is_north_east_down(autopilot):
    pose = POSE._replace(cov_xz=0.001, heading=Heading(math.radians(20), 0.04, 0.002, 0.0))
    heartbeat, sent = autopilot(pose)
    assert (heartbeat.get_type(), sent.get_srcSystem(), sent.get_seq()) == ("HEARTBEAT", 7, 1)
    assert (sent.x, sent.y, sent.z, sent.yaw) == pytest.approx((4, 3, -1, math.radians(70)))
    covariance = np.zeros((6, 6))
    covariance[np.triu_indices(6)] = sent.covariance
    assert covariance.diagonal()[[0, 1, 2, 5]] == pytest.approx([0.0004, 0.0036, 0.01, 0.04])
    assert (covariance[1, 2], covariance[1, 5]) == pytest.approx((-0.001, -0.002))
    (sent,) = autopilot(pose, Origin(*PLACES["north"], bearing=0.0))
    assert (sent.x, sent.y, sent.yaw) == pytest.approx((3, -4, math.radians(-20)))


def test_a_nose_that_points_down_and_a_right_wing_that_dips_keep_their_meaning(autopilot):
    rotation = so3.from_angles(0.1, 0.2, 0.3)
    assert so3.rotated(rotation, (1, 0, 0))[2] < 0 < so3.rotated(rotation, (0, 1, 0))[2]
    sent = autopilot(POSE._replace(attitude=Attitude(rotation, (0.0,) * 18, (0.0, 0.0, 0.0))))[-1]
    assert (sent.roll, sent.pitch, sent.yaw) == pytest.approx((0.1, -0.2, math.pi / 2 - 0.3))


def test_only_a_leap_or_a_restart_counts_as_a_reset(autopilot):
    def resets(time, source=None, **changes):
        fast = POSE._replace(time=time, x=20 * time, velocity=(20.0, 0.0, 0.0))
        return autopilot(fast._replace(**changes), source=source)[-1].reset_counter

    assert [resets(0.0), resets(0.1), resets(0.2, y=4.1)] == [0, 0, 0]
    assert resets(0.3, y=-4.0, var_y=64.0) == 1  # to the mirror image, which the variance covers
    assert resets(0.4, y=-4.0, heading=Heading(2.0, 0.1, 0.0, 0.0)) == 2
    assert resets(0.5, "restarted", y=-4.0, heading=Heading(2.0, 0.1, 0.0, 0.0)) == 3


def test_without_a_pose_there_is_only_a_heartbeat_a_second(autopilot):
    kinds = [m.get_type() for n in range(25) for m in autopilot(None, time=n / 8)]
    assert kinds == ["HEARTBEAT"] * 4
