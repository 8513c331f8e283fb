"""The default estimator on public recordings, over the best tuned peer on each."""

import argparse
from collections import ChainMap
from collections.abc import Mapping
from itertools import groupby
from multiprocessing import get_context
from operator import attrgetter
from pathlib import Path

import numpy as np
from peers import tuned_peers
from recordings import (
    Result,
    Run,
    by_source,
    data_folder,
    load_differences,
    load_hard,
    load_others,
    load_recordings,
    overall,
    ratios,
    stored_peers,
)

from sdstwr_localization.plots import drawing

SHOWN = ("intel_ftm/office1", "plaza/plaza2", "hanyang/los_a2", "malaga/demo")
HEADING_FOUND_AFTER = 30.0  # s


def summarize(title: str, results: list[Result], ratio: Mapping[str, float]) -> None:
    inside, claimed, misled = np.array(
        [(r.errors.inside95, r.errors.claimed, r.misled) for r in results]
    ).T
    print(
        f"| {title} | {overall(ratio):.2f} | {max(ratio.values()):.2f}"
        f" | {misled.mean():.2%}, {misled.max():.1%}"
        f" | {np.median(inside):.2f}, {inside.min():.2f}"
        f" | {np.median(claimed):.2f}, {claimed.max():.2f} |"
    )


def describe_driven(result: Result) -> str:
    line, errors = f"{result.name} with odometry: RMSE {result.errors.rmse:.3f} m", result.errors
    if errors.yaw is None:
        return line
    yaw = errors.yaw[errors.time > errors.time[0] + HEADING_FOUND_AFTER]
    return line + f", heading {np.degrees(np.sqrt(np.mean(yaw**2))):.1f} degrees RMS once found"


def draw_ratios(
    path: Path, live: list[Result], ratio: Mapping[str, float], smoothed: Mapping[str, float]
) -> None:
    with drawing.picture(path, columns=2, panel=(5.6, 8.5)) as (error, honesty):
        rows, names = -np.arange(len(live)), [r.name for r in live]
        error.barh(rows + 0.2, [ratio[name] for name in names], 0.4, label="live")
        error.barh(rows - 0.2, [smoothed[name] for name in names], 0.4, label="smoothed")
        error.axvline(1, color="black", linewidth=1)
        error.set(yticks=rows, yticklabels=names, xlabel="RMSE over the best peer's")
        honesty.barh(rows, [r.errors.inside95 for r in live], 0.6)
        honesty.axvline(0.95, color="black", linewidth=1)
        honesty.set(
            yticks=rows, yticklabels=[], xlabel="share of the truth inside the 95 % ellipse"
        )


def draw_tracks(path: Path, recordings: list[Run], live: list[Result]) -> None:
    shown = [pair for pair in zip(recordings, live, strict=True) if pair[0].name in SHOWN]
    with drawing.picture(path, columns=2, rows=2, panel=(5.6, 4.0)) as panels:
        for axes, (recording, result) in zip(panels, shown, strict=False):
            drawing.draw_path(axes, result.track, "live", linewidth=0.8)
            drawing.draw_path(axes, recording.truth, "truth", color="0.2", linewidth=0.5)
            drawing.draw_anchors(axes, recording.anchors)
            axes.set_title(f"{result.name}: RMSE {result.errors.rmse:.2f} m")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plots", type=Path, default=Path("build"), help="the pictures' folder")
    pictures = parser.parse_args().plots
    if not (folder := data_folder()):
        return
    recordings, others = load_recordings(folder), load_others(folder)
    sources = [list(runs) for _, runs in groupby(recordings + others, attrgetter("source"))]
    with get_context("fork").Pool() as pool:
        tuned = dict(ChainMap(*pool.map(tuned_peers, sources, chunksize=1)))
        late = pool.map(Run.late_start, recordings, chunksize=1)
    # GTSAM is a large dependency for one column, so its errors are read and not computed.
    for name, row in stored_peers(folder).items():
        tuned[name] = {**row, **tuned.get(name, {})}

    live = [recording.locate() for recording in recordings]
    after = [recording.locate(smoothed=True) for recording in recordings]
    driven = [recording.locate(odom=True) for recording in recordings if recording.odometry]
    ratio, smoothed = ratios(live, tuned), ratios(after, tuned, "tuned_gtsam")
    pairs = "misled: mean, most | inside: median, least | claimed: median, most"
    print(f"| | ratio | worst | {pairs} |")
    print("|---" * 6 + "|")
    summarize("live", live, ratio)
    if unseen := [recording.locate() for recording in others]:
        summarize("live, on the other sources", unseen, ratios(unseen, tuned))
    summarize("`--odom`", driven, ratios(driven, tuned, "tuned_ekf_odom"))
    summarize("`--smooth`", after, smoothed)
    if differences := [recording.locate() for recording in load_differences(folder)]:
        summarize("live, on differences", differences, ratios(differences, stored_peers(folder)))
    print(
        "\n| run | median error (m) | over the peer's RMSE | RMSE (m) | misled |\n"
        + "|---" * 5
        + "|"
    )
    hard = [recording.locate() for recording in load_hard(folder)]
    for result, over in zip(hard, ratios(hard, stored_peers(folder)).values(), strict=True):
        median, rmse = result.errors.percentile(50), result.errors.rmse
        print(
            f"| `{result.name}` | {median:.2f} | {over * median / rmse:.2f} | {rmse:.1f}"
            f" | {result.misled:.1%} |"
        )
    medians = by_source({r.name: r.errors.percentile(50) for r in live + unseen})
    print("\nMedian errors (m):", *(f"{source} {value:.2f}" for source, value in medians.items()))
    print(f"\nTracking: {np.median([r.tracking for r in live]):.2f} of the median run's poses")
    print(f"A late start: {np.median(late):.2f}, and {np.percentile(late, 90):.2f} at the 90th")
    print(*map(describe_driven, driven), sep="\n")

    errors = by_source({r.name: r.errors.rmse for r in live})
    print("\n| source | RMSE (m) | ratio | smoothed |\n|---|---|---|---|")
    for (source, value), other in zip(
        by_source(ratio).items(), by_source(smoothed).values(), strict=True
    ):
        print(f"| {source} | {errors[source]:.2f} | {value:.2f} | {other:.2f} |")

    pictures.mkdir(exist_ok=True)
    draw_ratios(pictures / "accuracy.png", live, ratio, smoothed)
    draw_tracks(pictures / "tracks.png", recordings, live)
    print(f"\nThe pictures are in {pictures}.")


if __name__ == "__main__":
    main()
