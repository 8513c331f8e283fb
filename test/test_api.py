"""The Python API for recordings, and the examples."""

import copy
import heapq
import pickle
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from flights import Flown
from scenes import BOX, ROOM, circle, measure

import sdstwr_localization as api
from sdstwr_localization.cli.main import main
from sdstwr_localization.files.anchors import write_anchors

EXAMPLES = Path(__file__).resolve().parents[1] / "examples"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def sdstwr(line):
    assert main(line.split()) == 0


@pytest.mark.parametrize("smooth", [False, True])
def test_the_api_gives_the_track_and_the_figures_of_the_commands(smooth):
    sdstwr("simulate --duration 9 --out r.csv --truth t.csv --odom o.csv --save-anchors a.csv")
    sdstwr(
        f"locate r.csv --anchors a.csv --odom o.csv --height 0 --out k.csv{' --smooth' * smooth}"
    )
    sdstwr("evaluate k.csv --truth t.csv --skip 1 --out figures.csv")
    recording = api.read_recording(Path("r.csv"), odom="o.csv")
    track = api.locate(recording, api.read_anchors("a.csv"), smooth, height=0)
    written, count = api.read_track("k.csv"), len(track)
    assert (track.position.shape, track.covariance.shape) == ((count, 3), (count, 3, 3))
    assert np.array_equal(track.time, written.time) and np.array_equal(track.state, written.state)
    assert track.position == pytest.approx(written.position, abs=1e-6)
    assert track.yaw == pytest.approx(written.yaw, abs=1e-6, nan_ok=True)
    assert np.isnan(track.yaw[0]) and np.isfinite(track.yaw[-1])
    figures = api.evaluate(track, api.read_track("t.csv"), skip=1)
    printed = np.genfromtxt("figures.csv", delimiter=",", names=True)
    for name in printed.dtype.names[1:]:
        assert getattr(figures, name) == pytest.approx(printed[name], abs=1e-3)


@pytest.mark.parametrize("layout", ["wide", "pairs"])
def test_anchors_that_come_later_still_tell_which_names_are_ids(layout):
    ranges = measure(ROOM, circle, 3)
    if layout == "wide":
        rounds = (ranges[first : first + 4] for first in range(0, len(ranges), 4))
        rows = [",".join(map(str, [a[0].time, *(r.range for r in a), 21])) for a in rounds]
        rows.insert(0, "time,d_A0,d_A1,d_A2,d_A3,celsius")
    else:
        rows = ["time,from,to,range", *(f"{r.time},{r.anchor},T,{r.range}" for r in ranges)]
    Path("r.csv").write_text("\n".join(rows))
    track = api.locate(api.read_recording("r.csv"), ROOM, height=1)
    assert track.position[-1] == pytest.approx(circle(track.time[-1]), abs=0.15)


def test_a_recording_is_arrays_and_a_bag_exports_them():
    sdstwr("simulate --duration 2 --out run.mcap")
    sdstwr("ranges run.mcap --out r.csv")
    bag, table = api.read_recording("run.mcap"), api.read_recording("r.csv")
    assert bag.anchors.positions.shape == (4, 3) and set(bag.anchor) == set(bag.anchors.ids)
    assert np.array_equal(bag.anchor, table.anchor) and np.array_equal(bag.tag, table.tag)
    assert np.array_equal(bag.time, table.time) and len(bag.time) > 60
    assert bag.range == pytest.approx(table.range, abs=1e-6)


def test_mistakes_are_named_and_warnings_are_logged(caplog):
    Path("r.csv").write_text("anchor,range\nA0,1\n")
    with pytest.raises(api.InputError, match="did you mean range_unit"):
        api.read_recording("r.csv", range_units="cm")
    with pytest.raises(api.InputError, match="holds no anchors"):
        api.locate(api.read_recording("r.csv"))
    write_anchors("a.csv", ROOM)
    with pytest.raises(api.InputError, match="give no position"):
        api.locate(api.read_recording("r.csv", anchors="a.csv"))
    assert "has no times" in caplog.text


class Altitude(NamedTuple):
    time: float
    metres: float


class Altimeter(api.MeasurementModel):
    states = (api.SensorState(0, 1000),)

    def measure(self, reading):
        return reading.metres, 0.01**2

    def evaluate(self, state):
        return state[2] + state[3]


ALTIMETER = api.SensorKind("altimeter", Altitude, Altimeter())


@pytest.mark.parametrize("duplicate", [copy.copy, lambda it: pickle.loads(pickle.dumps(it))])
@pytest.mark.parametrize("method", ["adaptive", "ekf"])
def test_a_copy_of_a_locator_goes_on_alike_and_by_itself(duplicate, method):
    flown = Flown(4, tags=2)
    altitudes = [Altitude(*height[:2]) for height in flown.heights]
    streams = flown.imu, flown.heights, flown.world.odometry(4), altitudes, flown.ranges
    measured = list(heapq.merge(*streams, key=lambda item: item.time))
    locator = api.Locator(BOX, tags=flown.world.places, sensors=[ALTIMETER], method=method)
    before = locator.update(*measured[:-400])
    twin = duplicate(locator)
    last = twin.update(*measured[-400:])
    assert locator.estimate() == before != last
    assert locator.update(*measured[-400:]) == last


def test_an_own_sensor_survives_bad_readings_and_a_step_of_its_offset():
    def path(time):
        return circle(time) + np.array([0, 0, 0.6 * np.sin(time)])

    def late_error(*readings):
        locator = api.Locator(ROOM, side="below", sensors=[ALTIMETER])
        merged = heapq.merge(readings, measure(ROOM, path, 50), key=lambda item: item.time)
        poses = [pose for item in merged if (pose := locator.update(item)) and pose.time > 35]
        return np.std([pose.z - path(pose.time)[2] for pose in poses]), locator.warnings

    readings = [Altitude(t / 10, path(t / 10)[2] + 300 + 20 * (t > 200)) for t in range(500)]
    readings[50], readings[60] = Altitude(5.0, np.nan), Altitude(6.0, 1e6)
    error, warnings = late_error(*readings)
    assert error < late_error()[0] / 2 and "altimeter reading of nan" in " ".join(warnings)


def test_the_barometer_of_the_example_steadies_the_height():
    printed = subprocess.check_output([sys.executable, EXAMPLES / "barometer.py"], text=True)
    alone, aided = map(float, re.findall(r"([\d.]+) m", printed))
    assert aided < 0.7 * alone


def test_the_example_draws_a_bag():
    sdstwr("simulate --duration 5 --out run.mcap")
    subprocess.check_call([sys.executable, EXAMPLES / "bag_to_plot.py", "run.mcap", "track.svg"])
    assert re.search(r"RMSE 0\.\d+ m", Path("track.svg").read_text())
