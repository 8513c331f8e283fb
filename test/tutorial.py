"""Follows the tutorial in real shells, and compares what they print with what it promises."""

import os
import re
import signal
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from live_rig import PATIENCE, wait

from sdstwr_localization.files.anchors import read_anchors

ROOT = Path(__file__).parents[1]
ROOM = read_anchors(ROOT / "config/room_anchors.csv")
TEXT = (ROOT / "docs/getting-started/tutorial.md").read_text()
BLOCK = re.compile(r"```sh\n# ([\w ]+).*?\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.DOTALL)
LONGEST_STEP = 120  # s


class Step(NamedTuple):
    terminal: str
    script: str
    promised: str

    @property
    def goes_on(self):
        return re.match(r"ros2 |sdstwr (view|simulate) ", self.script)

    def missing_from(self, output):
        """The promised lines that it lacks, apart from their numbers and paths."""
        lines = filter(None, map(outline, self.promised.splitlines()))
        return [line for line in lines if line not in outline(output)]


PREPARATION, *STEPS = (Step(*found) for found in BLOCK.findall(TEXT))
assert len(STEPS) + 1 == TEXT.count("```sh")


def outline(text):
    return " ".join(re.sub(r"-?\d[\d.]*|(?<= )/[\w/.-]+", "0", text).split())


class Reader:
    """A step that goes on is ended with Ctrl-C when its terminal is next needed."""

    def __init__(self, home, functions=""):
        self.folder, self._home, self._running = home / "first_site", home, {}
        preparation = PREPARATION.script.replace(". .venv/bin/activate", functions)
        self._preparation = preparation.replace("/tmp/radio", str(home / "radio"))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process, _ in self._running.values():
            if process.poll() is None:
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def follow(self, step):
        """Gives what it has printed."""
        self.end(step.terminal)
        log = self._home / f"{step.terminal}.log"
        script = re.sub(r"(?<=^sdstwr view )", "--listen 127.0.0.1:0 ", step.script)
        path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
        with log.open("w") as file:
            process = subprocess.Popen(
                ["bash", "-ec", self._preparation + script],
                cwd=ROOT,
                env=os.environ | dict(HOME=str(self._home), PATH=path, PYTHONUNBUFFERED="1"),
                stdout=file,
                stderr=subprocess.STDOUT,
                start_new_session=True,
            )
        self._running[step.terminal] = process, log
        if not step.goes_on:
            assert process.wait(LONGEST_STEP + 4 * PATIENCE) == 0, log.read_text()
        wait(lambda: not step.missing_from(log.read_text()), log.read_text)
        return log.read_text()

    def end(self, terminal):
        process, log = self._running.get(terminal, (None, None))
        if process and process.poll() is None:
            os.killpg(process.pid, signal.SIGINT)
            process.wait(PATIENCE)
        assert not process or "Traceback" not in log.read_text(), log.read_text()
