"""What each command does, in a line and by examples. `--help` and the manual show these."""

from typing import NamedTuple


class Summary(NamedTuple):
    purpose: str
    examples: tuple[str, ...]  # the words after the command's name


_RADIO = "--port /dev/ttyUSB0"
_SITE = "--anchors anchors.csv --height 0.3"

COMMANDS = {
    "demo": Summary("track a simulated tag, with no hardware", ("--view",)),
    "listen": Summary(
        "show which anchors a radio hears, and record their ranges",
        (_RADIO, f"{_RADIO} --duration 120 --out walk.csv"),
    ),
    "survey": Summary(
        "find the anchors' coordinates from a tape, a robot's poses or a walk",
        (
            "distances.csv --heights 2.4 --out anchors.csv",
            "--walk drive/ --poses --heights 2.4 --height 0.3 --out site.yaml",
            "--walk walk.csv --heights 2.4 --height 1 --out anchors.csv",
        ),
    ),
    "view": Summary(
        "show a radio, a recording or the running nodes in a browser",
        (f"{_RADIO} {_SITE}", f"drive.csv {_SITE}", "--namespace sdstwr"),
    ),
    "run": Summary("publish a radio's pose on ROS topics", (f"{_RADIO} {_SITE}",)),
    "status": Summary("say whether the running nodes' pose can be used", ("--all",)),
    "check": Summary(
        "find misplaced anchors, swapped ids and other faults in a recording",
        (f"drive.csv {_SITE} --plot check.png",),
    ),
    "calibrate": Summary(
        "learn a site's errors from a recording, and write a better site file",
        (f"drive.csv {_SITE} --out site.yaml", "drive/ --poses --out site.yaml"),
    ),
    "coverage": Summary(
        "map the error to expect from a layout of anchors", (f"{_SITE} --plot coverage.png",)
    ),
    "locate": Summary(
        "turn a recording, or a live radio, into a track",
        (f"drive.csv {_SITE} --out track.csv --plot track.png", f"{_RADIO} {_SITE}"),
    ),
    "evaluate": Summary(
        "compare tracks with the true path", ("track.csv --truth truth.csv --plot errors.png",)
    ),
    "record": Summary("save the nodes' inputs and outputs as a bag", ("drive",)),
    "play": Summary("publish a bag, with /clock", ("drive --rate 2",)),
    "decode": Summary("turn saved serial bytes into ranges", ("serial.log --out ranges.csv",)),
    "ranges": Summary(
        "turn raw timestamps, or a bag, into a table of ranges",
        ("drive.mcap --out ranges.csv", "exchanges.csv --counter-bits 32 --out ranges.csv"),
    ),
    "simulate": Summary(
        "make a recording with a known true path, or play a live radio",
        ("--out sim.csv --truth truth.csv --save-anchors sim_anchors.csv", "--port /tmp/radio"),
    ),
    "paper": Summary("repeat the experiment of the 2013 paper", ("--plot paper.png",)),
}
