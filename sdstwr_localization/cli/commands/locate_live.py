"""`sdstwr locate --port`: the track of a live radio, a row at a time."""

import argparse
import math
import sys
import time
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import chain, groupby
from operator import attrgetter

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.cli.options.live import live_config, open_radio
from sdstwr_localization.cli.report import reported_problems, tell
from sdstwr_localization.estimation.estimate import Estimate
from sdstwr_localization.files.output import formats
from sdstwr_localization.files.tables.writers import track_lines, write_live_lines
from sdstwr_localization.nodes.support.signals import caught_signals
from sdstwr_localization.outputs.live import NO_ORIGIN, LiveOutputs
from sdstwr_localization.outputs.nmea import track_sentences
from sdstwr_localization.outputs.settings import TargetSettings
from sdstwr_localization.pipeline.body import NO_ANCHORS
from sdstwr_localization.pipeline.health import HealthSettings
from sdstwr_localization.pipeline.pipeline import Pipeline
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.radios.link.live import LiveRanges
from sdstwr_localization.radios.settings import ListenSettings
from sdstwr_localization.ranging.pace import Pace


def run(args: argparse.Namespace) -> int:
    if args.map:
        raise InputError("--map needs a recording; `sdstwr listen --out` makes one")
    suffix, targets = formats.suffix_of(args.out), TargetSettings.pick(vars(args))
    if suffix in (*formats.BAG, *formats.TUM):
        raise InputError(f"{args.out}: a live track is written as CSV or NMEA")
    with reported_problems() as problems, caught_signals() as interrupted:
        config = live_config(args, problems)
        pipeline = Pipeline(config, problems)

        def use(anchors: Anchors) -> None:
            pipeline.configure(replace(config, anchors=anchors))

        with open_radio(args, problems, use, keeps_own_times=True) as radio:
            origin, poses = radio.anchors.origin, _poses(args, radio, pipeline, interrupted)
            if not origin and (targets.nmea or suffix in formats.NMEA):
                raise InputError(NO_ORIGIN)
            lines = track_lines(poses, bool(config.places), origin=origin)
            if origin and suffix in formats.NMEA:
                lines = chain([""], track_sentences(poses, origin))
            if not write_live_lines(args.out, lines, tell):
                raise InputError(f"no position: {_why_no_position(radio, pipeline)}")
    return 0


def _poses(
    args: argparse.Namespace, radio: LiveRanges, pipeline: Pipeline, interrupted: list[int]
) -> Iterator[Estimate]:
    """One for each time of the ranges, as from a recording. Meanwhile the targets get theirs."""
    values, problems, pace, told = vars(args), pipeline.problems, Pace(), set[str]()
    end = time.monotonic() + (ListenSettings.pick(values).duration or math.inf)
    health = HealthSettings.pick(values)
    with closing(LiveOutputs(TargetSettings.pick(values), pipeline, pace, problems)) as outputs:
        while not (interrupted or radio.receiver.has_ended) and time.monotonic() < end:
            ranges, now = radio.step(), time.monotonic()
            for _, together in groupby(ranges, attrgetter("time")):
                pipeline.push(*(batch := list(together)), arrival=now)
                pace.note(f"{batch[0].tag} {batch[0].anchor}", batch[0].time)
            yield from pipeline.poses(pipeline.poll(now))
            outputs.hear(now)
            outputs.send_due(now, health)
            if radio.heard.pairs and not radio.anchors:
                problems.report("no anchors", NO_ANCHORS)
            _warn(problems, told)
    yield from pipeline.poses(pipeline.finish())


def _warn(problems: Problems, told: set[str]) -> None:
    """Of each kind at once, and again only if it has ended in between."""
    told -= problems.ended
    for kind, message in problems.take_unread().items():
        if kind not in told:
            told.add(kind)
            print(f"warning: {message}", file=sys.stderr)


def _why_no_position(radio: LiveRanges, pipeline: Pipeline) -> str:
    if radio.receiver.has_ended and radio.receiver.fault:
        return "the input ended with no range in it; give --pattern, or for a table `locate -`"
    return radio.receiver.fault or pipeline.report().detail or "too few ranges are usable"
