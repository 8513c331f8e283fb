"""What can be said of each anchor, from what the tags make of it."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Literal

import numpy as np

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.estimation.estimate import AnchorReport, Report
from sdstwr_localization.geometry.arrays import Vector

SILENT_AFTER = 3.0  # s
ROUND_IN_AGES = 4.0  # times the third youngest range's age, if the anchors answer one by one
DISTRUSTED_BELOW = 0.3  # of the weight
HARMLESS = 0.1  # m; a very steady radio's range loses its weight for less, which needs no alarm
CROSS_CHECKED_FROM = 4  # ranges; with fewer, a bias or a shift of the tag takes up any one's error
SMALL_SITE, MOST_OF_SITE = 8, 0.75  # anchors, and a share of them: the rest are in reach too
NEARER = 0.9  # of the farthest anchor that is heard, within which any other should be too

# An anchor is unchecked if no others vouch for it, and disputed if together they fit no position.
Condition = Literal["good", "unchecked", "disputed", "distrusted", "silent"]
Hearing = Mapping[str, Sequence[AnchorReport]]


def still_heard(report: Report) -> list[AnchorReport]:
    """A slow radio's round may take many seconds, which shows in the ages of a tracked tag."""
    oldest = SILENT_AFTER
    if report.anchors and report.state in ("tracking", "ambiguous"):
        oldest += ROUND_IN_AGES * sorted([heard.age for heard in report.anchors])[:3][-1]
    return [heard for heard in report.anchors if heard.age <= oldest]


def heard_lately(reports: Iterable[Report]) -> Hearing:
    """For each anchor, what the tags that still hear it make of it."""
    hearing: dict[str, list[AnchorReport]] = {}
    for report in reports:
        for heard in still_heard(report):
            hearing.setdefault(heard.id, []).append(heard)
    return hearing


def conditions_of(report: Report) -> dict[str, Condition]:
    """Of the anchors that one tag still hears."""
    lately = still_heard(report)
    # Differences have no range, and are worth one fewer.
    worth = len(lately) - any(math.isnan(heard.range) for heard in lately)
    usual: Condition = "unchecked"
    if report.state == "lost" and worth >= CROSS_CHECKED_FROM - 1:
        usual = "disputed"
    elif report.state == "tracking" and worth >= CROSS_CHECKED_FROM:
        usual = "good"
    return {heard.id: "distrusted" if _is_distrusted(heard) else usual for heard in lately}


def overall_conditions(views: Iterable[Mapping[str, Condition]]) -> dict[str, Condition]:
    """Of the anchors that any tag hears. The tags that can check an anchor decide, by majority."""
    votes: dict[str, list[Condition]] = {}
    for view in views:
        for anchor, condition in view.items():
            votes.setdefault(anchor, []).append(condition)
    return {anchor: _majority(own) for anchor, own in votes.items()}


def missed(anchors: Anchors, heard: Collection[str], position: Vector | None) -> list[str]:
    """The anchors that a tag does not hear though it should, as they are not out of its reach."""
    if len(heard) >= len(anchors):
        return []
    ids = anchors.ids
    if len(ids) <= SMALL_SITE or len(heard) >= MOST_OF_SITE * len(ids):
        return [name for name in ids if name not in heard]
    near = [anchor.position for anchor in map(anchors.find, heard) if anchor]
    if position is None or not near:
        return []
    reach = NEARER * max(math.dist(position, place) for place in near)
    within = np.flatnonzero(((anchors.positions - position) ** 2).sum(axis=1) < reach**2)
    return [ids[index] for index in within.tolist() if ids[index] not in heard]


def _is_distrusted(heard: AnchorReport) -> bool:
    """One with no weight at all is left out, as when its range is frozen."""
    return heard.weight < DISTRUSTED_BELOW and (not heard.weight or abs(heard.residual) > HARMLESS)


def _majority(votes: list[Condition]) -> Condition:
    if votes.count("distrusted") > votes.count("good"):
        return "distrusted"
    return "good" if "good" in votes else "disputed" if "disputed" in votes else "unchecked"
