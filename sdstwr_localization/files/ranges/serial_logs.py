"""Saved serial output, as `decode` and every command with a recording read it."""

import itertools
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, TypeVar

import numpy as np

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.files.bags.contents import read_bag_bytes
from sdstwr_localization.files.bags.reader import is_bag
from sdstwr_localization.files.ranges.log_stamps import find_stamps, stamped_pieces
from sdstwr_localization.files.ranges.tables import report_disorder
from sdstwr_localization.files.tables.table import NoHeader, NoTable
from sdstwr_localization.files.tables.text import open_bytes
from sdstwr_localization.files.tables.times import RoundClock
from sdstwr_localization.measurements import Exchange, Range
from sdstwr_localization.pipeline.range_log import RangeLogBuilder
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.radios.capture import unwrapped
from sdstwr_localization.radios.decoder import Decoder
from sdstwr_localization.radios.detector import Detector, explain_dead_end
from sdstwr_localization.radios.radio import Event, Radio
from sdstwr_localization.radios.settings import RadioSettings
from sdstwr_localization.ranging.settings import TimingSettings
from sdstwr_localization.ranging.timing import Timing

CHUNK = 65_536  # bytes
MAX_SEARCH = 4_000_000  # bytes in which the first frame must come
MAX_GUESS = 4 * CHUNK  # the same, in a file that nobody has said to be a log

# The time of arrival, the bytes, and whether the host sent them.
Piece = tuple[float, bytes, bool]
Result = TypeVar("Result")


class DeadEnd(InputError):
    """The file is a radio's output, but of a mode that gives no ranges."""


class SerialLog:
    """A log that has been read as far as its first frame."""

    def __init__(
        self, name: str, pieces: Iterable[Piece], has_times: bool, decoder: Decoder, limit: int
    ) -> None:
        self.name, self.decoder = name, decoder
        self.has_times = has_times or bool(decoder.radio and decoder.radio.has_own_times)
        self._start = b""
        batches = self._decode(pieces, limit)
        self.events = itertools.chain(next(batches), itertools.chain.from_iterable(batches))

    @property
    def radio(self) -> Radio:
        assert self.decoder.radio
        return self.decoder.radio

    def readings(self, timing: Timing) -> Iterator[tuple[Event, Range | None]]:
        """Each event, with its range unless it failed."""
        for event in self.events:
            reading = timing.to_range(event) if isinstance(event, Exchange) else event
            yield event, reading if isinstance(reading, Range) else None

    def begins_with_ranges(self) -> bool:
        """A table may have a few of a radio's status lines in it."""
        first = list(itertools.islice(self.events, 1000))
        self.events = itertools.chain(first, self.events)
        return any(isinstance(event, Range | Exchange) for event in first)

    def anchors(self) -> Anchors:
        """Those that the radio has reported by the end."""
        deque(self.events, maxlen=0)
        return self.radio.reported_anchors

    def explain_no_ranges(self) -> str:
        known = explain_dead_end(self._start)
        return f"{self.name} holds frames, but no range" + f": it has {known}" * bool(known)

    def _decode(self, pieces: Iterable[Piece], limit: int) -> Iterator[list[Event]]:
        searched, time = 0, 0.0
        for time, data, is_sent in pieces:
            if is_sent:
                self.decoder.overhear(data)
                continue
            if len(self._start) < CHUNK:
                self._start += data
            events = self.decoder.feed(data, time)
            if self._has_frames():
                yield events
            elif (searched := searched + len(data)) > limit:
                raise self._refusal(f"the first {limit:,} bytes of {self.name}")
        events = self.decoder.finish(time)
        if not self._has_frames():
            raise self._refusal(self.name)
        yield events

    def _has_frames(self) -> bool:
        return bool(self.decoder.radio and self.decoder.radio.frames)

    def _refusal(self, place: str) -> InputError:
        detector = Detector(RadioSettings(), Anchors(), Problems(), baud=None)
        detector.feed(self._start, 0.0)
        detector.finish(0.0)
        radio, known = self.decoder.radio, explain_dead_end(self._start)
        if detector.found:
            advice = f"it looks like {detector.found.name}"
        elif radio and radio.name == "pattern":
            advice = "no line matches"
        else:
            advice = f"it holds {known or detector.explain()}"
        message = f"no {f'{radio.name} ' if radio else ''}frame in {place}: {advice}"
        return DeadEnd(message) if known else InputError(message)


@contextmanager
def open_log(
    path: str,
    options: Mapping[str, Any],
    anchors: Anchors,
    problems: Problems,
    is_sure: bool = True,
) -> Iterator[SerialLog]:
    """A file, standard input or a bag's `serial`. Raises InputError if it is none of a radio's."""
    settings = RadioSettings.pick(with_pattern_unit(options))
    is_bagged, limit = path != "-" and is_bag(path), MAX_SEARCH if is_sure else MAX_GUESS
    decoder = Decoder(settings, anchors, problems, keeps_own_times=not is_bagged)
    if is_bagged:
        yield SerialLog(path, read_bag_bytes(path), True, decoder, limit)
        return
    with open_bytes(path, as_it_comes=True) as file:
        # A user's own lines may be nothing but digits, and may begin with a number of their own.
        chunks = unwrapped(iter(partial(file.read, CHUNK), b""), may_be_hex=not settings.pattern)
        first = next(chunks, b"")
        chunks = itertools.chain([first], chunks)
        form = find_stamps(first, may_be_numbers=not settings.pattern)
        timed = stamped_pieces(chunks, form) if form else ((0.0, data) for data in chunks)
        if form and settings.pattern:
            bare = b"".join(data for _, data in stamped_pieces([first], form))
            if not Decoder(settings, anchors, Problems()).feed(bare + b"\n", 0.0):
                timed = stamped_pieces(chunks, form, keeps_stamps=True)  # the pattern has them too
        yield SerialLog(path, ((*piece, False) for piece in timed), bool(form), decoder, limit)


def read_table_or_log(
    path: str,
    options: Mapping[str, Any],
    anchors: Anchors,
    problems: Problems,
    as_table: Callable[[], Result],
    as_log: Callable[[SerialLog], Result],
) -> Result:
    """A file is a log if the options say so, or if it is no table and holds a radio's frames."""
    if "protocol" in options or "pattern" in options:
        with open_log(path, options, anchors, problems) as log:
            return as_log(log)
    try:
        return as_table()
    except NoTable as refusal:
        with ExitStack() as stack:
            found = None
            try:
                if os.path.isfile(path):  # a pipe cannot be read twice
                    found = stack.enter_context(open_log(path, options, anchors, problems, False))
            except InputError as error:
                if isinstance(error, DeadEnd):
                    raise
            if found and (isinstance(refusal, NoHeader) or found.begins_with_ranges()):
                return as_log(found)
        if not isinstance(refusal, NoHeader):
            raise
        way_out = (
            "--pattern, as in 'to {anchor}: {range} m' or '{range:A},{range:B}'"
            if os.path.isfile(path)
            else "--protocol auto"
        )
        raise InputError(f"{refusal}. If it is a serial log, give {way_out}") from None


def add_log_ranges(
    builder: RangeLogBuilder,
    rounds: RoundClock,
    timing: TimingSettings,
    problems: Problems,
    log: SerialLog,
) -> None:
    stamps = ", with its times" * log.has_times
    problems.note(f"{log.name}: read as a serial log of the protocol {log.radio.name}{stamps}")
    if not log.has_times:
        rounds.begin(log.name)
    before = len(builder.times)
    for event, raw in log.readings(Timing(timing, problems)):
        time = event.time if log.has_times else rounds.time(event.tag, event.anchor)
        if raw:
            builder.add(raw._replace(time=time))
    if len(builder.times) == before:
        problems.report("no ranges", log.explain_no_ranges())
    elif log.has_times:
        report_disorder(np.asarray(builder.times[before:]), log.name, problems)


def with_pattern_unit(options: Mapping[str, Any]) -> dict[str, Any]:
    """The units of tables are those of a pattern too."""
    values = {"pattern_unit": options["range_unit"]} if options.get("range_unit") else {}
    values |= options
    if options.get("pattern") and (unit := options.get("time_unit")) in ("s", "ms", "us", "ns"):
        values["pattern"] = options["pattern"].replace("{time}", f"{{time:{unit}}}")
    return values
