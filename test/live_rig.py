"""Helpers for the tests of commands that run until they are stopped, with no ROS to import."""

import itertools
import json
import math
import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from urllib.request import ProxyHandler, build_opener

import numpy as np

from sdstwr_localization.files.tables.writers import write_ranges
from sdstwr_localization.measurements import Range
from sdstwr_localization.simulation.settings import DeviceSettings, SimulationSettings
from sdstwr_localization.simulation.terminal import Player
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS, World

PATIENCE = 30.0  # s; only a failing test waits this long
SPOT = (3.0, 2.0)
SITE = ("--anchors", "anchors.csv", "--height", 0.3)

_numbers = itertools.count()

# None in sys.modules makes the import fail, as it does where the ROS wheels are absent.
WITHOUT_ROS = """
import sys
sys.modules.update(dict.fromkeys(["rclpy", "rosidl_runtime_py", "sdstwr_localization.msg"]))
from sdstwr_localization.cli.main import main
sys.exit(main())
"""


def parked_radio(link="", anchors=DEFAULT_ANCHORS, protocol="sdstwr", **simulation):
    """Its port is a link, as a closed terminal's own name soon leads to another test's radio."""
    link = link or f"{tempfile.gettempdir()}/radio-{os.getpid()}-{next(_numbers)}"
    values = dict(path="still", centre=SPOT, height=0.3, channel="gaussian", noise=(0.02,))
    world = World(anchors, SimulationSettings(**values | simulation))
    return Player(world, DeviceSettings(protocol=protocol), str(link))


def write_parked(tags, anchors=DEFAULT_ANCHORS, seconds=3, spoil=lambda one: one, rate=10):
    """parked.csv, with little noise. `tags` has each one's x and y. `spoil` may drop a range."""
    noise = np.random.default_rng(0).normal
    ranges = (
        Range(step / rate, a.id, math.dist(a.position, (*place, 0.3)) + noise(0, 0.002), tag)
        for step in range(rate * seconds)
        for tag, place in tags.items()
        for a in anchors
    )
    write_ranges("parked.csv", list(filter(None, map(spoil, ranges))))


@contextmanager
def command(*words, stdin=None):
    """`sdstwr` in a process of its own, with its output buffered as in a user's pipe."""
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONUNBUFFERED"}
    with subprocess.Popen(
        [sys.executable, "-c", WITHOUT_ROS, *map(str, words)],
        stdin=stdin,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        env=environment,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def stop(process):
    """Ctrl-C. Gives the exit status and what was said on standard error."""
    process.send_signal(signal.SIGINT)
    _, said = process.communicate(timeout=PATIENCE)
    return process.returncode, said


def wait(condition, explain=str):
    """Until the condition gives something true, which is returned."""
    deadline = time.monotonic() + PATIENCE
    while not (result := condition()):
        assert time.monotonic() < deadline, f"timed out: {explain()}"
        time.sleep(0.02)
    return result


@contextmanager
def view(*words):
    """`sdstwr view` on a free port, unless the words name one. The process has the page's `url`."""
    with command("view", "--listen", "127.0.0.1:0", *words) as process:
        found = re.search(r"http://\S+", process.stdout.readline())
        assert found, process.stderr.read()
        process.url = found[0]
        yield process


def get(url):
    with build_opener(ProxyHandler({})).open(url, timeout=PATIENCE) as response:
        return json.load(response)
