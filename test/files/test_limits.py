"""A table past a limit is refused before any row of it is read."""

import gzip
import subprocess
import sys

import pytest

from sdstwr_localization.files.tables import text

START = b"time,x,y\n0,not a number,0\n"  # which is what a reader of rows would object to


@pytest.mark.parametrize(("name", "end"), [("t.csv", b"\n"), ("t.csv", b"\r"), ("t.gz", b"\n")])
def test_too_many_lines(sdstwr, save, name, end):
    content = START + end * (text.MAX_LINES * 11 // 10)
    path = save(gzip.compress(content, 1) if name == "t.gz" else content, name)
    assert "more than 50,000,000 lines" in sdstwr("evaluate", path, "--truth", path).err
    path.unlink()


def test_too_many_bytes(sdstwr, save):
    with open(path := save(START), "ab") as file:
        file.truncate(text.MAX_BYTES + 1)
    assert "more than 5,000,000,000 bytes" in sdstwr("evaluate", path, "--truth", path).err
    path.unlink()


def test_a_pipe_that_never_ends():
    with subprocess.Popen(["yes", "0,1,2"], stdout=subprocess.PIPE) as source:
        command = [sys.executable, "-m", "sdstwr_localization", "evaluate", "-", "--tum", "-"]
        done = subprocess.run(command, stdin=source.stdout, capture_output=True, text=True)
        source.kill()
    assert done.returncode == 2 and "more than 10,000,000 lines" in done.stderr
