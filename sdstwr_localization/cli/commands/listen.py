"""`sdstwr listen`: a live table of what a radio reports. The first thing to run with a new one."""

import argparse
import math
import shutil
import sys
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, closing

from tabulate import tabulate

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.cli.options.paths import add_input, add_output
from sdstwr_localization.cli.options.settings import add_settings
from sdstwr_localization.cli.report import tell
from sdstwr_localization.files.anchors import read_anchors
from sdstwr_localization.files.output import formats
from sdstwr_localization.files.output.live import open_live_output
from sdstwr_localization.files.tables.writers import (
    range_lines,
    write_live_lines,
)
from sdstwr_localization.measurements import Range
from sdstwr_localization.nodes.support.signals import caught_signals
from sdstwr_localization.problems import Problems
from sdstwr_localization.radios.link.heard import HEADER, HeardTable
from sdstwr_localization.radios.link.receiver import Receiver
from sdstwr_localization.radios.settings import LinkSettings, ListenSettings, RadioSettings
from sdstwr_localization.ranging.settings import TimingSettings
from sdstwr_localization.ranging.timing import Timing

SHOWN_ELSEWHERE = ("no link", "no known radio", "silence", "no ranges", "failed range")
CLEAR_SCREEN = "\x1b[H\x1b[J"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input(parser, "--anchors", "an anchor file, which a swarm bee or DWM3001 is driven by")
    add_output(parser, "--save", formats.CSV, "keep the radio's bytes, for `sdstwr decode`")
    add_output(parser, "--out", formats.CSV, "keep the ranges, for `sdstwr locate`")
    add_settings(parser, ListenSettings, "listening")
    add_settings(parser, LinkSettings, "link")
    add_settings(parser, RadioSettings, "radio")
    add_settings(parser, TimingSettings, "timestamps")


def run(args: argparse.Namespace) -> int:
    """The status is 1 if no range came."""
    values, problems = vars(args), Problems()
    anchors = read_anchors(args.anchors, problems) if args.anchors else Anchors()
    table = HeardTable(anchors, Timing(TimingSettings.pick(values), problems))
    duration = ListenSettings.pick(values).duration or math.inf
    link, radio = LinkSettings.pick(values), RadioSettings.pick(values)
    with ExitStack() as cleanup:
        capture = cleanup.enter_context(open_live_output(args.save, tell)) if args.save else None

        def keep(data: bytes, _time: float, is_sent: bool) -> None:
            # A polled swarm bee's replies mean nothing without the requests.
            if capture and (not is_sent or data.startswith(b"RATO")):
                capture(data)

        receiver = cleanup.enter_context(
            closing(Receiver(link, radio, anchors, problems, tap=keep))
        )
        ranges = _listen(receiver, table, problems, duration)
        if args.out:
            write_live_lines(args.out, range_lines(ranges), tell)
        else:
            deque(ranges, maxlen=0)
    return 0 if any(pair.count for pair in table.pairs.values()) else 1


def _listen(
    receiver: Receiver, table: HeardTable, problems: Problems, duration: float
) -> Iterator[Range]:
    is_screen = sys.stdout.isatty()
    period = 0.25 if is_screen else 1.0
    end, next_view = time.monotonic() + duration, time.monotonic() + period
    with caught_signals() as interrupted:
        while time.monotonic() < end and not (interrupted or receiver.has_ended):
            yield from filter(None, map(table.add, receiver.step()))
            if time.monotonic() >= next_view:
                next_view = time.monotonic() + period
                if not _show(_view(receiver, table, problems), is_screen):
                    return
        _show(_view(receiver, table, problems), is_screen)


def _view(receiver: Receiver, table: HeardTable, problems: Problems) -> list[str]:
    radio = receiver.decoder.radio
    lines = [receiver.fault or f"receiving from {receiver.describe()}"]
    lines += (f"note: {note}" for note in problems.notes)
    for kind, message in problems.messages.items():
        if kind not in SHOWN_ELSEWHERE:
            lines.append(f"{kind} ({problems.counts[kind]:,}): {message}")
    if table.pairs:
        rows = table.rows(time.time(), radio.reported_anchors if radio else Anchors())
        sides = ["right"] * (len(HEADER) - 1)
        lines += tabulate(rows, HEADER, "plain", disable_numparse=True, colalign=sides).splitlines()
    return lines


def _show(lines: list[str], is_screen: bool) -> bool:
    """False once the terminal or the pipe has gone, which must not cost the files either."""
    room = shutil.get_terminal_size().lines - 4
    if is_screen and 0 < room < len(lines):
        lines = [*lines[:room], f"and {len(lines) - room} more"]
    try:
        print(CLEAR_SCREEN * is_screen + "\n".join(lines), end="\n\n", flush=True)
    except OSError:
        return False
    return True
