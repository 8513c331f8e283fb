"""Tables of ranges that leave something out: what is inferred is said, and a way out works."""

import re

import pytest

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.files.recording import RecordingReader
from sdstwr_localization.problems import InputError, Problems

ANCHORS = Anchors(Anchor(str(number), number, 0) for number in (1, 2, 3))
ROUNDS = [(step / 10, str(anchor), anchor + 0.5) for step in range(4) for anchor in (1, 2, 3)]


def table(header, row, rows=ROUNDS):
    return header + "\n" + "".join(row.format(*values) + "\n" for values in rows)


def read(*paths, problems=None, **options):
    log = RecordingReader(paths, options, problems or Problems()).read_ranges(ANCHORS).ranges
    return [(r.time, r.anchor, r.range) for r in log]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("r.csv", table("t,anchor,range_raw,R", "{},{},{},0.02")),
        ("r.csv", table("t,anchor,D,UWB distance (m)", "{},{},7,{}")),
        ("r.csv", table("t,anchor,z_meas,R", "{},{},{},0.02")),
        ("r.csv", table("time,ranges0,ranges1,ranges2", "{},1.5,2.5,3.5", ROUNDS[::3])),
        ("r.csv", table("time,Device,Peer,range", "{},1,{},{}")),
        ("r.csv", table("T,host_time,anchor,range", "21.5,{},{},{}")),
        ("run_1.csv", table("t,UWB_ID1,UWB_ID2,range", "{},T,{},{}")),
        ("a2.csv", table("t,Nachbar,range", "{},{},{}")),
        ("r.csv", table("Zeit,anchor,range", "{},{},{}")),
        ("r.csv", table("time,id,arr0,arr1,arr2,arr3", "{},9,0,1.5,2.5,3.5", ROUNDS[::3])),
        (
            "r.csv",
            table("time,q[0],q[1],dis_[0]x,dis_[4]x,dis_[5]x", "{},7,7,1.5,2.5,3.5", ROUNDS[::3]),
        ),
        ("r.csv", table("time,ids0,ids1,ids2,m0,m1,m2", "{},3,1,2,3.5,1.5,2.5", ROUNDS[::3])),
    ],
    ids=lambda value: value.split()[0],
)
def test_a_doubt_is_refused_with_an_option_that_works(save, name, text):
    with pytest.raises(InputError) as refusal:
        read(save(text, name))
    advice = re.search(r"--columns '(.*?)'", str(refusal.value))[1]
    assert read(save(text, name), columns=advice) == ROUNDS


def test_columns_about_a_range_are_no_rivals_and_what_was_taken_is_said(save):
    problems = Problems()
    text = table("t,id,r,range_std,anchor_x,seq", "{},{},{},0.02,1,3")
    assert read(save(text), problems=problems) == ROUNDS
    assert problems.notes[0].endswith("took 't' for time, 'id' for anchor, 'r' for range")


def test_an_anchor_from_a_files_name_is_said_and_a_column_of_ids_can_be_skipped(save):
    problems = Problems()
    path = save(table("time,frame_id,range", "{},{},{}"), "run_2.csv")
    assert {anchor for _, anchor, _ in read(path, problems=problems, columns="_=frame_id")} == {"2"}
    assert "to anchor 2, after the file's name" in problems.notes[0]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (table("anchor,range", "{1},{2}"), {}),
        (table("1,2,3", "1.5,2.5,3.5", ROUNDS[::3]), {}),
        (table("Hall\nd1 (cm);d2 (cm);d3 (cm)", "150;250;350", ROUNDS[::3]), {}),
        (table("", "1.5 2.5 3.5", ROUNDS[::3]), {"columns": "1,2,3"}),
        (table("sample,anchor,range", "{},{},{}"), {"rate": 10}),
    ],
)
def test_a_table_without_times_is_read_in_rounds(save, text, options):
    problems = Problems()
    assert read(save(text), problems=problems, **options) == ROUNDS
    assert ("assumed rate" in problems.counts) != ("rate" in options)


def test_files_without_times_run_side_by_side_or_follow_each_other(save):
    first, second = save("range\n1.5\nnan\n1.5\n", "1.csv"), save("range\n2.5\n", "2.csv")
    times = [(time, anchor) for time, anchor, _ in read(first, second, first, rate=2)]
    assert times == [(0, "1"), (0, "2"), (1, "1"), (1.5, "1"), (2.5, "1")]


@pytest.mark.parametrize(("repeats", "fraction"), [(1, 0), (1, 0.25), (4, 0)])
def test_milliseconds_that_come_in_bursts_are_not_taken_for_seconds(save, repeats, fraction):
    rows = [
        (48_000 + 230 * (3 * step + anchor * (repeats > 1)) + anchor + again + fraction, anchor, 2)
        for step in range(5)
        for anchor in (1, 2, 3)
        for again in range(repeats)
    ]
    path = save(table("time,anchor,range", "{},{},{}", rows))
    with pytest.raises(InputError, match="--time-unit"):
        read(path)
    assert read(path, time_unit="ms")[0][0] == pytest.approx(rows[0][0] / 1000)


def test_a_list_in_a_cell_is_called_one(save):
    with pytest.raises(InputError, match="each cell of 'dis_arr' holds a list"):
        read(save('time,dis_arr\n0.1,"[1.5, 2.5, 3.5]"\n'))


def test_a_row_counter_is_not_taken_for_the_anchors_ids(sdstwr, save):
    site = save(",x,y\n0,0,0\n1,4,0\n2,0,4\n", "anchors.csv")
    outcome = sdstwr("locate", save(table("time,anchor,range", "{},{},{}")), "--anchors", site)
    assert "counts its anchors from 1, but the anchor file from 0" in outcome.err


def test_the_slowest_simulated_radio_is_still_in_seconds(save):
    assert read(save("time,1\n0.003,1\n100.003,1\n200.003,1\n"))[-1][0] == 200.003


def test_slow_rounds_are_said_to_be_taken_for_seconds(sdstwr, save):
    site = save("anchor,x,y\n1,0,0\n", "anchors.csv")
    outcome = sdstwr("locate", save("time,d1\n0.5,1\n15.5,1\n30.5,1\n"), "--anchors", site)
    assert "took the times for seconds, so a round takes 15 s" in outcome.err


def test_an_inferred_unit_of_time_is_said(save):
    problems = Problems()
    read(save("time,anchor,range\n1706693400250,1,2\n"), problems=problems)
    assert "milliseconds since 1970" in problems.notes[0]


@pytest.mark.parametrize("header", ["time,range", "Distance (m)"])
def test_one_pair_needs_no_id(sdstwr, save, header):
    row = "{},{}" if "," in header else "{1}"
    path = save(table(header, row, [(n / 10, 4.24 + n % 3 / 100) for n in range(30)]))
    assert "+0.250" in sdstwr("calibrate", path, "--distance", 4).out
    site = "--anchors", save("anchor,x,y\nA,0,0\nB,1,0\n", "anchors.csv")
    assert "ID=METRES" in sdstwr("calibrate", path, *site, "--distance", 4).err
    rows = sdstwr("calibrate", path, *site, "--distance", "B=4").rows
    assert [row["bias"] for row in rows] == ["0.0", "0.25"]


def test_a_failed_reading_does_not_end_a_survey(sdstwr, save):
    outcome = sdstwr("survey", save("from,to,distance\nA,B,4\nA,B,-301877\nA,C,3\nB,C,4e9\nB,C,5"))
    assert [(row["x"], row["y"]) for row in outcome.rows][1:] == [("4.0", "0.0"), ("0.0", "3.0")]
    assert (
        "line 5: skipped a reading of 4e+09 m from B to C (failed reading: 2 times)" in outcome.err
    )


@pytest.mark.parametrize("name", ["run", "run/", "run.mcap"])
def test_a_missing_recording_is_reported_as_missing(sdstwr, tmp_path, name):
    assert sdstwr("locate", f"{tmp_path}/{name}").err.endswith("No such file or directory\n")
