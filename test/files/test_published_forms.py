"""Files in forms that users have published, and advice that works when it is followed."""

import math
import re
import shlex

import pytest

from sdstwr_localization import read_recording, read_track
from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.cli.main import main

PLACES = [(0, 0), (9, 0), (9, 7), (0, 7)]
ROUND = ",".join(f"{math.dist(place, (3, 2)):.3f}" for place in PLACES)


@pytest.fixture
def locate(tmp_path, monkeypatch, capsys):
    """Follows the advice of each refusal, and gives the track and how many there were."""
    monkeypatch.chdir(tmp_path)

    def run(ids, text, name="run.csv"):
        rows = (f"{name},{x},{y}" for name, (x, y) in zip(ids, PLACES, strict=True))
        (tmp_path / "a.csv").write_text("\n".join(["anchor,x,y", *rows]))
        (tmp_path / name).write_text(text)
        words, refusals = (
            ["locate", name, "--anchors", "a.csv", "--height", "0", "--out", "t.csv"],
            0,
        )
        while main(words):
            advice = re.search(r"--columns '.*?'|--time-unit \w+", capsys.readouterr().err)
            words, refusals = words + shlex.split(advice[0]), refusals + 1
            assert refusals == 1
        track = read_track("t.csv")
        assert track.position[-1, :2] == pytest.approx((3, 2), abs=0.15)
        return track, refusals

    return run


def wide(header, time=lambda n: n / 10):
    return header + "\n" + "".join(f"{time(n)},{ROUND}\n" for n in range(20))


@pytest.mark.parametrize(
    ("ids", "header", "refusals"),
    [
        ("left right far back", "time,left_length,right_length,far_length,back_length", 0),
        ("left right far back", "time,left_raw,right_raw,far_raw,back_raw", 1),
        ("1 2 3 4", "time,p1m,p2m,p3m,p4m", 1),
        ("1 2 3 4", "time,anchor_1,Beacon 2,d3,A4", 0),
        ("anchor_1 anchor_2 anchor_3 anchor_4", "time,1,range_2,d3,A4", 0),
        ("0 1 2 3", "time,d1,d2,d3,d4", 1),
    ],
)
def test_a_column_for_each_anchor(locate, ids, header, refusals):
    assert locate(ids.split(), wide(header))[1] == refusals


@pytest.mark.parametrize("label", ["7", "0x07", "anchor_7", "Anchor 7", "A7", "d7", "range_7"])
def test_an_id_matches_alike_in_a_heading_and_at_the_end_of_a_name(label):
    for spelling in ("7", "anchor_7"):
        anchors = Anchors([Anchor(spelling, 0, 0), Anchor("2", 1, 0)])
        assert anchors.named_by(label) == anchors.named_at_end(f"run_2-{label}") == spelling


def test_a_table_with_a_radios_status_lines_is_no_serial_log(locate):
    lines = wide("timestamp,p1m,p2m,p3m,p4m", lambda n: f"10:12:{n / 10:06.3f}").splitlines()
    lines.insert(5, "10:12:00.350, delete inactive device: 3333")
    lines.insert(9, "10:12:00.650, ranging init; 1 device added ! ->  short:3333")
    assert len(locate("1234", "\n".join(lines))[0]) == 20


def test_of_two_times_that_differ_one_must_be_chosen(locate):
    header = "timestamp_ns,time_s,1,2,3,4"
    track, refusals = locate("1234", wide(header, lambda n: f"{(30 + n) * 10**8},{n / 10}"))
    assert (track.time[0], refusals) == (3.0, 1)
    assert locate("1234", wide(header, lambda n: f"{n * 10**8},{n / 10}"))[1] == 0


def test_the_advice_on_the_order_of_day_and_month(locate):
    text = wide("time,1,2,3,4", lambda n: f"01/02/2024 00:00:{n / 10:04.1f}")
    track, refusals = locate("1234", text)
    assert (track.time[0], refusals) == (1706745600, 1)


@pytest.mark.parametrize("per_second", [10**3, 10**6, 10**9])
def test_a_log_with_unix_time_before_each_line(locate, per_second):
    ranges = zip("1234", PLACES, ROUND.split(","), strict=True)
    line = " ".join(f"000{n}[{x}.00,{y}.00,0.00]={float(r):.2f}" for n, (x, y), r in ranges)
    text = "".join(f"{(17 * 10**9 + n) * per_second // 10},{line}\n" for n in range(20))
    assert locate("1234", text, "mower.log")[0].time[-1] == pytest.approx(17e8 + 1.9, abs=1e-5)


def test_topics_that_rosbag_to_csv_exported(save):
    header = "time,.header.stamp.secs,.header.stamp.nsecs,.pose.pose.position.x,"
    header += ".pose.pose.position.y,.twist.twist.linear.x,.twist.twist.angular.z"
    path = save(f"{header}\n2024/03/05/19:00:00.25,1709632800,200000000,1,2,0.4,0.1\n", "odom.csv")
    ranges = save("time,anchor,range\n2024/03/05/10:00:00.2,A,1\n", "ranges.csv")
    (row,) = read_recording(ranges, odom=path).sensors["odom"]
    assert row[:4] == (1709632800.2, 0.4, 0, 0.1)
    assert (read_track(path).time[0], *read_track(path).position[0, :2]) == (1709632800.2, 1, 2)
