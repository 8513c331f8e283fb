"""What is left of a live recording after a kill, on a full disk, and of an older one."""

import csv
import resource
from pathlib import Path

import pytest
from live_rig import PATIENCE, command, parked_radio, wait

from sdstwr_localization.files.anchors import write_anchors
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS

LINES = ["listen --out", "listen --save", "locate --anchors anchors.csv --height 0.3 --out"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_anchors("anchors.csv", DEFAULT_ANCHORS)
    Path("walk.txt").write_text("yesterday")


@pytest.mark.parametrize("line", LINES)
def test_a_kill_loses_neither_the_recording_nor_the_older_ones(line):
    Path("walk.old.txt").write_text("last week")
    with (
        parked_radio() as radio,
        command(*line.split(), "walk.txt", "--port", radio.port) as process,
    ):
        # So few lines would fill no buffer.
        wait(lambda: any(0 < p.read_text().count("\n") < 30 for p in Path().glob("walk.txt")))
        process.kill()
        assert "the older walk.txt is now walk.old2.txt" in process.communicate(timeout=PATIENCE)[1]
    kept = [Path(name).read_text() for name in ("walk.old.txt", "walk.old2.txt")]
    assert kept == ["last week", "yesterday"]


@pytest.mark.parametrize("line", [LINES[0], LINES[2]])
def test_a_full_disk_keeps_the_whole_rows_and_is_one_line(line):
    with (
        parked_radio(rate=100) as radio,
        command(*line.split(), "new.csv", "--port", radio.port) as process,
    ):
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (3001, 3001))
        said = process.communicate(timeout=PATIENCE)[1]
    assert process.returncode == 2 and "Traceback" not in said
    assert said.endswith("error: new.csv: File too large\n")
    text = Path("new.csv").read_text()
    assert 2700 < len(text) <= 3001 and text.endswith("\n")
    assert len({len(row) for row in csv.reader(text.splitlines())}) == 1


@pytest.mark.parametrize("line", LINES)
def test_a_run_that_hears_nothing_leaves_the_older_file_in_its_place(line):
    with command(*line.split(), "walk.txt", "--port", "nowhere", "--duration", 0.1) as process:
        assert process.wait(PATIENCE)
    assert [path.read_text() for path in Path().glob("walk*")] == ["yesterday"]
