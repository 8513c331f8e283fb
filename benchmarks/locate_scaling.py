"""Time and memory of `sdstwr locate` on 100,000 and on a million ranges, beside the API's loop.

Each range has its own time, so the track has a row for each: the dearest case.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from itertools import islice
from pathlib import Path

from sdstwr_localization import Locator
from sdstwr_localization.files.anchors import write_anchors
from sdstwr_localization.files.tables.writers import write_ranges
from sdstwr_localization.simulation.settings import SimulationSettings
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS, World

SIZES = (100_000, 1_000_000)


def measure(folder: Path, size: int, options: list[str]) -> tuple[float, float]:
    """The command's CPU seconds, start-up included, and its peak resident megabytes."""
    world = World(DEFAULT_ANCHORS, SimulationSettings())
    write_anchors(folder / "anchors.csv", DEFAULT_ANCHORS)
    write_ranges(folder / "ranges.csv", islice(world.ranges(1e6), size))
    words = ["ranges.csv", "--anchors", "anchors.csv", "--height", "0", "--out", "track.csv"]
    command = [sys.executable, "-m", "sdstwr_localization", "locate", *words, *options]
    process = subprocess.Popen(command, cwd=folder)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"locate failed on {size:,} ranges")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def api_seconds(size: int) -> float:
    """The CPU seconds of a Locator that gives an estimate for each of the same ranges."""
    ranges = list(islice(World(DEFAULT_ANCHORS, SimulationSettings()).ranges(1e6), size))
    locator, start = Locator(DEFAULT_ANCHORS, height=0), time.process_time()
    for measured in ranges:
        locator.update(measured)
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other options go to locate.")
    _, options = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as folder:
        # The API comes last, since a child's peak memory counts its parent's.
        measured = [measure(Path(folder), size, options) for size in SIZES]
    print("| ranges | CPU time (s) | over the API's | peak memory (MB) |\n|---|---|---|---|")
    for size, (seconds, megabytes) in zip(SIZES, measured, strict=True):
        print(f"| {size:,} | {seconds:.1f} | {seconds / api_seconds(size):.2f} | {megabytes:.0f} |")


if __name__ == "__main__":
    main()
