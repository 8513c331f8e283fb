"""The default estimator on public recordings, over the best tuned peer on each."""

import argparse
from pathlib import Path

import numpy as np
from recordings import Recording, Result, load_recordings, overall

from sdstwr_localization.cli import plots

SHOWN = ("intel_ftm/office1", "plaza/plaza2", "hanyang/los_a1", "lias/fast")


def summarize(title: str, results: list[Result]) -> None:
    inside, claimed = np.array([(r.errors.inside95, r.errors.claimed) for r in results]).T
    print(
        f"| {title} | {overall(results):.3f} | {max(r.ratio for r in results):.2f}"
        f" | {np.median(inside):.2f} | {inside.min():.2f}"
        f" | {np.median(claimed):.2f} | {claimed.max():.2f} |"
    )


def draw(
    folder: Path, recordings: list[Recording], live: list[Result], after: list[Result]
) -> None:
    with plots.picture(folder / "accuracy.png", columns=2, panel=(5.6, 5.4)) as (error, honesty):
        rows = -np.arange(len(live))
        error.barh(rows + 0.2, [r.ratio for r in live], 0.4, label="live")
        error.barh(rows - 0.2, [r.ratio for r in after], 0.4, label="smoothed")
        error.axvline(1, color="black", linewidth=1)
        error.set(
            yticks=rows, yticklabels=[r.name for r in live], xlabel="RMSE over the best peer's"
        )
        honesty.barh(rows, [r.errors.inside95 for r in live], 0.6)
        honesty.axvline(0.95, color="black", linewidth=1)
        honesty.set(
            yticks=rows, yticklabels=[], xlabel="share of the truth inside the 95 % ellipse"
        )
    shown = [pair for pair in zip(recordings, live, strict=True) if pair[0].name in SHOWN]
    with plots.picture(folder / "tracks.png", columns=2, rows=2, panel=(5.6, 4.0)) as panels:
        for axes, (recording, result) in zip(panels, shown, strict=False):
            plots.draw_path(axes, result.track, "live", linewidth=0.8)
            plots.draw_path(axes, recording.truth, "truth", color="0.2", linewidth=0.5)
            plots.draw_anchors(axes, recording.anchors)
            axes.set_title(f"{result.name}: RMSE {result.errors.rmse:.2f} m")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plots", type=Path, default=Path("build"), help="the pictures' folder")
    folder = parser.parse_args().plots
    if not (recordings := load_recordings()):
        return
    live = [recording.locate() for recording in recordings]
    after = [recording.locate(smoothed=True) for recording in recordings]
    driven = [recording.locate(odom=True) for recording in recordings if recording.odometry]
    print("| | ratio | worst | inside, median | inside, least | claimed, median | claimed, most |")
    print("|---" * 7 + "|")
    for title, results in (("live", live), ("`--odom`", driven), ("`--smooth`", after)):
        summarize(title, results)
    print("\n| run | peer (m) | RMSE (m) | median (m) | ratio | inside | claimed | smoothed (m) |")
    print("|---" * 8 + "|")
    for result, smoothed in zip(live, after, strict=True):
        errors = result.errors
        print(
            f"| {result.name} | {result.peer:.3f} | {errors.rmse:.3f} | {errors.percentile(50):.3f}"
            f" | {result.ratio:.2f} | {errors.inside95:.2f} | {errors.claimed:.2f}"
            f" | {smoothed.errors.rmse:.3f} |"
        )
    for result in driven:
        line = f"\n{result.name} with odometry: RMSE {result.errors.rmse:.3f} m"
        if result.errors.yaw is not None:
            yaw = result.errors.yaw[result.errors.time > 30]
            line += f", heading {np.degrees(np.sqrt(np.mean(yaw**2))):.1f} degrees RMS after 30 s"
        print(line, end="")
    folder.mkdir(exist_ok=True)
    draw(folder, recordings, live, after)
    print(f"\n\nThe pictures are in {folder}.")


if __name__ == "__main__":
    main()
