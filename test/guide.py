"""The commands of docs/guide.md, and a room to run them in."""

import re
import shlex
from pathlib import Path

from sdstwr_localization.files.anchors import read_anchors
from sdstwr_localization.problems import Problems

ROOT = Path(__file__).parents[1]
ROOM = read_anchors(ROOT / "config/room_anchors.csv", Problems())  # in a survey's frame
FIRST_DOT, ON_A_ROBOT = (ROOT / "docs/guide.md").read_text().split("## On a robot")


def commands(text):
    """Each as its words."""
    script = "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)).replace("\\\n", "")
    return [shlex.split(line, comments=True) for line in script.splitlines()]


def on_port(words, port):
    return [word.replace("/dev/ttyUSB0", port) for word in words]
