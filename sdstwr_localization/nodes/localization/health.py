"""The trackers' reports, for `status` and /diagnostics."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from statistics import median

from std_msgs.msg import Header

import sdstwr_localization.msg as msg
from sdstwr_localization.anchors import Anchors
from sdstwr_localization.estimation.estimate import AnchorReport, Report
from sdstwr_localization.geometry.layouts import list_ids
from sdstwr_localization.nodes.support.diagnostics import OK, WARN, Part
from sdstwr_localization.pipeline.health import Steady, Verdict
from sdstwr_localization.pipeline.hearing import (
    conditions_of,
    heard_lately,
    overall_conditions,
)

BLOCKED_BRIEFLY = 10.0  # s; a forklift or a row of shelves has passed by then
MAX_LISTED_ANCHORS = 64  # in a larger site, most are simply out of reach
ANCHOR_VALUES = {
    "age (s)": "age",
    "residual (m)": "residual",
    "weight": "weight",
    "bias (m)": "bias",
}


class AnchorLines:
    """A silent anchor is OK, as it may be out of reach. So is one that is briefly blocked."""

    def __init__(self) -> None:
        self._levels: dict[str, Steady] = {}

    def parts(self, anchors: Anchors, reports: Sequence[Report]) -> Iterator[Part]:
        hearing, conditions = heard_lately(reports), overall_conditions(map(conditions_of, reports))
        listed = [a.id for a in anchors if a.id in hearing or len(anchors) <= MAX_LISTED_ANCHORS]
        self._levels = {
            anchor: self._levels.get(anchor) or Steady(Verdict(OK, "good"), BLOCKED_BRIEFLY)
            for anchor in listed[:MAX_LISTED_ANCHORS]
        }
        for anchor, steady in self._levels.items():
            word, views = conditions.get(anchor, "silent"), hearing.get(anchor, ())
            newest = Verdict(WARN if word == "distrusted" else OK, word)
            level, reason = steady.update(time.monotonic(), newest)
            values = {
                key: median(getattr(view, field) for view in views)
                for key, field in (ANCHOR_VALUES.items() if views else ())
            }
            yield Part(f"anchor {anchor}", level, reason if level else word, values)


def overall(verdicts: Mapping[str, Verdict]) -> Verdict:
    """That of the one tag. A fleet's is ERROR only if each tag's is, since tags come and go."""
    if len(verdicts) == 1:
        return next(iter(verdicts.values()))
    levels = Counter(verdict.level for verdict in verdicts.values())
    troubled = [tag for tag, verdict in verdicts.items() if verdict.level]
    summary = f"{levels[OK]} tracking" + (f"; in trouble: {list_ids(troubled)}" if troubled else "")
    return Verdict(min(levels) if len(levels) == 1 else WARN, summary if levels else "no ranges")


def filter_part(verdict: Verdict, reports: Mapping[str, Report], rate: float) -> Part:
    values: dict[str, object] = {"ranges (Hz)": rate}
    if len(reports) == 1:
        ((tag, report),) = reports.items()
        values |= {"tag": tag, "noise (m)": report.noise, "bias (m)": report.bias}
        return Part("filter", *verdict, values | {"scale": report.scale})
    for state in {report.state for report in reports.values()} - {"tracking"}:
        values[state] = list_ids([tag for tag, report in reports.items() if report.state == state])
    return Part("filter", *verdict, values)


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
