"""`sdstwr listen`: a live table of what a radio reports. The first thing to run with a new one."""

import argparse
import math
import shutil
import signal
import statistics
import sys
import time
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.cli.options import add_settings
from sdstwr_localization.files.anchors import read_anchors
from sdstwr_localization.files.output import open_output, refuse_overwrite
from sdstwr_localization.files.writers import write_ranges
from sdstwr_localization.measurements import Exchange, Range
from sdstwr_localization.nodes.signals import ending_signals
from sdstwr_localization.problems import Problems
from sdstwr_localization.radios.radio import Event, Failure
from sdstwr_localization.radios.receiver import Receiver
from sdstwr_localization.radios.settings import LinkSettings, RadioSettings
from sdstwr_localization.ranging.settings import TimingSettings
from sdstwr_localization.ranging.timing import Timing
from sdstwr_localization.settings import Settings, setting

MAX_ROWS = 1000  # one more, and the pair that has been silent longest is dropped
WINDOW = 20  # ranges over which a rate and a spread are taken
HEADER = ("tag", "anchor", "range m", "spread m", "rate Hz", "count", "failed", "rssi", "age s", "")
SHOWN_ELSEWHERE = ("no link", "no known radio", "silence", "no ranges", "failed range")
CLEAR_SCREEN = "\x1b[H\x1b[J"


@dataclass(frozen=True)
class ListenSettings(Settings):
    duration: float | None = setting(
        None, "How long to listen, if not until Ctrl-C.", unit="s", limits=(0.01, 1e9)
    )


@dataclass
class Pair:
    """What has been heard of one tag and one anchor."""

    recent: deque[Range] = field(default_factory=lambda: deque(maxlen=WINDOW))
    count: int = 0
    failed: int = 0
    failure: str = ""  # the reason, if the newest attempt failed

    def cells(self, now: float) -> list[str]:
        if not self.recent:
            return ["-", "-", "-", "0", str(self.failed), "-", "-"]
        newest, metres = self.recent[-1], [measured.range for measured in self.recent]
        span = newest.time - self.recent[0].time
        # Once a range is overdue, the rate falls.
        span = max(span, now - self.recent[0].time - span / max(len(metres) - 1, 1))
        return [
            f"{newest.range:.3f}",
            f"{statistics.stdev(metres):.3f}" if len(metres) > 1 else "-",
            f"{(len(metres) - 1) / span:.1f}" if span > 0 and len(metres) > 1 else "-",
            str(self.count),
            str(self.failed),
            "-" if newest.rssi is None else f"{newest.rssi:.0f}",
            f"{now - newest.time:.1f}",
        ]


class Table:
    def __init__(self, anchors: Anchors, timing: Timing) -> None:
        self.pairs: dict[tuple[str, str], Pair] = {}
        self._anchors = anchors
        self._timing = timing

    def add(self, event: Event) -> Range | None:
        key = event.tag, event.anchor
        self.pairs[key] = pair = self.pairs.pop(key, None) or Pair()
        if len(self.pairs) > MAX_ROWS:
            del self.pairs[next(iter(self.pairs))]
        reading = self._timing.to_range(event) if isinstance(event, Exchange) else event
        if isinstance(reading, Range):
            pair.recent.append(reading)
            pair.count, pair.failure = pair.count + 1, ""
            return reading
        pair.failed += 1
        pair.failure = reading.reason if isinstance(reading, Failure) else "a bad exchange"
        return None

    def lines(self, now: float, reported: Anchors) -> Iterator[str]:
        rows = [list(HEADER)]
        for (tag, anchor), pair in sorted(self.pairs.items()):
            notes = "; ".join(filter(None, [self._note(anchor, reported), pair.failure]))
            rows.append([tag or "-", anchor, *pair.cells(now), notes])
        heard = {self._anchors.find(anchor) for _, anchor in self.pairs}
        unheard = [anchor for anchor in self._anchors if anchor not in heard][:MAX_ROWS]
        rows += (["-", anchor.id, *Pair().cells(now), "not heard"] for anchor in unheard)
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        for *cells, notes in rows:
            yield "  ".join([*map(str.rjust, cells, widths), notes]).rstrip()

    def _note(self, anchor: str, reported: Anchors) -> str:
        if self._anchors:
            return "" if self._anchors.find(anchor) else "not in the anchor file"
        placed = reported.find(anchor)
        return f"at {placed.x:g}, {placed.y:g}, {placed.z:g}" if placed else ""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--anchors", help="an anchor file, which a swarm bee or DWM3001 is driven by"
    )
    parser.add_argument(
        "--save", metavar="FILE", help="keep the radio's bytes, for `sdstwr decode`"
    )
    parser.add_argument("--out", metavar="FILE", help="keep the ranges, for `sdstwr locate`")
    add_settings(parser, ListenSettings, "listening")
    add_settings(parser, LinkSettings, "link")
    add_settings(parser, RadioSettings, "radio")
    add_settings(parser, TimingSettings, "timestamps")


def run(args: argparse.Namespace) -> int:
    """The status is 1 if no range came."""
    values, problems = vars(args), Problems()
    refuse_overwrite(args.save, [args.anchors, args.out])
    refuse_overwrite(args.out, [args.anchors])
    anchors = read_anchors(args.anchors, problems) if args.anchors else Anchors()
    table = Table(anchors, Timing(TimingSettings.pick(values), problems))
    duration = ListenSettings.pick(values).duration or math.inf
    link, radio = LinkSettings.pick(values), RadioSettings.pick(values)
    with ExitStack() as cleanup:
        capture = cleanup.enter_context(open_output(args.save, binary=True)) if args.save else None

        def keep(data: bytes, _time: float, is_sent: bool) -> None:
            # A polled swarm bee's replies mean nothing without the requests.
            if capture and (not is_sent or data.startswith(b"RATO")):
                capture.write(data)

        receiver = cleanup.enter_context(
            closing(Receiver(link, radio, anchors, problems, tap=keep))
        )
        ranges = _listen(receiver, table, problems, duration)
        if args.out:
            write_ranges(args.out, ranges)
        else:
            deque(ranges, maxlen=0)
    return 0 if any(pair.count for pair in table.pairs.values()) else 1


def _listen(
    receiver: Receiver, table: Table, problems: Problems, duration: float
) -> Iterator[Range]:
    is_screen = sys.stdout.isatty()
    period = 0.25 if is_screen else 1.0
    end, next_view = time.monotonic() + duration, time.monotonic() + period
    with _interruption() as interrupted:
        while time.monotonic() < end and not interrupted:
            yield from filter(None, map(table.add, receiver.step()))
            if time.monotonic() >= next_view:
                next_view = time.monotonic() + period
                if not _show(_view(receiver, table, problems), is_screen):
                    return
        _show(_view(receiver, table, problems), is_screen)


@contextmanager
def _interruption() -> Iterator[list[int]]:
    """The signals so far. Ctrl-C is the usual end, and must not cost the files."""
    caught: list[int] = []
    numbers = ending_signals()
    before = [signal.signal(n, lambda number, _frame: caught.append(number)) for n in numbers]
    try:
        yield caught
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)


def _view(receiver: Receiver, table: Table, problems: Problems) -> list[str]:
    radio = receiver.decoder.radio
    lines = [receiver.fault or f"receiving from {receiver.describe()}"]
    lines += (f"note: {note}" for note in problems.notes)
    for kind, message in problems.messages.items():
        if kind not in SHOWN_ELSEWHERE:
            lines.append(f"{kind} ({problems.counts[kind]:,}): {message}")
    if table.pairs:
        lines += table.lines(time.time(), radio.reported_anchors if radio else Anchors())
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
