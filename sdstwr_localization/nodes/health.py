"""The trackers' reports, for `status`, /diagnostics and the colours of the markers."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from statistics import median
from typing import Literal

from std_msgs.msg import Header

import sdstwr_localization.msg as msg
from sdstwr_localization.anchors import Anchors
from sdstwr_localization.estimation.estimate import AnchorReport, Report
from sdstwr_localization.geometry.layouts import list_ids
from sdstwr_localization.nodes.diagnostics import ERROR, OK, WARN, Part

SILENT_AFTER = 3.0  # s
DISTRUSTED_BELOW = 0.3  # of the weight
MAX_LISTED_ANCHORS = 64  # in a larger site, most are simply out of reach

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


def anchor_parts(anchors: Anchors, hearing: Hearing) -> Iterator[Part]:
    listed = [a.id for a in anchors if a.id in hearing or len(anchors) <= MAX_LISTED_ANCHORS]
    for anchor in listed[:MAX_LISTED_ANCHORS]:
        verdict, views = condition(anchor, hearing), hearing.get(anchor, ())
        fields = {
            "age (s)": "age",
            "residual (m)": "residual",
            "weight": "weight",
            "bias (m)": "bias",
        }
        values = {
            key: median(getattr(view, field) for view in views)
            for key, field in (fields.items() if views else ())
        }
        yield Part(f"anchor {anchor}", OK if verdict == "good" else WARN, verdict, values)


def filter_part(reports: Mapping[str, Report], rate: float) -> Part:
    """The state of the one tag, or a count of a fleet's states."""
    values: dict[str, object] = {"ranges (Hz)": rate}
    states = Counter(report.state for report in reports.values())
    level = OK if set(states) == {"tracking"} else ERROR if set(states) == {"lost"} else WARN
    if len(reports) == 1:
        ((tag, report),) = reports.items()
        values |= {"tag": tag, "noise (m)": report.noise, "bias (m)": report.bias}
        values |= {"scale": report.scale}
        return Part("filter", level, ": ".join(filter(None, report[:2])), values)
    for state in states.keys() - {"tracking"}:
        values[state] = list_ids([tag for tag, report in reports.items() if report.state == state])
    summary = ", ".join(f"{count} {state}" for state, count in states.most_common())
    return Part("filter", level, summary or "no ranges", values)


def status_message(header: Header, tag: str, report: Report) -> msg.Status:
    fields = AnchorReport._fields[1:]
    anchors = [
        msg.AnchorStatus(id=heard.id, **dict(zip(fields, map(float, heard[1:]), strict=True)))
        for heard in report.anchors
    ]
    return msg.Status(
        header=header,
        tag=tag,
        state=report.state,
        detail=report.detail,
        noise=float(report.noise),
        bias=float(report.bias),
        scale=float(report.scale),
        anchors=anchors,
    )
