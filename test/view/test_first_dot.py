"""The guide, from a radio on a port to the dot in the browser, with no ROS to import."""

import math
import os
import re

from guide import FIRST_DOT, ROOM, ROOT, commands, on_port
from live_rig import PATIENCE, command, parked_radio, view, wait

from sdstwr_localization.cli.main import main
from sdstwr_localization.files.anchors import read_anchors
from sdstwr_localization.problems import Problems
from sdstwr_localization.simulation import world

RADIO = dict(anchors=ROOM, height=1, bias=0.6, noise=(0.03,))
SHORTER = {"3": "1", "120": "8"}  # s


def test_four_commands_lead_to_a_dot_in_the_right_place(page, monkeypatch):
    monkeypatch.setattr(world, "PATH_SIZE", 1.0)  # the walk goes from wall to wall
    os.remove("anchors.csv")
    *steps, last = commands(FIRST_DOT)
    assert len(steps) <= 3 and last[:2] == ["sdstwr", "view"]
    for _, *words in steps:
        with (
            parked_radio(**RADIO, path="eight", centre=(), speed=3, rate=50) as radio,
            command(*(SHORTER.get(word, word) for word in on_port(words, radio.port))) as process,
        ):
            said = process.communicate(timeout=PATIENCE)
            assert process.returncode == 0, said

    with (
        parked_radio(**RADIO, path="eight", centre=(), speed=1) as radio,
        view(*on_port(last[2:], radio.port)) as server,
    ):
        page.open(server.url)
        # Two places that the tag will pass, 2 m apart.
        for seconds in (3, 5):
            page.wait_until_at(radio.device.world.truth(seconds)[:2], 0.3)
        assert wait(lambda: page.middle_of("tag"))


def test_the_rehearsals_walk_is_good_enough_for_the_survey():
    options = re.search(r"`sdstwr simulate --port \S+ (.*?)`", FIRST_DOT)[1].split()
    options = [str(ROOT / word) if "/" in word else word for word in options]
    assert main(["simulate", *options, "--duration", "120", "--out", "walk.csv"]) == 0
    assert main(next(words for _, *words in commands(FIRST_DOT) if "survey" in words)) == 0
    for found, true in zip(read_anchors("anchors.csv", Problems()), ROOM, strict=True):
        assert math.dist(found.position, true.position) < 0.25
