"""`sdstwr simulate`: a recording with known truth, or a live radio on a pseudo-terminal."""

import argparse
import signal
import sys
import time
from collections.abc import Iterator

from sdstwr_localization.cli.options.paths import add_input, add_output
from sdstwr_localization.cli.options.settings import add_settings
from sdstwr_localization.files.anchors import write_anchors
from sdstwr_localization.files.bags.reader import names_a_bag
from sdstwr_localization.files.bags.writer import write_recording_bag
from sdstwr_localization.files.output import formats
from sdstwr_localization.files.output.atomic import open_output
from sdstwr_localization.files.recording import anchors_of
from sdstwr_localization.files.tables import writers
from sdstwr_localization.globe import OriginSettings
from sdstwr_localization.pipeline.sensors import ODOMETRY, SENSORS
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.simulation.devices import DEVICES
from sdstwr_localization.simulation.settings import (
    DeviceSettings,
    RecordingSettings,
    SimulationSettings,
    TerminalSettings,
)
from sdstwr_localization.simulation.terminal import Player
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS, World

MAX_RANGES = 100_000_000
TRUTH_RATE = 50  # Hz
DEFAULT_DURATION = 60.0  # s


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input(parser, "--anchors", "the anchor file [default: a room of 10 by 8 m]")
    add_output(
        parser,
        "--out",
        formats.CSV + formats.BAG,
        "the recording; *.mcap, *.db3, *.bag or FOLDER/ is a bag [default: standard output]",
    )
    add_output(parser, "--truth", formats.CSV, "write the first tag's true track here")
    for kind in SENSORS:
        words = f"write the readings of its robot's {kind} here"
        add_output(parser, f"--{kind.name}", formats.CSV, words)
    add_output(parser, "--save-tags", formats.CSV, "write the tags' places on it here")
    add_output(parser, "--save-anchors", formats.ANCHORS, "write the anchors here")
    add_settings(parser, RecordingSettings, "recording")
    add_settings(parser, TerminalSettings, "a live radio, in place of a recording")
    add_settings(parser, SimulationSettings, "simulation")
    add_settings(parser, DeviceSettings, "radio, for --form bytes and --port")
    add_settings(parser, OriginSettings, "on the globe")


def run(args: argparse.Namespace) -> int:
    values = vars(args)
    origin = OriginSettings.pick(vars(args)).on_globe
    anchors = anchors_of(args.anchors or DEFAULT_ANCHORS, Problems(), origin)
    world = World(anchors, SimulationSettings.pick(values))
    recording, device = RecordingSettings.pick(values), DeviceSettings.pick(values)
    port = TerminalSettings.pick(values).port
    recorded = args.out, args.truth, *(values[kind.name] for kind in SENSORS)
    if port and any(recorded):
        raise InputError("--port plays a live radio; leave it out to write a recording")
    if port and recording.form == "differences":
        raise InputError("no simulated radio gives differences; leave out --port for a recording")
    if args.save_anchors:
        write_anchors(args.save_anchors, anchors)
    if args.save_tags:
        writers.write_tags(args.save_tags, world.places or {world.tags[0]: world.tag_offset})
    if port:
        _play(world, device, port, recording.duration)
    else:
        # Whoever names a protocol wants its bytes.
        form = "bytes" if "protocol" in values and "form" not in values else recording.form
        _record(world, device, form, recording.duration or DEFAULT_DURATION, args)
    return 0


def _record(
    world: World, device: DeviceSettings, form: str, duration: float, args: argparse.Namespace
) -> None:
    size = duration * world.settings.rate * len(world.tags) * len(world.anchors)
    if size > MAX_RANGES:
        raise InputError(f"that would be {size:,.0f} ranges; the limit is {MAX_RANGES:,}")
    is_flight = world.settings.path == "flight"
    if (args.imu or is_flight) and duration * world.settings.imu_rate > MAX_RANGES:
        raise InputError(f"that would be over {MAX_RANGES:,} samples of the IMU")
    ranges = world.differences(duration) if form == "differences" else world.ranges(duration)
    if names_a_bag(args.out):
        if form == "bytes":
            raise InputError("a simulated bag holds ranges or exchanges, not a protocol's bytes")
        measurements = world.exchanges(duration) if form == "exchanges" else ranges
        # A drone has every sensor but the odometry, and a wheeled robot only that.
        sensors = {
            n: s for n, s in world.sensors(duration).items() if (n == ODOMETRY.name) != is_flight
        }
        body = _truth(world, duration), world.tag_offset, world.places
        write_recording_bag(args.out, world.anchors, measurements, sensors, *body)
    elif form in ("ranges", "differences"):
        writers.write_ranges(args.out, ranges)
    elif form == "exchanges":
        writers.write_exchanges(args.out, world.exchanges(duration))
    else:
        with open_output(args.out, binary=True) as file:
            file.writelines(DEVICES[device.protocol].capture(world, device, duration))
    for name, readings in world.sensors(duration).items():
        if path := getattr(args, name):
            writers.write_readings(path, readings)
    if args.truth:
        writers.write_truth(args.truth, _truth(world, duration))


def _truth(world: World, duration: float) -> Iterator[tuple[float, ...]]:
    # A little past the end, where the last round may finish.
    for step in range(int((duration + 1 / world.settings.rate) * TRUTH_RATE) + 1):
        at = step / TRUTH_RATE
        rotation = world.body(at).rotation if world.settings.path == "flight" else ()
        yield at, *world.truth(at), *rotation


def _play(world: World, device: DeviceSettings, port: str, duration: float | None) -> None:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the link is removed
    with Player(world, device, port) as player:
        print(f"a simulated {device.protocol} radio is on {port}; Ctrl-C ends it", file=sys.stderr)
        while duration is None or (player.elapsed() or 0) < duration:
            time.sleep(0.05)
