"""`simulate` and `locate` with an IMU, a range finder and several tags, as tables and as a bag."""

import math
from pathlib import Path

import numpy as np
import pytest
from flights import Flown

from sdstwr_localization.files.bags.writer import Entry, write_entries
from sdstwr_localization.files.sensors import read_sensor, read_tags
from sdstwr_localization.geometry import so3
from sdstwr_localization.geometry.transforms import Transform
from sdstwr_localization.measurements import FrameLink
from sdstwr_localization.messages.encode import Encoder
from sdstwr_localization.pipeline.sensors import IMU, RANGEFINDER
from sdstwr_localization.problems import InputError, Problems

FLIGHT = "--path flight --speed 1.5 --duration 16 --imu-rate 50 --tags 2 --tag-spacing 0.4"
FLIGHT += " --channel gaussian --height 0.1"
SENSORS = "--imu imu.csv --rangefinder height.csv"


@pytest.fixture
def locate(sdstwr, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saving = "--out ranges.csv --save-anchors anchors.csv --save-tags tags.csv --truth truth.csv"
    assert sdstwr("simulate", *f"{FLIGHT} {SENSORS} {saving}".split()).status == 0
    return lambda words: sdstwr("locate", "ranges.csv", "--anchors", "anchors.csv", *words.split())


def table(rows, *names):
    return np.array([[float(row[name]) for name in names] for row in rows])


@pytest.mark.parametrize("more", ["", "--smooth"])
def test_the_track_has_the_attitude_and_a_row_for_each_sample(locate, more):
    outcome = locate(f"--tags tags.csv {SENSORS} {more}")
    assert (outcome.status, outcome.err) == (0, "")
    track = table(outcome.rows, "time", "x", "y", "z", "qx", "qy", "qz", "qw")
    truth = np.loadtxt("truth.csv", delimiter=",", skiprows=1)[400:750]
    rows = track[np.searchsorted(track[:, 0], truth[:, 0])]
    assert rows[:, 0] == pytest.approx(truth[:, 0])
    assert np.abs(rows[:, 1:4] - truth[:, 1:4]).max() < 0.15
    assert np.abs(np.sum(rows[:, 4:] * truth[:, 5:], axis=1)).min() > math.cos(math.radians(4) / 2)


def test_a_bag_gives_the_track_of_the_tables_with_no_option(locate, sdstwr):
    pytest.importorskip("rosbags")
    assert sdstwr("simulate", *FLIGHT.split(), "--out", "flight.mcap").status == 0
    names = "time", "x", "y", "z", "qx", "qy", "yaw"
    of_bag = table(sdstwr("locate", "flight.mcap", "--output-rate", 20).rows, *names)
    of_tables = table(locate(f"--tags tags.csv {SENSORS} --output-rate 20").rows, *names)
    assert np.diff(of_bag[:, 0]) == pytest.approx(0.05)
    assert of_bag[-100:] == pytest.approx(of_tables[-100:], abs=0.02)
    assert "qx" not in sdstwr("locate", "flight.mcap", "--imu", "none").rows[0]


def test_several_tags_need_their_places(locate):
    assert "with --tags" in locate("").err
    assert "yaw" in locate("--tags tags.csv").rows[0]


def test_a_sensor_on_another_clock_is_refused(locate, save):
    path = save("time,height\n5000,1\n5000.1,1\n")
    outcome = locate(f"--tags tags.csv --rangefinder {path}")
    assert outcome.status == 2
    assert "not on one clock" in outcome.err


def test_a_table_may_name_its_units(save):
    header = "Time [ms];acc_x [g];acc_y [g];acc_z [g];gyro_x [deg/s];gyro_y [deg/s];gyro_z [deg/s]"
    (sample,) = read_sensor(save(f"{header}\n1500;0;0;1;0;0;180\n"), IMU, Problems())
    assert sample[:7] == pytest.approx((1.5, 0, 0, 9.807, 0, 0, math.pi), abs=0.01)
    assert read_sensor(save("t,range (cm)\n2,150\n"), RANGEFINDER, Problems())[0][:2] == (2, 1.5)
    assert read_tags(save("id,x,y\n0010,0.2,0\n"), Problems()) == {"0010": (0.2, 0, 0)}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("tag,x,y,z\n", "no tags"),
        ("tag,x,y,z\na,0,0,0\na,1,0,0\n", "listed twice"),
        ("tag,x,y,z\na,0,,0\n", "a number for x, y and z"),
        ("tag,x,y,z\na,250,0,0\n", "within 100 m"),
    ],
)
def test_a_bad_table_of_tags_is_refused(save, text, words):
    with pytest.raises(InputError, match=words):
        read_tags(save(text), Problems())


@pytest.mark.parametrize("topic", ["/tf_static", "/tf"])
@pytest.mark.parametrize(("pitch", "is_used"), [(90, True), (70, True), (0, False), (-90, False)])
def test_only_a_range_finder_that_faces_down_is_used(sdstwr, tmp_path, topic, pitch, is_used):
    pytest.importorskip("rosbags")
    flown, path = Flown(3), tmp_path / "flight.mcap"
    mount = Transform(rotation=so3.from_angles(0, math.radians(pitch), 0))
    entries = [
        Entry(0, topic, Encoder.transforms, (FrameLink(0, "base_link", "lidar", mount),)),
        *(Entry(r.time, "/a/raw_ranges", Encoder.ranges, ([r],)) for r in flown.ranges),
        *(
            Entry(h.time, "/rangefinder", Encoder.height, (h._replace(frame="lidar"),))
            for h in flown.heights
        ),
    ]
    write_entries(path, iter(sorted(entries, key=lambda e: e.time)), flown.world.anchors)
    outcome, without = sdstwr("locate", path), sdstwr("locate", path, "--rangefinder", "none")
    assert ("does not point down" not in outcome.err) == is_used
    variances = [float(run.rows[-1]["var_z"]) for run in (outcome, without)]
    assert variances[0] < variances[1] / 2 if is_used else variances[0] > 0.9 * variances[1]


def test_a_field_that_an_exported_message_marks_absent_is_not_used(locate, save):
    rows = Path("imu.csv").read_text().splitlines()
    marked = [rows[0] + ",field.angular_velocity_covariance0", *(row + ",-1" for row in rows[1:])]
    outcome = locate(f"--tags tags.csv --imu {save(chr(10).join(marked))}")
    assert "its gyro is absent" in outcome.err
