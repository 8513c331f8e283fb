"""`sdstwr demo`: the three nodes on a simulated radio behind a pseudo-terminal."""

import argparse
import math
import os
import sys
import tempfile
import time
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path

from sdstwr_localization.cli.commands.view import open_page
from sdstwr_localization.cli.options.paths import add_plot_option
from sdstwr_localization.cli.options.settings import add_settings
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.evaluation import Errors, compare
from sdstwr_localization.files.anchors import write_anchors
from sdstwr_localization.nodes.composition import NAMESPACE, add_node, add_pipeline, start_ros
from sdstwr_localization.nodes.simulator import Simulator
from sdstwr_localization.nodes.support.loopback import (
    DEMO_DOMAINS,
    loopback_environment,
    unused_domain,
)
from sdstwr_localization.nodes.support.pip_ros import JOIN
from sdstwr_localization.nodes.support.runner import Runner
from sdstwr_localization.nodes.tools.pose_collector import PoseCollector
from sdstwr_localization.nodes.tools.viewer import Viewer
from sdstwr_localization.plots import drawing
from sdstwr_localization.problems import InputError
from sdstwr_localization.settings import Settings, setting
from sdstwr_localization.simulation.settings import DeviceSettings, SimulationSettings
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS
from sdstwr_localization.track import Track
from sdstwr_localization.view.board import Board
from sdstwr_localization.view.settings import PageSettings

TAG_HEIGHT = 0.3  # m
SPEED = 1.0  # m/s; one lap takes about 20 s
FIRST_POSE_PATIENCE = 30.0  # s
LONGEST = 3600  # s


@dataclass(frozen=True)
class DemoSettings(Settings):
    duration: float = setting(20.0, "How long the tag drives.", unit="s", limits=(1, LONGEST))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_plot_option(parser, "where to save the picture [default demo.png]")
    parser.set_defaults(plot="demo.png")
    parser.add_argument(
        "--view",
        action="store_true",
        help="serve the live page, and drive with odometry until Ctrl-C, for an hour at most",
    )
    add_settings(parser, PageSettings, "page")
    add_settings(parser, DemoSettings, "demo")
    add_settings(parser, EstimatorSettings, "estimator", only=["method"])
    add_settings(parser, SimulationSettings, "simulation", only=["channel", "seed"])
    add_settings(parser, DeviceSettings, "radio", only=["protocol"])


def run(args: argparse.Namespace) -> int:
    duration = DemoSettings.pick(({"duration": LONGEST} if args.view else {}) | vars(args)).duration
    simulation = SimulationSettings.pick(vars(args))
    values = {
        "method": EstimatorSettings.pick(vars(args)).method,
        "protocol": DeviceSettings.pick(vars(args)).protocol,
        "channel": simulation.channel,
        "seed": simulation.seed,
        "height": TAG_HEIGHT,
        "speed": SPEED,
        "publish_odometry": args.view,  # for a heading to show
    }
    board = Board("nodes", f"{NAMESPACE}, on a simulated radio")
    page = open_page(args, board, None) if args.view else nullcontext()
    # Not the private domain, where a simulated tag would mix with that of `sdstwr run`.
    os.environ.update(loopback_environment(unused_domain(DEMO_DOMAINS)) | {JOIN: "1"})
    with page, tempfile.TemporaryDirectory() as folder, start_ros() as runner:
        anchors = str(Path(folder, "anchors.csv"))
        write_anchors(anchors, DEFAULT_ANCHORS)
        seen = add_node(runner, PoseCollector, {})
        if args.view:
            runner.add(Viewer(board, max_tags=1, patience=math.inf, namespace=NAMESPACE))
        port = add_node(runner, Simulator, {**values, "anchors": anchors}).port
        print(f"A simulated {simulation.channel} radio speaks {values['protocol']} on {port}.")
        print("serial_bridge -> ranging -> localization -> /sdstwr/pose\n", flush=True)
        add_pipeline(runner, {**values, "anchors": anchors, "port": port})
        _await_first_pose(runner, seen)
        if args.view:
            _spin_until(runner, time.monotonic() + duration)
        else:
            _watch(runner, seen, duration)
    if runner.interrupted and len(seen.poses) < 2:
        return 130

    truth = Track.of_rows(seen.truth)
    track, fixes = Track.of(seen.poses), Track.of(seen.fixes)
    errors = compare(track, truth)
    print(
        f"\n{len(track)} poses. Error against the truth:"
        f" RMSE {errors.rmse:.3f} m, 95 % under {errors.percentile(95):.3f} m."
    )
    _draw(args.plot, track, fixes, truth, errors)
    print(f"The picture is in {args.plot}.")
    if not args.view:
        print("To watch it in a browser: sdstwr demo --view, or make demo ARGS=--view")
    return 0


def _await_first_pose(runner: Runner, seen: PoseCollector) -> None:
    deadline = time.monotonic() + FIRST_POSE_PATIENCE
    runner.spin(until=lambda: bool(seen.poses and seen.truth) or time.monotonic() > deadline)
    if not ((seen.poses and seen.truth) or runner.interrupted):
        raise InputError(f"no pose came in {FIRST_POSE_PATIENCE:g} s; is loopback UDP blocked?")


def _watch(runner: Runner, seen: PoseCollector, duration: float) -> None:
    """Spin for the duration, and show a pose each second."""
    start = time.monotonic()
    print("  time      x      y   sigma   error  (m)", flush=True)
    for second in range(1, math.ceil(duration) + 1):
        _spin_until(runner, start + min(second, duration))
        if runner.interrupted:
            print("stopped early", file=sys.stderr)
            return
        pose = seen.poses[-1]
        true = min(seen.truth[-200:], key=lambda row: abs(row[0] - pose.time))
        sigma, error = math.sqrt(pose.var_x + pose.var_y), math.dist(pose[1:3], true[1:3])
        print(f"{second:4} s {pose.x:6.2f} {pose.y:6.2f} {sigma:7.3f} {error:7.3f}", flush=True)


def _spin_until(runner: Runner, moment: float) -> None:
    runner.spin(until=lambda: time.monotonic() >= moment)


def _draw(path: str, track: Track, fixes: Track, truth: Track, errors: Errors) -> None:
    with drawing.picture(path, columns=2) as (above, over_time):
        drawing.draw_anchors(above, DEFAULT_ANCHORS)
        drawing.draw_truth(above, truth)
        dots = {"linestyle": "none", "marker": ".", "markersize": 3, "color": "C1"}
        drawing.draw_path(above, fixes, "fix (unfiltered)", **dots)
        drawing.draw_path(above, track, "pose", linewidth=1.6, color="C0")
        above.set_title("From serial bytes to a pose")

        drawing.draw_errors(over_time, errors, "error of the pose", linewidth=1.2, color="C0")
        over_time.fill_between(
            errors.time - errors.time[0],
            errors.claimed_distances,
            color="C0",
            alpha=0.15,
            linewidth=0,
            label="RMS error that its covariance claims",
        )
        over_time.set_ylim(0, 1.3 * max(errors.percentile(99), errors.claimed * errors.rmse))
        over_time.set_title(f"RMSE {errors.rmse:.3f} m")
