"""`sdstwr locate --port`: the track of a live radio, a row at a time."""

import argparse
import math
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby
from operator import attrgetter

from sdstwr_localization.cli.options.live import live_config, open_radio
from sdstwr_localization.cli.report import reported_problems, tell
from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.files.output import formats
from sdstwr_localization.files.tables.writers import track_lines, write_live_lines
from sdstwr_localization.nodes.support.signals import caught_signals
from sdstwr_localization.pipeline.body import NO_ANCHORS
from sdstwr_localization.pipeline.pipeline import Pipeline
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.radios.link.live import LiveRanges
from sdstwr_localization.radios.settings import ListenSettings


def run(args: argparse.Namespace) -> int:
    if args.map:
        raise InputError("--map needs a recording; `sdstwr listen --out` makes one")
    if formats.suffix_of(args.out) in (*formats.BAG, *formats.TUM):
        raise InputError(f"{args.out}: a live track is written as CSV")
    end = time.monotonic() + (ListenSettings.pick(vars(args)).duration or math.inf)
    with reported_problems() as problems, caught_signals() as interrupted:
        config = live_config(args, problems)
        pipeline = Pipeline(config, problems)
        with open_radio(
            args, problems, lambda anchors: pipeline.configure(replace(config, anchors=anchors))
        ) as radio:
            poses = _poses(radio, pipeline, problems, end, interrupted)
            if not write_live_lines(args.out, track_lines(poses, bool(config.places)), tell):
                raise InputError(f"no position: {_why_no_position(radio, pipeline)}")
    return 0


def _poses(
    radio: LiveRanges, pipeline: Pipeline, problems: Problems, end: float, interrupted: list[int]
) -> Iterator[Estimate]:
    """One for each time of the ranges, as from a recording."""
    told: set[str] = set()
    while not interrupted and time.monotonic() < end:
        ranges, now = radio.step(), time.monotonic()
        for _, together in groupby(ranges, attrgetter("time")):
            pipeline.push(*together, arrival=now)
        yield from pipeline.poses(pipeline.poll(now))
        if radio.heard.pairs and not radio.anchors:
            problems.report("no anchors", NO_ANCHORS)
        _warn(problems, told)


def _warn(problems: Problems, told: set[str]) -> None:
    """Of each kind at once, and again only if it has ended in between."""
    told -= problems.ended
    for kind, message in problems.take_unread().items():
        if kind not in told:
            told.add(kind)
            print(f"warning: {message}", file=sys.stderr)


def _why_no_position(radio: LiveRanges, pipeline: Pipeline) -> str:
    return radio.receiver.fault or pipeline.report().detail or "too few ranges are usable"
