"""Fills a board from a live radio, with a pipeline for each tag."""

import math
import time
from dataclasses import replace
from itertools import islice

from sdstwr_localization.anchors import MAX_ID_LENGTH, Anchors, plain_id
from sdstwr_localization.pipeline.config import PipelineConfig
from sdstwr_localization.pipeline.fleet import FleetPipelines
from sdstwr_localization.pipeline.tags import FleetSettings, TagChoice
from sdstwr_localization.problems import HARMLESS, Problems
from sdstwr_localization.radios.link.live import LiveRanges
from sdstwr_localization.radios.link.receiver import LINK_FAULTS
from sdstwr_localization.view.board import MAX_HEARD, Board
from sdstwr_localization.view.next_steps import Heard

TICK = 0.25  # s
REPORTS_A_TICK = 25  # in a larger fleet the tags take turns, as a report costs several ranges
WARNING_STAYS = 5.0  # s


class RadioFeed:
    """Follows every tag that is heard, or only `settings.tag`."""

    def __init__(
        self,
        board: Board,
        config: PipelineConfig,
        settings: FleetSettings,
        problems: Problems,
    ) -> None:
        self._board, self._config, self._problems = board, config, problems
        self._fleet = FleetPipelines(config, self._admits, problems)
        self._fleet.configure(config, settings)
        self._choice = TagChoice(settings, problems) if settings.changing_id else None
        self._heard_at: dict[str, float] = {}  # in the order in which reports are due
        self._warned_at: dict[str, float] = {}
        self._ticked_at = -math.inf
        self._has_position = False
        self._only_others = ""  # why nothing shows, until the wanted tag is heard

    def use_anchors(self, anchors: Anchors) -> None:
        self._fleet.configure(replace(self._config, anchors=anchors), self._fleet.settings)
        self._board.anchors = anchors

    def step(self, radio: LiveRanges) -> None:
        ranges, now = radio.step(), time.monotonic()
        if self._choice:
            ranges = [r for r in ranges if self._choice.accepts(r.tag, r.time)]
            self._board.followed = self._choice.followed
        for tag in self._fleet.push(ranges, now):
            is_new, self._heard_at[tag] = tag not in self._heard_at, now
            self._advance(tag, now)
            if is_new:
                self._report(tag, now)
        self._board.is_starting = radio.receiver.is_starting
        self._board.fault = radio.receiver.fault or ("" if self._heard_at else self._only_others)
        if now >= self._ticked_at + TICK:
            self._ticked_at = now
            self._tick(now)
            rows = () if self._has_position else radio.heard.rows(time.time(), radio.reported)
            self._board.heard = list(islice(rows, MAX_HEARD))
            if not radio.anchors and (found := radio.receiver.decoder.radio):
                self._board.radio = Heard(found.name, *radio.heard.ids())

    def _admits(self, tag: str) -> bool:
        wanted = self._fleet.settings.tag
        if wanted and tag and plain_id(tag) != plain_id(wanted):
            self._only_others = f"hearing tag {tag[:MAX_ID_LENGTH]!r}, but not {wanted!r}"
            return False
        return True

    def _advance(self, tag: str, now: float) -> None:
        pipeline = self._fleet.pipelines[tag]
        for pose in pipeline.poses(pipeline.poll(now)):
            self._board.add_pose(tag, now, pose)
            self._has_position = True

    def _report(self, tag: str, now: float) -> None:
        pipeline, heard_at = self._fleet.pipelines[tag], self._heard_at.pop(tag)
        self._heard_at[tag] = heard_at
        present = pipeline.ranged_at + now - heard_at
        report = pipeline.report(present if math.isfinite(present) else None)
        self._board.add_report(tag, now, report)

    def _tick(self, now: float) -> None:
        for tag, heard_at in list(self._heard_at.items())[:REPORTS_A_TICK]:
            # The last tag stays, to show where it was.
            if now > heard_at + self._fleet.settings.forget_after and len(self._heard_at) > 1:
                del self._heard_at[tag], self._fleet.pipelines[tag]
                self._board.forget(tag)
            else:
                self._advance(tag, now)
                self._report(tag, now)
        problems = self._problems
        self._warned_at.update(dict.fromkeys(problems.take_unread(), now))
        self._board.warnings = [
            problems.messages[kind]
            for kind, at in self._warned_at.items()
            if now < at + WARNING_STAYS and kind not in {*HARMLESS, *LINK_FAULTS, *problems.ended}
        ]
