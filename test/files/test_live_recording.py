import pytest

pytest.importorskip("rosbags")

from rosbags.typesys import Stores, get_typestore

from sdstwr_localization.files.bags.live_recording import LiveRecording
from sdstwr_localization.files.bags.reader import open_bag
from sdstwr_localization.files.bags.series import next_in_series
from sdstwr_localization.files.bags.topics import own_transforms
from sdstwr_localization.messages.types import TEXT


@pytest.mark.parametrize(
    ("existing", "expected"),
    [([], "a.b"), (["a.b"], "a.b-2"), (["a.b-9", "a.b-10", "a.b-x", "axb-30"], "a.b-11")],
)
def test_the_next_name_follows_the_highest(tmp_path, existing, expected):
    for name in existing:
        (tmp_path / name).touch()
    assert next_in_series(tmp_path / "a.b") == tmp_path / expected


def size_of(folder):
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def test_a_cap_keeps_the_newest_across_restarts_and_deletes_nothing_else(tmp_path):
    (tmp_path / "run").mkdir()
    (tmp_path / "run/run.mcap").touch()
    (tmp_path / "run/notes.txt").touch()
    for start in (0, 10_000):
        recording = LiveRecording(tmp_path / "run", False, 1e6, print)
        for topic, is_latched in (("/anchors", True), ("/ranges", False)):
            recording.add_topic(topic, TEXT, get_typestore(Stores.LATEST), is_latched)
        recording.write("/anchors", start, b"site")
        for time in range(start, start + 10_000):
            recording.write("/ranges", time, bytes(150))
            if time % 100 == 0:
                recording.bag.flush()
                assert size_of(tmp_path) <= 1e6
        recording.bag.close()

    assert (tmp_path / "run/notes.txt").exists() and 0.6e6 < size_of(tmp_path) <= 1e6
    times = []
    for folder in tmp_path.glob("run-*"):
        with open_bag(folder) as bag:
            assert [data for *_, data in bag.serialized(["/anchors"])] == [b"site"]
            times += [time for _, time, _ in bag.serialized(["/ranges"])]
    assert sorted(times) == list(range(20_000 - len(times), 20_000))


@pytest.mark.parametrize(
    ("recorded", "any_owner", "dropped"),
    [
        ({}, False, {"odom", "tag", "tag_7"}),
        ({"tf_broadcast": True, "fleet": False, "odom_frame_id": "o"}, False, {"o", "tag"}),
        ({"tf_broadcast": False, "fleet": False}, False, set()),
        ({"tf_broadcast": False, "fleet": False}, True, {"odom", "tag"}),
    ],
)
def test_a_replay_drops_only_the_transforms_that_it_makes_anew(recorded, any_owner, dropped):
    is_own = own_transforms(recorded, any_owner)
    children = {"odom", "o", "tag", "tag_7", "dock"}
    assert {child for child in children if is_own("map", child)} == dropped
    assert not is_own("odom", "base_link") and not is_own("base_link", "tag")
