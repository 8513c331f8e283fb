import os
import subprocess
import sys

import pytest

from sdstwr_localization.files.output.atomic import open_output
from sdstwr_localization.files.tables.writers import write_table


def test_a_failure_leaves_the_old_file_whole_and_no_draft(save, tmp_path):
    path = save("old")
    with pytest.raises(KeyboardInterrupt), open_output(path) as file:
        file.write("new" * 10_000)
        raise KeyboardInterrupt
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_link_is_followed_and_permissions_are_kept(save, tmp_path):
    target, link = save("old"), tmp_path / "link.csv"
    target.chmod(0o640)
    link.symlink_to(target)
    with open_output(link) as file:
        file.write("new")
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o640)


def test_a_pipe_is_written_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    with open_output(pipe) as file:
        file.write("new")
    assert os.read(reader, 10) == b"new"
    os.close(reader)
    assert pipe.is_fifo()


def test_dev_stdout_adds_to_the_file_behind_it(save):
    path = save("old ")
    code = f"from {write_table.__module__} import write_table; write_table('/dev/stdout', 'a', [])"
    with open(path, "a") as file:
        subprocess.run([sys.executable, "-c", code], stdout=file, check=True)
    assert path.read_text() == "old a\n"


def test_an_error_names_the_file_and_not_its_draft(tmp_path):
    path = tmp_path / "missing" / "track.csv"
    with pytest.raises(FileNotFoundError) as caught, open_output(path):
        pass
    assert caught.value.filename == str(path)
