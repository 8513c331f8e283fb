"""What one drive teaches about a site, judged on another; and what learning and the maps cost."""

import argparse
import csv
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from range_speed import REPEATS, microseconds, ours
from recordings import Result, Run, data_folder, load_others, load_recordings, overall
from scipy.interpolate import PchipInterpolator
from scipy.spatial.distance import cdist

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.files.anchors import read_anchors, write_anchors
from sdstwr_localization.files.tables.writers import write_ranges, write_truth
from sdstwr_localization.measurements import Range
from sdstwr_localization.track import Track

WAYS = {
    "`calibrate --truth`": "calibrate ranges.csv --anchors anchors.csv --truth poses.csv",
    "`calibrate`": "calibrate ranges.csv --anchors anchors.csv",
    "`survey --poses`": "survey --walk ranges.csv --poses poses.csv --heights anchors.csv",
}
# The peak that the system reports of a child would include this process's own.
MEASURED = """
import time
from sdstwr_localization.cli.main import main
status = main()
print(status, time.process_time(), open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
SPACING = 10.0  # m between the simulated anchors


def learned(words: str, run: Run) -> tuple[Anchors | None, float, float]:
    """The site, or None if it is refused; and the CPU seconds and the megabytes that it took."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        write_ranges(folder / "ranges.csv", run.raw)
        write_anchors(folder / "anchors.csv", run.anchors)
        write_truth(folder / "poses.csv", np.column_stack([run.truth.time, run.truth.position]))
        command = [sys.executable, "-c", MEASURED, *words.split(), "--out=site.yaml"]
        command += [f"--height={run.height}"] * (run.height is not None)
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
        status, seconds, kilobytes = map(float, done.stdout.split()[-3:])
        return None if status else read_anchors(folder / "site.yaml"), seconds, kilobytes / 1000


def halves(run: Run) -> tuple[Run, Run]:
    cut = float(np.median([r.time for r in run.raw]))
    first = [r for r in run.raw if r.time < cut]
    return replace(run, raw=first, truth=run.truth.take(run.truth.time < cut)), run.since(cut)


def next_drive(words: str, pair: tuple[Run, Run]) -> tuple[float, Result, bool]:
    """Its RMSE over that with the published anchors, its result, and whether there was a site."""
    first, second = pair
    site, before = learned(words, first)[0], second.locate()
    after = replace(second, anchors=site).locate() if site else before
    return after.errors.rmse / before.errors.rmse, after, site is not None


def gains(folder: Path) -> None:
    runs = {run.name: run for run in load_recordings(folder)}
    listed = [
        [runs[path.partition("/")[2]] for path in (row["learn"], row["use"])]
        for row in csv.DictReader((folder / "site-pairs.csv").read_text().splitlines())
    ]
    known = {first.source for first, _ in listed}
    others = [run for run in runs.values() if run.source not in (*known, "ghent")]  # it is parked
    others += {run.name.partition(":")[0]: run for run in load_others(folder)}.values()
    groups = {
        "listed": [halves(a) if a is b else (a, b) for a, b in listed],
        "other": list(map(halves, others)),
    }
    print(
        "| learned by | pairs | ratio | worst | misled | claimed | refused |\n" + "|---" * 7 + "|"
    )
    for way, words in WAYS.items():
        for group, pairs in groups.items():
            with ThreadPoolExecutor(2) as pool:
                found = list(pool.map(partial(next_drive, words), pairs))
            ratios = {result.name: ratio for ratio, result, _ in found}
            misled = np.mean([result.misled for _, result, _ in found])
            claimed = np.median([result.errors.claimed for _, result, _ in found])
            print(
                f"| {way} | {len(pairs)} {group} | {overall(ratios):.2f} |"
                f" {max(ratios.values()):.2f} ({max(ratios, key=ratios.__getitem__)}) |"
                f" {misled:.2%} | {claimed:.2f} | {sum(not site for *_, site in found)} |",
                flush=True,
            )


def hall(columns: int, rows: int, seconds: float, reach: float, depth: float = 1.0) -> Run:
    """A simulated drive in which each anchor reads long in a patch of its own."""
    random = np.random.default_rng(0)
    corners = [(SPACING * x, SPACING * y) for x in range(columns) for y in range(rows)]
    anchors = Anchors(Anchor(str(n), x, y, 3.0) for n, (x, y) in enumerate(corners))
    places = random.uniform(0, corners[-1], (int(seconds), 2))
    arrivals = np.cumsum([0, *np.linalg.norm(np.diff(places, axis=0), axis=1)])  # at 1 m/s
    times = np.arange(0, seconds, 0.1)
    tag = np.column_stack([PchipInterpolator(arrivals, places)(times), 0 * times])
    distances = cdist(tag, anchors.positions)
    apart = cdist(tag[:, :2], corners + random.normal(0, SPACING / 2, (len(corners), 2)))
    errors = depth / (1 + (2 * apart / SPACING) ** 6) + random.normal(0, 0.05, distances.shape)
    rows, heard = np.nonzero(distances < reach)
    columns = times[rows] + heard / 1000, heard.astype(str), (distances + errors)[rows, heard]
    raw = list(map(Range, *(column.tolist() for column in columns)))
    return Run("hall", anchors, 0.0, raw, Track(times, tag), [])


def costs() -> None:
    print(
        "| anchors | minutes | ranges | learned by | CPU (s) | memory (MB) |\n" + "|---" * 6 + "|"
    )
    for size in ((3, 2, 360, 20), (10, 5, 3600, 20), (10, 5, 3600, 200)):
        run = hall(*size)
        for way, words in WAYS.items():
            site, seconds, megabytes = learned(words, run)
            assert site
            figures = f"{len(run.raw):,} | {way} | {seconds:.0f} | {megabytes:.0f}"
            print(f"| {len(run.anchors)} | {size[2] // 60} | {figures} |", flush=True)


def lookups() -> None:
    run = hall(4, 2, 300, 200)
    site, batches = learned(WAYS["`calibrate --truth`"], run)[0], [[r] for r in run.raw]
    assert site and site.error_maps
    # The same ranges would cost the plain model more, as it must explain the patches.
    clear = site.with_error_maps({}), [[r] for r in hall(4, 2, 300, 200, depth=0).raw]
    times = [
        [microseconds(ours, *case) for case in ((site, batches), clear)] for _ in range(REPEATS)
    ]
    mapped, plain = np.min(times, axis=0)
    print(
        f"A range takes {mapped:.1f} µs with maps, {mapped / plain:.2f} times as long as without."
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("gains", "costs", "lookups"))
    only = parser.parse_args().only
    if only in (None, "gains") and (folder := data_folder()):
        gains(folder)
    if only in (None, "costs"):
        costs()
    if only in (None, "lookups"):
        lookups()


if __name__ == "__main__":
    main()
