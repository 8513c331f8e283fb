"""Whether an anchor is good, distrusted or silent, by the reports of all the tags."""

from collections.abc import Mapping, Sequence
from statistics import median
from typing import Literal

from sdstwr_localization.estimation.estimate import AnchorReport, Report

SILENT_AFTER = 3.0  # s
DISTRUSTED_BELOW = 0.3  # of the weight

Condition = Literal["good", "distrusted", "silent"]
Hearing = Mapping[str, Sequence[AnchorReport]]


def heard_lately(reports: Sequence[Report]) -> Hearing:
    """For each anchor, what the tags that still hear it make of it."""
    hearing: dict[str, list[AnchorReport]] = {}
    for report in reports:
        # A parked tag may slow down to a round in several seconds.
        ages = [heard.age for heard in report.anchors] if report.state == "tracking" else []
        oldest = SILENT_AFTER + min(ages, default=0.0)
        for heard in report.anchors:
            if heard.age <= oldest:
                hearing.setdefault(heard.id, []).append(heard)
    return hearing


def condition(anchor: str, hearing: Hearing) -> Condition:
    if anchor not in hearing:
        return "silent"
    weight = median(heard.weight for heard in hearing[anchor])
    return "distrusted" if weight < DISTRUSTED_BELOW else "good"
