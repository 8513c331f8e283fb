"""A recording's chronicles as the JSON of the page's timeline, and of its list of events."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sdstwr_localization.evaluation import CHI_SQUARE_95
from sdstwr_localization.pipeline.chronicle import (
    NO_RANGES,
    TAG,
    Chronicle,
    Incident,
    Span,
    elapsed_words,
    longest,
)

BINS = 600
MAX_LANES = 64  # of anchors
MAX_EVENTS = 500
# A bin shows the last of these that it has, so that a short fault is never hidden.
LEVELS = {
    **dict.fromkeys(("tracking", "good"), 1),
    **dict.fromkeys(("starting", "unchecked"), 2),
    **dict.fromkeys(("ambiguous", "coasting", "disputed"), 3),
    **dict.fromkeys(("silent", NO_RANGES), 4),
    **dict.fromkeys(("lost", "distrusted"), 5),
}

Json = dict[str, Any]


def describe_lanes(chronicle: Chronicle, span: tuple[float, float]) -> Json:
    """Each lane is a digit for each bin: its level, or 0 for nothing. The troubled come first."""
    lanes = {name: _levels(spans, span) for name, spans in chronicle.lanes.items()}
    state = lanes.pop(TAG, np.zeros(BINS, int))
    names = sorted(lanes, key=lambda name: (-int((lanes[name] > 3).sum()), len(name), name))
    worst = np.zeros(BINS)
    np.maximum.at(
        worst, _bins(np.asarray(chronicle.times), span), np.nan_to_num(chronicle.deviations)
    )
    return {
        "state": "".join(map(str, state)),
        "uncertainty": (math.sqrt(CHI_SQUARE_95[2]) * worst).round(3).tolist(),
        "anchors": [[name, "".join(map(str, lanes[name]))] for name in names[:MAX_LANES]],
    }


def describe_events(chronicles: Mapping[str, Chronicle], first: float) -> Json:
    """What several tags saw of one anchor at the same time is one event."""
    tags: dict[Incident, list[str]] = {}
    newest: dict[tuple[str, str, str], Incident] = {}
    seen = ((one, tag) for tag, own in chronicles.items() for one in own.incidents())
    for one, tag in sorted(seen):
        key, owners = (one.value, one.lane, "" if one.lane else tag), [tag]
        if (before := newest.get(key)) and one.start <= before.end:
            one, owners = before._replace(end=max(before.end, one.end)), [*tags.pop(before), tag]
        newest[key] = one
        tags[one] = tags.get(one, []) + owners

    def describe(one: Incident) -> Json:
        owners = list(dict.fromkeys(tags[one]))
        whose = f" for tag {owners[0]}" if len(owners) == 1 else f" for {len(owners)} tags"
        times = " to ".join(elapsed_words(time - first) for time in one[:2])
        words = f"{one.words}{whose * (len(chronicles) > 1)}, {times}"
        return {"start": one.start, "end": one.end, "words": words, "tags": owners}

    return {"listed": list(map(describe, longest(list(tags), MAX_EVENTS))), "count": len(tags)}


def _levels(spans: list[Span], whole: tuple[float, float]) -> Any:
    levels = np.zeros(BINS, int)
    edges = _bins(np.array([(span.start, span.end) for span in spans]), whole).tolist()
    for (first, last), span in zip(edges, spans, strict=True):
        part = levels[first : max(last, first + 1) + (last == BINS - 1)]
        np.maximum(part, LEVELS[span.value], out=part)
    return levels


def _bins(times: Any, whole: tuple[float, float]) -> Any:
    share = (times - whole[0]) / max(whole[1] - whole[0], 1e-9)
    return (share * BINS).astype(int).clip(0, BINS - 1)
