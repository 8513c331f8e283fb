"""Bags through the commands, with no ROS."""

import math
import sqlite3

import numpy as np
import pytest
from foreign_bags import header, make_types, pair_entries, write_bag
from rosbags.typesys import Stores

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.cli.main import main
from sdstwr_localization.files.anchors import write_anchors
from sdstwr_localization.files.bags.contents import (
    read_bag_anchors,
    read_bag_input,
    read_bag_links,
    read_bag_track,
)
from sdstwr_localization.files.bags.ranges import read_bag_ranges
from sdstwr_localization.files.bags.topics import replayed
from sdstwr_localization.files.bags.typestores import standard_types
from sdstwr_localization.files.bags.writer import write_recording_bag
from sdstwr_localization.files.tables.writers import write_ranges
from sdstwr_localization.files.tracks import read_track
from sdstwr_localization.measurements import Odometry, Range
from sdstwr_localization.messages.types import RANGES
from sdstwr_localization.pipeline.robot.odometry import OdometryDifferencer
from sdstwr_localization.pipeline.sensors import ODOMETRY
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.simulation.settings import SimulationSettings
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS, World

FORMS = ["run/", "run.mcap", "run.db3", "run.bag"]
WORLD = World(DEFAULT_ANCHORS, SimulationSettings())
SAMPLE = [r._replace(time=r.time + 100) for r in WORLD.ranges(2)]
HUMBLE = make_types()


@pytest.fixture(autouse=True)
def in_a_folder_with_anchors(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_anchors("anchors.csv", DEFAULT_ANCHORS)


def locate(*words):
    assert main(["locate", *map(str, words), "--out", "track.csv"]) == 0
    return read_track("track.csv")


def refusal(capsys, *words):
    assert main(["locate", *words, "--anchors", "anchors.csv"]) == 2
    return capsys.readouterr().err


def assert_is_the_samples_track(track):
    write_ranges("sample.csv", SAMPLE)
    expected = locate("sample.csv", "--anchors", "anchors.csv", "--height", "0")
    assert track.time == pytest.approx(expected.time, abs=1e-5)
    assert track.position == pytest.approx(expected.position, abs=2e-3)


@pytest.mark.parametrize("name", FORMS)
def test_each_form_of_bag_gives_the_track_of_the_table_with_its_own_anchors(name):
    write_recording_bag(name, DEFAULT_ANCHORS, SAMPLE)
    assert_is_the_samples_track(locate(name, "--height", "0"))


@pytest.mark.parametrize("form", ["ranges", "exchanges"])
def test_a_simulated_bag_is_located_near_its_truth(form):
    assert main(["simulate", "--form", form, "--duration", "5", "--out", "run.mcap"]) == 0
    track, truth = locate("run.mcap", "--height", "0"), read_bag_track("run.mcap", "truth")
    true = [np.interp(track.time, truth.time, truth.position[:, axis]) for axis in (0, 1)]
    assert np.median(np.hypot(*(track.position[:, :2].T - true))) < 0.3


@pytest.mark.parametrize("name", FORMS)
def test_locate_writes_its_track_as_a_bag(name):
    write_ranges("sample.csv", SAMPLE)
    words = ["sample.csv", "--anchors", "anchors.csv"]
    assert main(["locate", *words, "--out", name]) == 0
    track, expected = read_bag_track(name), locate(*words)
    assert track.position == pytest.approx(expected.position, abs=1e-4)
    assert track.covariance == pytest.approx(expected.covariance, rel=1e-3, abs=1e-9)
    assert track.yaw is None


@pytest.mark.parametrize("name", ["run.mcap", "run.bag"])
def test_anchors_odometry_and_the_tags_mount_come_back(name):
    anchors = Anchors([Anchor("0010", 1, 2, 3, 0.1, 1.01, 0.05), Anchor("0E15", 4, 5)])
    odometry = [Odometry(100 + step / 10, 0.5, 0.1, math.sin(step), 0.2) for step in range(20)]
    write_recording_bag(name, anchors, SAMPLE, {"odom": odometry}, tag_offset=(0.4, 0.0, 0.2))
    assert read_bag_anchors(name) == anchors
    wheels = OdometryDifferencer(Problems())
    read = [wheels.add(reading) for reading in read_bag_input(name, ODOMETRY)]
    assert np.array(read) == pytest.approx(np.array(odometry))
    assert [link.transform.translation for link in read_bag_links(name)] == [(0.4, 0.0, 0.2)]


def test_corrected_ranges_are_not_calibrated_twice():
    anchors = Anchors([Anchor("1", 0, 0, bias=0.5, scale=2.0)])
    batch = {"ranges": [{"stamp": header(1)["stamp"], "anchor": "1", "range": 3.0}]}
    write_bag("run.mcap", standard_types(), [(1, "/sdstwr/ranges", RANGES, batch)])
    assert list(read_bag_ranges("run.mcap", anchors, Problems())) == [Range(1.0, "1", 6.5)]


@pytest.mark.parametrize(
    ("name", "release"),
    [("a.mcap", Stores.ROS2_JAZZY), ("a.db3", Stores.ROS2_HUMBLE), ("a.bag", Stores.ROS1_NOETIC)],
)
def test_a_topic_for_each_pair_is_found_unasked_beside_a_sonar(name, release):
    entries = pair_entries(SAMPLE, "/robot_1/uwb/anchor{anchor}")
    entries += pair_entries(SAMPLE[-1:], "/robot_1/sonar")
    write_bag(name, make_types(release=release), entries)
    assert_is_the_samples_track(locate(name, "--anchors", "anchors.csv", "--height", "0"))


def test_several_sets_of_ranges_are_listed_as_options(capsys):
    entries = pair_entries(SAMPLE, "/left/a_{anchor}") + pair_entries(SAMPLE, "/right/a_{anchor}")
    write_bag("run.mcap", HUMBLE, sorted(entries, key=lambda entry: entry[0]))
    assert "--topic '/left/{anchor}'\n  --topic '/right/{anchor}'" in refusal(capsys, "run.mcap")
    assert "no topic is called /middle; its topics are" in refusal(
        capsys, "run.mcap", "--topic", "/middle"
    )
    for choice in (["--topic", "/left/{anchor}"], ["--tag", "right"]):
        track = locate("run.mcap", "--anchors", "anchors.csv", "--height", "0", *choice)
        assert_is_the_samples_track(track)


def test_an_unknown_type_in_a_bag_without_definitions_is_read_by_paths(capsys, tmp_path):
    fields = "std_msgs/Header header\nuint16 peer\nfloat64 cm"
    entries = [
        (r.time, "/uwb", "home/msg/Made", dict(header=header(r.time), peer=int(r.anchor), cm=cm))
        for r in SAMPLE
        for cm in [r.range * 100]
    ]
    write_bag("run/", make_types({"home/Made": fields}), entries)
    database = sqlite3.connect("run/run.db3")
    database.executescript("DELETE FROM message_definitions")  # as Humble records
    database.close()
    assert "give --topic and --range-field; its topics are\n  /uwb" in refusal(capsys, "run")
    paths = [
        "--topic",
        "uwb",
        "--range-field",
        "cm",
        "--anchor-field",
        "peer",
        "--range-unit",
        "cm",
    ]
    assert "the definition of home/msg/Made is missing" in refusal(capsys, "run", *paths)
    (tmp_path / "Made.msg").write_text(fields)
    paths += ["--msg-folder", ".", "--anchors", "anchors.csv", "--height", "0"]
    assert_is_the_samples_track(locate("run", *paths))


def test_broken_messages_and_failed_readings_are_skipped_and_counted(capsys):
    entries = pair_entries([*SAMPLE, Range(103.0, "1", math.nan)], "/a_{anchor}")
    write_bag("run.mcap", HUMBLE, [*entries, (104, *entries[0][1:3], b"\0\1\0\0cut")])
    track = locate("run.mcap", "--anchors", "anchors.csv", "--height", "0")
    warnings = capsys.readouterr().err
    assert "skipped a failed reading on /a_1" in warnings
    assert "skipped a message on /a_1" in warnings
    assert_is_the_samples_track(track)


def test_a_folder_that_lost_its_metadata_is_read(tmp_path):
    write_recording_bag("run/", DEFAULT_ANCHORS, SAMPLE)
    (tmp_path / "run/metadata.yaml").unlink()
    assert_is_the_samples_track(locate("run", "--height", "0"))


def test_an_mcap_file_that_was_never_closed_is_read_up_to_the_cut(tmp_path):
    ranges = [Range(step / 10, "1", float(step), "t" * 60) for step in range(8000)]
    write_recording_bag("run.mcap", DEFAULT_ANCHORS, ranges)
    (tmp_path / "run.mcap").write_bytes((tmp_path / "run.mcap").read_bytes()[:1_200_000])
    problems = Problems()
    kept = [r.range for r in read_bag_ranges("run.mcap", DEFAULT_ANCHORS, problems)]
    assert 5000 < len(kept) < 8000
    assert kept == list(range(len(kept)))
    assert "was not closed" in problems.messages["cut bag"]


@pytest.mark.parametrize("name", FORMS[1:])
def test_a_damaged_bag_gives_a_track_or_a_message(name, tmp_path, capsys):
    write_recording_bag(name, DEFAULT_ANCHORS, SAMPLE)
    whole, rng = (tmp_path / name).read_bytes(), np.random.default_rng(0)
    for at in [0, *rng.integers(len(whole), size=6)]:
        for damaged in (whole[:at], whole[:at] + rng.bytes(40) + whole[at + 40 :]):
            (tmp_path / name).write_bytes(damaged)
            status = main(["locate", name, "--anchors", "anchors.csv", "--out", "track.csv"])
            assert status == 0 or name in capsys.readouterr().err


def test_a_failed_write_leaves_the_old_bag_and_no_folder_is_replaced(tmp_path):
    for name in ("run.mcap", "run/"):
        write_recording_bag(name, DEFAULT_ANCHORS, SAMPLE)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()}
    with pytest.raises(InputError, match="cannot hold the time 3e"):
        write_recording_bag("run.mcap", DEFAULT_ANCHORS, [*SAMPLE, Range(3e9, "1", 1.0)])
    with pytest.raises(InputError, match="exists already"):
        write_recording_bag("run/", DEFAULT_ANCHORS, [])
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before


def test_a_replay_leaves_out_what_the_nodes_make_anew():
    inputs = dict.fromkeys(["/a/anchors", "/b/pose", "/odom", "/tf", "/tf_static"], "other")
    outputs = dict.fromkeys(
        ["/a/pose", "/a/fix", "/a/tag_7/pose", "/a/settings", "/clock"], "other"
    )
    corrected, raw = {"/a/ranges": RANGES}, {"/a/raw_ranges": RANGES}
    assert replayed(inputs | outputs | corrected | raw) == [*inputs, *raw]
    assert replayed(inputs | outputs | corrected) == [*inputs, *corrected]
    assert replayed({"/tf": "other", "/pose": "other"}) == ["/tf", "/pose"]


@pytest.mark.parametrize(
    "choice", [["--topic", "/uwb/tof/n_5/n_{anchor}/distance"], ["--tag", "n_5"]], ids=str
)
def test_the_tiers_bag_gives_the_track_of_its_table(real_data, choice):
    run = real_data / "data/tiers/inside_over_parallel_2"
    (bag,) = real_data.glob("originals/tiers/over_parallel_2_*")
    common = ["--anchors", run / "anchors.csv", "--height", "1.21"]
    track, expected = locate(bag, *common, *choice), locate(run / "ranges.csv", *common)
    assert track.time - track.time[0] == pytest.approx(expected.time - expected.time[0], abs=2e-4)
    assert np.linalg.norm(track.position - expected.position, axis=1).max() < 0.01


def test_the_tiers_ros_1_bag_has_the_ranges_of_its_ros_2_twin(real_data):
    (old,) = real_data.glob("originals/tiers/*.bag")
    new = old.with_suffix("")
    ranges = [sorted(read_bag_ranges(p, DEFAULT_ANCHORS, Problems(), "n_5")) for p in (old, new)]
    assert len(ranges[0]) > 2000
    assert ranges[0] == ranges[1]
