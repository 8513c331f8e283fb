"""Sites with known faults, for the tests of `check` and `calibrate`."""

import io
import json
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.cli.main import main
from sdstwr_localization.files.anchors import read_anchors, write_anchors
from sdstwr_localization.files.tables.writers import write_ranges
from sdstwr_localization.simulation.settings import SimulationSettings
from sdstwr_localization.simulation.world import World

HEIGHT = 0.3


def layout(*positions):
    return Anchors(Anchor(f"A{n}", *position) for n, position in enumerate(positions))


ROOM = layout((0, 0, 2.5), (6, -0.5, 0.5), (12, 0, 2.5), (12, 8, 0.6), (6, 8.5, 2.4), (0, 8, 0.5))
FOUR = layout((0, 0, 2.5), (10, 0, 0.5), (10, 8, 2.5), (0, 8, 0.5))


def world(anchors=ROOM, **settings):
    return World(anchors, SimulationSettings(**{"height": HEIGHT, "speed": 1.0, **settings}))


@cache
def room_ranges():
    return tuple(world().ranges(45))


def changed(anchors, name, **values):
    return Anchors(replace(a, **values) if a.id == name else a for a in anchors)


def moved(anchors, name, dx=0.0, dy=0.0, dz=0.0):
    x, y, z = anchors.find(name).position
    return changed(anchors, name, x=x + dx, y=y + dy, z=z + dz)


def swapped(anchors, one, other):
    names = {one: other, other: one}
    return Anchors(replace(a, id=names.get(a.id, a.id)) for a in anchors)


class Verdict(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def problems(self):
        return [line for line in self.out.splitlines() if line.startswith("problem:")]


def command(*words):
    with redirect_stdout(io.StringIO()) as out, redirect_stderr(io.StringIO()) as err:
        status = main([str(word) for word in words])
    return Verdict(status, out.getvalue(), err.getvalue())


def run_on(folder, name, ranges, anchors, *options, height=HEIGHT):
    """`ranges` is a file, or ranges to write to one."""
    if not hasattr(ranges, "exists"):
        write_ranges(folder / "ranges.csv", ranges)
        ranges = folder / "ranges.csv"
    write_anchors(folder / "anchors.csv", Anchors(anchors))
    options += () if height is None else ("--height", height)
    return command(name, ranges, "--anchors", folder / "anchors.csv", *options)


def real_run(real_data, name):
    """The file of its ranges, its anchors and its tag's height."""
    folder = real_data / "data" / name
    height = json.loads((folder / "run.json").read_text())["tag_height"]
    return folder / "ranges.csv", read_anchors(folder / "anchors.csv"), height
