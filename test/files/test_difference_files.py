"""Differences of range (TDoA) through the commands."""

import csv
from pathlib import Path

import numpy as np
import pytest

import sdstwr_localization as sdstwr
from sdstwr_localization.cli.main import main
from sdstwr_localization.columns import SPEED_OF_LIGHT

SITE = ("--anchors", "anchors.csv", "--height", "0")


@pytest.fixture(autouse=True)
def simulated(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    simulate("--out", "tdoa.csv", "--truth", "truth.csv", "--save-anchors", "anchors.csv")


def simulate(*words):
    assert main(["simulate", "--form", "differences", "--duration", "10", *words]) == 0


def locate(*words):
    assert main(["locate", *words, "--out", "track.csv"]) == 0
    return sdstwr.read_track("track.csv")


def error_of(track):
    return sdstwr.evaluate(track, sdstwr.read_track("truth.csv")).rmse


def rows_of(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_smoothing_and_odometry_each_improve_the_track():
    simulate("--out", "tdoa.csv", "--odom", "odom.csv")
    plain = error_of(locate("tdoa.csv", *SITE))
    assert error_of(locate("tdoa.csv", *SITE, "--smooth")) < plain < 0.2
    driven = locate("tdoa.csv", *SITE, "--odom", "odom.csv")
    assert error_of(driven) < plain and np.isfinite(driven.yaw[-1])


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        ("Timestamp;Anchor ID;Ref;TDoA (ns)", 1e9 / SPEED_OF_LIGHT),
        ("t;anchor;reference;range_difference_mm", 1e3),
    ],
)
def test_other_headings_and_units_give_the_same_track(header, factor):
    lines = (
        f"{r['time']};{r['anchor']};{r['reference']};{factor * float(r['difference'])}"
        for r in rows_of("tdoa.csv")
    )
    Path("other.csv").write_text("\r\n".join([header, *lines]).replace(".", ","))
    plain = locate("tdoa.csv", *SITE)
    assert locate("other.csv", *SITE).position == pytest.approx(plain.position, abs=1e-5)


def test_a_pattern_and_a_bag_give_the_same_track():
    pytest.importorskip("rosbags")
    lines = (
        f"{r['time']} d({r['anchor']},{r['reference']})={r['difference']}\n"
        for r in rows_of("tdoa.csv")
    )
    Path("log.txt").write_text("".join(lines))
    simulate("--out", "run.mcap")
    plain, pattern = locate("tdoa.csv", *SITE), "{time} d({anchor},{reference})={difference}"
    for words in (("log.txt", "--pattern", pattern), ("run.mcap", "--odom", "none")):
        assert locate(*words, *SITE).position == pytest.approx(plain.position, abs=1e-4)
    assert main(["ranges", "run.mcap", "--out", "again.csv"]) == 0
    assert [r["difference"] for r in rows_of("again.csv")] == [
        r["difference"] for r in rows_of("tdoa.csv")
    ]


def test_one_table_may_hold_both_and_a_range_beside_those_names_stays_a_range():
    rows = ["0,1,4.5,4.4,0.1", "0,2,,1,-0.5", "0,3,,1,0", "0,4,,,2"]
    Path("both.csv").write_text("time,anchor,range,reference,difference\n" + "\n".join(rows))
    recording = sdstwr.read_recording("both.csv", anchors="anchors.csv")
    assert recording.range.tolist() == [4.5, -0.5, 0]
    assert recording.reference.tolist() == ["", "1", "1"]


def test_seconds_are_not_taken_for_metres(capsys):
    lines = (
        f"{r['time']},{r['anchor']},{r['reference']},{float(r['difference']) / SPEED_OF_LIGHT}"
        for r in rows_of("tdoa.csv")
    )
    Path("seconds.csv").write_text("\n".join(["time,anchor,reference,difference", *lines]))
    assert main(["locate", "seconds.csv", *SITE, "--out", "track.csv"]) == 2
    assert "looks like seconds" in capsys.readouterr().err


def test_one_tag_of_a_fleet():
    simulate("--out", "tdoa.csv", "--tags", "3")
    assert error_of(locate("tdoa.csv", *SITE, "--tag", "100")) < 0.2


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["check", "tdoa.csv", *SITE], "holds differences of range, and this needs ranges"),
        (["calibrate", "tdoa.csv", *SITE], "this needs ranges"),
        (["calibrate", "tdoa.csv", "--distance", "5"], "this needs ranges"),
        (["survey", "tdoa.csv"], "this needs ranges"),
        (["locate", "tdoa.csv", *SITE, "--columns", "range=difference"], "names a second anchor"),
        (["survey", "--walk", "tdoa.csv"], "this needs ranges"),
        (["locate", "tdoa.csv", *SITE, "--method", "ekf"], "need the method adaptive"),
        (["locate", "tdoa.csv", *SITE, "--columns", "_=reference"], "Say which is which"),
        (["simulate", "--form", "differences", "--port", "radio"], "no simulated radio"),
    ],
)
def test_what_cannot_use_them_says_so_in_one_line(capsys, words, cause):
    capsys.readouterr()
    assert main(words) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_coverage_is_as_good_among_the_anchors_and_far_worse_outside():
    def expected(*words):
        area = "--bounds", "4.5,40.5,3.5,4.5", "--cell", "1", "--out", "grid.csv"
        assert main(["coverage", "--anchors", "anchors.csv", *area, *words]) == 0
        return np.array([float(row["error"]) for row in rows_of("grid.csv")])

    ratio = expected("--differences") / expected()
    assert ratio[0] == pytest.approx(1, abs=0.02) and ratio[-1] > 10
