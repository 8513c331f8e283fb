"""`sdstwr view RECORDING`: every tag's track, worked out as by `locate` before the page opens."""

import argparse

import numpy as np

from sdstwr_localization.cli.commands.locate import ranges_to_play
from sdstwr_localization.cli.options.recording import (
    adopt_recorded_settings,
    load_recording,
    name_of_recording,
    part_of,
)
from sdstwr_localization.cli.progress import progress_bar, reporting
from sdstwr_localization.cli.sensors import Sensors, load_links, load_sensors
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.nodes.settings import FrameSettings
from sdstwr_localization.pipeline.pipeline import Engine
from sdstwr_localization.pipeline.tags import FleetSettings
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.ranging.correction import Correction
from sdstwr_localization.ranging.settings import CorrectionSettings
from sdstwr_localization.view.board import Board
from sdstwr_localization.view.recording_feed import add_track


def load_board(args: argparse.Namespace, problems: Problems) -> Board:
    adopt_recorded_settings(args, problems)
    values, name = vars(args), name_of_recording(args)
    settings, checks = EstimatorSettings.pick(values), CorrectionSettings.pick(values)
    frames = FrameSettings.pick(values).names
    max_tags = FleetSettings.pick(values | {"tag": ""}).max_tags
    anchors, ranges = load_recording(args, problems, every_tag=not args.tag)
    tags = [tag for tag in ranges.tag_counts() if tag] or [""]
    if len(tags) > max_tags:
        raise InputError(f"{name} has {len(tags):,} tags: give --tag, or raise --max-tags")
    if args.odom not in (None, "none") and len(tags) > 1:
        raise InputError(f"{name} has {len(tags)} tags: say with --tag whose odometry that is")
    sensors = load_sensors(args, ranges.time, problems) if len(tags) == 1 else Sensors([], [], [])
    links = load_links(args, sensors) if any(sensors) else []

    board = Board("recording", name)
    board.anchors = anchors
    total = len(np.unique(ranges.time + 1j * ranges.tag))  # distinct pairs of a time and a tag
    with progress_bar("locating") as report:
        for done, tag in enumerate(tags):
            try:
                engine = Engine(anchors, settings, problems, frames=frames)
            except InputError as error:
                raise InputError(f"{args.anchors or name}: {error}") from None
            engine.add(*links)
            own = ranges_to_play(ranges.of_tags([tag]) if tags[1:] else ranges, anchors)
            raw = reporting(own, len(own), part_of(report, done, len(tags)))
            usable = filter(None, map(Correction(anchors, checks, problems).correct, raw))
            add_track(board, tag, engine, engine.play(usable, *sensors), total)
    if board.span is None:
        raise InputError(f"{name}: none of the ranges is usable")
    return board
