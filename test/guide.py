"""The commands of docs/guide.md, and a room to run them in."""

import re
import shlex
from pathlib import Path

from sdstwr_localization.anchors import Anchor, Anchors

# In the frame that a survey chooses.
PLACES = {"1": (0, 0), "2": (6, 0), "3": (6.2, 5), "4": (-0.2, 4.8)}
ROOM = Anchors(Anchor(name, x, y, 2.4) for name, (x, y) in PLACES.items())

FIRST_DOT, ON_A_ROBOT = (
    (Path(__file__).parents[1] / "docs/guide.md").read_text().split("## On a robot")
)


def commands(text):
    """Each as its words."""
    script = "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)).replace("\\\n", "")
    return [shlex.split(line, comments=True) for line in script.splitlines()]


def on_port(words, port):
    return [word.replace("/dev/ttyUSB0", port) for word in words]
