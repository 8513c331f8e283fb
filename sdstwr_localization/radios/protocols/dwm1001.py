"""Qorvo DWM1001 with PANS firmware, in whichever of its two modes it is found."""

import itertools
import re
from collections.abc import Iterator

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.measurements import Range
from sdstwr_localization.problems import Problems
from sdstwr_localization.radios.framing.lines import BrokenLine, LineRadio
from sdstwr_localization.radios.framing.scanner import Scanner
from sdstwr_localization.radios.framing.script import Script
from sdstwr_localization.radios.protocols import dwm1001_reports as reports
from sdstwr_localization.radios.radio import DeadEnd, Event, Failure, Probe
from sdstwr_localization.radios.settings import RadioSettings

GET_LOCATION = b"\x0c\x00"
TOGGLE = b"lec\r"
REPLY_TIMEOUT = 0.2  # s
TRIES = 3
# s to wait for a line after a toggle. A tag at rest may report only every 5 or 10 s.
TOGGLE_WAITS = (6.0, 6.0, 12.0, 12.0)
MAX_REPORTED = 1000  # anchors


class Dwm1001(LineRadio):
    name = "dwm1001"
    probe = Probe(b"\r", re.compile(rb"\x40\x01\x01|dwm> "))
    dead_end = DeadEnd(
        re.compile(
            rb"POS,(?:\d+,[0-9A-Fa-f]{4},)?(?:-?\d+\.\d\d,|nan,){3}\d|[0-9A-F]{4}\[[^]]+,x\w\w\]"
        ),
        "a DWM1001's own positions, with no ranges. A listener has nothing else: put the cable on"
        " a tag, and use `lec` or `les`",
    )
    patience = 12.0
    line_end = re.compile(rb"[\r\n]|(?<=dwm> )")
    start = re.compile("DIST,")
    chatter = re.compile(r"le[cs]$|quit$|DWM1001|Copyright|License|Compiled|Help")

    def __init__(self, settings: RadioSettings, anchors: Anchors, problems: Problems) -> None:
        super().__init__(settings, anchors, problems)
        self._scanner = Scanner(re.compile(rb"\x40(?:\x01|\Z)"), reports.measure_tlv)
        self._mode = ""  # "tlv" or "shell", by its newest answer
        self._was_located = False  # whether the newest request for a location was answered
        self._has_opened_shell = False
        self._has_toggled = False
        self._newest: tuple[str, list[reports.Entry]] = ("", [])  # form and content of a round
        self._unconfirmed: set[Anchor] = set()

    def feed(self, data: bytes, time: float) -> list[Event]:
        return self._read(self._scanner.scan(data), time)

    def finish(self, time: float) -> list[Event]:
        return self._read(self._scanner.scan(b"\n", is_last=True), time)

    def start_over(self) -> None:
        self._mode = ""
        super().start_over()

    def farewell(self) -> list[bytes]:
        stop = [TOGGLE] if self._has_toggled and self.is_streaming else []
        return stop + ([b"quit\r"] if self._has_opened_shell else [])

    def _converse(self) -> Script:
        while not self.is_streaming:
            if not self._mode:
                yield from self._press_return()
            if self._mode == "tlv":
                yield from self._poll()
            if self._mode != "shell":
                # It sleeps, or will not give its location in TLV.
                for _ in range(TRIES):
                    if self._mode != "shell":
                        yield from self._press_return(timeout=0.1)
                yield from self._wait(2.0, until=lambda: self._mode == "shell")
                self._has_opened_shell |= self._mode == "shell"
            if self._mode == "shell":
                yield from self._toggle_on()
            self._mode = ""

    def _press_return(self, timeout: float = REPLY_TIMEOUT) -> Script:
        self._mode = ""
        yield b"\r"
        yield from self._wait(timeout, until=lambda: self._mode)

    def _poll(self) -> Script:
        """Twice a round, since a result is stamped when it is fetched."""
        misses = 0
        while misses < TRIES and self._mode == "tlv":
            next_request = self._now + 0.5 / self.settings.poll_rate
            self._was_located = False
            yield GET_LOCATION
            yield from self._wait(REPLY_TIMEOUT, until=lambda: self._was_located)
            misses = 0 if self._was_located else misses + 1
            yield from self._wait(next_request - self._now)

    def _toggle_on(self) -> Script:
        # The return may have repeated an earlier `lec`, which a second one would undo.
        yield from self._wait(0.3, until=lambda: self.is_streaming)
        for seconds in TOGGLE_WAITS:
            if self.is_streaming or self._mode != "shell":
                return
            self._has_toggled = True
            yield TOGGLE
            yield from self._wait(seconds, until=lambda: self.is_streaming or self._mode != "shell")

    def _read(self, pieces: Iterator[tuple[bool, bytes]], time: float) -> list[Event]:
        events: list[Event] = []
        for is_tlv, piece in pieces:
            if not is_tlv:
                events += super().feed(piece, time)
                continue
            self._mode, self._has_toggled, self._has_opened_shell = "tlv", False, False
            if (entries := reports.read_tlv(piece)) is not None:
                self.frames += 1
                self._was_located = True
                events += self._round("tlv", entries, time)
        return events

    def _parse(self, line: str, time: float) -> list[Event]:
        if line.endswith("dwm>"):
            self._mode = "shell"
            return []
        if line.startswith("POS,"):
            if not reports.LEP.fullmatch(line):
                raise BrokenLine("a POS line has no ranges; the cable must hang on a tag")
            self._mode = "shell"  # a tag left in `lep`, which `lec` will join
            return []
        form = "lec" if line.startswith("DIST,") else "les"
        entries = reports.read_lec(line) if form == "lec" else reports.read_les(line)
        self._mode, self.is_streaming = "shell", True
        return self._round(form, entries, time)

    def _round(self, form: str, entries: list[reports.Entry], time: float) -> list[Event]:
        (form_before, before), self._newest = self._newest, (form, entries)
        # TLV repeats its last result, and our `lec` may have joined a slow `les`.
        if entries == before and (form == "tlv" or (form != form_before and self._has_toggled)):
            return []
        self._note_positions([Anchor(e.anchor, *e.position) for e in entries if e.position])
        return [
            Range(time, e.anchor, e.range) if e.range else Failure(time, e.anchor, "a range of 0")
            for e in entries
        ]

    def _note_positions(self, seen: list[Anchor]) -> None:
        """With no checksum, a change to the known anchors counts only when it is said again."""
        known = self.reported_anchors
        news = [anchor for anchor in seen if known.find(anchor.id) != anchor]
        confirmed = [anchor for anchor in news if anchor in self._unconfirmed or not known]
        self._unconfirmed = set(news)
        if confirmed:
            by_id = {anchor.id: anchor for anchor in itertools.chain(known, confirmed)}
            self.reported_anchors = Anchors(list(by_id.values())[-MAX_REPORTED:])
