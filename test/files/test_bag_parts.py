"""Bags as rosbag2 leaves them: split, compressed, and killed at any moment."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from sdstwr_localization.files.bags.parts import _zstd
from sdstwr_localization.files.bags.writer import write_recording_bag
from sdstwr_localization.simulation.settings import SimulationSettings
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS, World

pytest.importorskip("rosbags")
RANGES = list(World(DEFAULT_ANCHORS, SimulationSettings()).ranges(6))


@pytest.fixture(params=[".db3", ".mcap"])
def parts(request, tmp_path):
    """Three of 2 s each, with no metadata."""
    (tmp_path / "run").mkdir()
    paths = [tmp_path / f"run/run_{number}{request.param}" for number in range(3)]
    for number, path in enumerate(paths):
        write_recording_bag(path, DEFAULT_ANCHORS, [r for r in RANGES if r.time // 2 == number])
    return paths


@pytest.fixture
def locate(sdstwr, tmp_path):
    """Gives the parts that the track has rows of, and what was said."""

    def run(*sources):
        outcome = sdstwr("locate", *(sources or [tmp_path / "run"]), "--height", 0)
        assert outcome.status == 0, outcome.err
        return sorted({int(float(row["time"]) // 2) for row in outcome.rows}), outcome.err

    return run


def compress(path):
    packed = Path(f"{path}.zstd")
    packed.write_bytes(_zstd().compress(path.read_bytes()))
    return packed


def list_in_metadata(*paths):
    text = f"rosbag2_bagfile_information: {{relative_file_paths: {[p.name for p in paths]}}}"
    paths[0].with_name("metadata.yaml").write_text(text)


@pytest.mark.parametrize("metadata", [None, "", "rosbag2_bagfile_information: {vers", "stale"])
def test_compressed_parts_are_read_whatever_became_of_the_metadata(parts, locate, metadata):
    first = compress(parts[0])
    parts[0].unlink()
    unfinished = compress(parts[1])
    unfinished.write_bytes(unfinished.read_bytes()[:100])
    if metadata == "stale":
        list_in_metadata(first)
    elif metadata is not None:
        parts[0].with_name("metadata.yaml").write_text(metadata)
    found, said = locate()
    assert found == [0, 1, 2] and "run_" not in said


def test_each_part_that_is_not_read_is_named(parts, locate):
    parts[1].write_bytes(b"junk" * 100)
    parts[2].write_bytes(b"")
    list_in_metadata(*parts, parts[0].with_stem("run_3"))
    found, said = locate()
    assert found == [0]
    assert all(f"run_{number}{parts[0].suffix}" in said for number in (1, 2, 3))


def test_a_gap_in_the_numbers_is_named(parts, locate):
    parts[1].unlink()
    found, said = locate()
    assert found == [0, 2] and f"{parts[1].name} is missing" in said


def test_a_part_that_is_given_alone_names_the_others(parts, locate):
    found, said = locate(parts[0])
    assert found == [0] and f"not reading {parts[1].name}, {parts[2].name}" in said
    assert "not reading" not in locate(*parts)[1]


@pytest.mark.parametrize("parts", [".db3"], indirect=True)
def test_compressed_messages_in_a_log_that_was_never_settled_are_read(parts, locate, tmp_path):
    with closing(sqlite3.connect(parts[2], isolation_level=None)) as database:
        rows = database.execute("SELECT * FROM messages").fetchall()
        database.execute("DELETE FROM messages")
        database.execute("PRAGMA journal_mode = WAL")
        packed = [(*row[:3], _zstd().compress(row[3])) for row in rows]
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", packed)
        killed = shutil.copytree(tmp_path / "run", tmp_path / "killed")
    before = {path: path.read_bytes() for path in killed.iterdir()}
    assert locate(killed)[0] == [0, 1, 2]
    assert {path: path.read_bytes() for path in killed.iterdir()} == before
