import csv
import math
from pathlib import Path

import numpy as np
import pytest
from globe_rig import PLACES, apart, geodetic_table, on_globe
from hypothesis import given
from hypothesis import strategies as st

import sdstwr_localization as sdstwr
from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.cli.main import main
from sdstwr_localization.files.anchors import read_anchors, write_anchors
from sdstwr_localization.globe import Origin
from sdstwr_localization.problems import InputError, Problems

WIDE = Anchors(
    Anchor(*row)
    for row in (("A", 0, 0, 0), ("B", 5000, 0, 30), ("C", 5000, -5000, 5), ("D", -40, -5000, 60))
)
ROOM = Anchors(
    Anchor(*row)
    for row in (
        ("A", 0, 0, 2.5),
        ("B", 9, 0, 0.4),
        ("C", 9, 7, 2.5),
        ("D", 0, 7, 0.4),
        ("E", 4, 8, 2),
    )
)
HOME = PLACES["south and west"]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def option(origin):
    return ["--origin", ",".join(map(str, origin))]


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def place_of(row):
    return row["latitude"], row["longitude"], row["altitude"]


def drive(duration=8):
    """In the room, whose floor's corner is at HOME. `globe.csv` has its anchors."""
    write_anchors("room.csv", ROOM)
    Path("globe.csv").write_text(geodetic_table(HOME, ROOM))
    words = ["--anchors", "room.csv", "--height", "1", "--channel", "gaussian", "--noise", "0.02"]
    words += ["--duration", str(duration), "--truth", "truth.csv", "--out", "ranges.csv"]
    assert main(["simulate", *words]) == 0


@pytest.mark.parametrize("origin", PLACES.values(), ids=PLACES)
def test_a_site_of_five_kilometres_is_right_to_a_centimetre_both_ways(origin):
    Path("anchors.csv").write_text(geodetic_table(origin, WIDE))
    assert read_anchors("anchors.csv").positions == pytest.approx(WIDE.positions, abs=0.01)
    for position in WIDE.positions:
        assert apart(Origin(*origin).to_globe(position), on_globe(origin, *position)) < 0.01


@given(st.floats(-90, 90), st.floats(-180, 180), st.floats(0, 360), st.floats(-5e3, 5e3))
def test_there_and_back_is_the_same_place(latitude, longitude, bearing, x):
    origin, position = Origin(latitude, longitude, 100.0, bearing), (x, 7.0 - x / 2, 3.0)
    assert origin.to_site(origin.to_globe(position)) == pytest.approx(position, abs=1e-3)


def test_the_bearing_is_that_of_x_and_y_lies_to_its_left():
    origin = Origin(*HOME, bearing=0.0)
    assert apart(origin.to_globe((10, 4, 1)), on_globe(HOME, -4, 10, 1)) < 0.001


def test_another_frame_of_the_site_gives_the_same_places():
    origin = Origin(*HOME, bearing=30.0)
    moved = origin.moved(5.0, 2.0, math.pi / 2)
    assert apart(moved.to_globe((1, 0, 2)), origin.to_globe((5, 3, 2))) < 0.001


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (["A,151.2093001,-33.8688001,5"], "anchor A: a latitude is .* swapped"),
        (["A,47.3769001,8.5417001,5", "B,8.5418001,47.3769001,5"], "anchor B is .* km .* swapped"),
        (["A,-33.4489001,-70.6693001,5", "B,33.4489001,-70.6694001,5"], "sign missing"),
        (["A,4722.614001,832.502001,5"], "give decimal degrees"),
        (["A,47.3769001,-200.1,5"], "a longitude is"),
        (["A,47.3769001,8.5417001,408000"], "an altitude is"),
        (["A,47.3769001,,5"], "no number for longitude"),
    ],
)
def test_impossible_coordinates_are_named(rows, cause):
    Path("anchors.csv").write_text("\n".join(["anchor,latitude,longitude,altitude", *rows]))
    with pytest.raises(InputError, match=cause):
        read_anchors("anchors.csv")


def test_an_origin_that_is_swapped_against_the_anchors_is_refused(capsys):
    drive(1)
    swapped = HOME[1], HOME[0], HOME[2]
    assert main(["locate", "ranges.csv", "--anchors", "globe.csv", *option(swapped)]) == 2
    assert "swapped" in capsys.readouterr().err
    assert main(["locate", "ranges.csv", "--anchors", "room.csv", "--origin", "1,2"]) == 2
    assert "origin takes a latitude" in capsys.readouterr().err


def test_degrees_that_a_spreadsheet_has_rounded_draw_a_warning():
    Path("anchors.csv").write_text("id,lon,lat\nA,8.5417,47.3769\nB,8.5418,47.3769\n")
    anchors = read_anchors("anchors.csv", problems := Problems())
    assert anchors.positions[1] == pytest.approx([7.55, 0, 0], abs=0.01)
    assert list(problems.counts) == ["coarse anchors"]


def test_x_and_y_count_where_a_table_has_both():
    Path("anchors.csv").write_text("anchor,x,y,z,lat,lon\nA,1,2,3,47.1234567,8.1234567\n")
    assert read_anchors("anchors.csv") == Anchors([Anchor("A", 1, 2, 3)])


@pytest.mark.parametrize("name", ["site.csv", "site.yaml", "site.json", "site.xlsx"])
def test_geodetic_anchors_are_written_as_such(name):
    Path("globe.csv").write_text(geodetic_table(HOME, ROOM))
    origin = Origin(*HOME, bearing=25.0)
    anchors = read_anchors("globe.csv", origin=origin)
    write_anchors(name, anchors)
    again = read_anchors(name, origin=origin if name.endswith(("csv", "xlsx")) else None)
    assert again.origin == origin and again.is_geodetic
    assert again.positions == pytest.approx(anchors.positions, abs=1e-4)


@pytest.mark.parametrize(
    "site",
    [
        ["--anchors", "globe.csv"],
        ["--anchors", "globe.csv", *option(HOME), "--height", "1"],
        ["--anchors", "room.csv", *option(HOME)],
    ],
    ids=["first anchor", "chosen origin", "local layout"],
)
def test_a_track_has_the_same_places_however_the_site_is_given(site):
    drive()
    assert main(["locate", "ranges.csv", *site, "--out", "track.csv"]) == 0
    last, truth = rows_of("track.csv")[-1], sdstwr.read_track("truth.csv")
    true = [np.interp(float(last["time"]), truth.time, axis) for axis in truth.position.T]
    assert apart(place_of(last), on_globe(HOME, *true)) < 0.1


def test_an_nmea_track_is_the_csv_track_and_evaluate_reads_both(capsys):
    drive()
    site = ["--anchors", "globe.csv", *option(HOME)]
    for name in ("track.csv", "track.nmea"):
        assert main(["locate", "ranges.csv", *site, "--out", name]) == 0
    table, sentences = sdstwr.read_track("track.csv"), sdstwr.read_track("track.nmea", origin=HOME)
    assert sentences.position == pytest.approx(table.position, abs=0.002)
    assert sentences.time == pytest.approx(table.time, abs=0.001)
    places = (",".join((row["time"], *place_of(row))) for row in rows_of("track.csv"))
    Path("gps.csv").write_text("time,lat,lon,alt\n" + "\n".join(places))
    assert main(["evaluate", "track.nmea", "--truth", "gps.csv"]) == 2
    assert "give the site's --origin" in capsys.readouterr().err
    assert main(["evaluate", "track.nmea", "--truth", "gps.csv", *option(HOME)]) == 0
    assert "RMSE 0.00" in capsys.readouterr().out


def test_nmea_needs_the_globe_and_leaves_the_old_file(capsys):
    drive(1)
    Path("track.nmea").write_text("old")
    assert main(["locate", "ranges.csv", "--anchors", "room.csv", "--out", "track.nmea"]) == 2
    assert "--origin" in capsys.readouterr().err and Path("track.nmea").read_text() == "old"


def test_python_gives_the_places_too():
    drive(2)
    recording = sdstwr.read_recording("ranges.csv", anchors="globe.csv")
    from_anchor, from_floor = sdstwr.locate(recording), sdstwr.locate(recording, origin=HOME)
    assert apart(from_anchor.geodetic[-1], from_floor.geodetic[-1]) < 0.02
    assert from_floor.position[-1, 2] - from_anchor.position[-1, 2] == pytest.approx(2.5, abs=0.02)
    assert apart(from_floor.geodetic[-1], on_globe(HOME, *from_floor.position[-1])) < 0.001


def test_a_bag_keeps_the_origin():
    pytest.importorskip("rosbags")
    Path("globe.csv").write_text(geodetic_table(HOME, ROOM))
    site = ["--anchors", "globe.csv", *option(HOME)]
    assert main(["simulate", *site, "--duration", "1", "--out", "run.mcap"]) == 0
    assert main(["locate", "run.mcap", "--out", "track.mcap"]) == 0
    assert read_anchors("track.mcap").origin == Origin(*HOME)


@pytest.mark.slow
def test_calibrating_and_aligning_keep_the_site_where_it_is_on_the_globe():
    drive(30)
    truth = sdstwr.read_track("truth.csv")
    turned = np.column_stack([truth.time, 3 - truth.position[:, 1], truth.position[:, 0] - 8])
    np.savetxt("map.csv", turned, delimiter=",", header="time,x,y", comments="")
    words = ["ranges.csv", "--anchors", "globe.csv", *option(HOME), "--height", "1"]
    assert main(["calibrate", *words, "--align", "map.csv", "--out", "site.yaml"]) == 0
    site = read_anchors("site.yaml")
    assert site.find("B").position[:2] == pytest.approx((3, 1), abs=0.1)
    for new, true in zip(site.positions, ROOM.positions, strict=True):
        assert apart(site.origin.to_globe(new), on_globe(HOME, *true)) < 0.1
