"""How long a radio takes for a round, and so how long a silence is an outage."""

from collections import deque
from itertools import islice
from statistics import median_low

REMEMBERED = 64  # anchors
CONSULTED = 8  # of those, the ones that were heard last
LEAST_PATIENCE = 1.25  # s
PATIENCE_IN_ROUNDS = 2.5  # so that one lost round is no outage


class Pace:
    """Goes by each anchor's own intervals, since a round's ranges may come in a burst."""

    def __init__(self) -> None:
        self._times: dict[str, deque[float]] = {}

    def note(self, anchor: str, time: float) -> None:
        times = self._times.pop(anchor, None) or deque(maxlen=4)
        if not times or time != times[-1]:
            times.append(time)
        self._times[anchor] = times
        if len(self._times) > REMEMBERED:
            del self._times[next(iter(self._times))]

    @property
    def patience(self) -> float:
        """In seconds. One outage among an anchor's last three intervals does not lengthen it."""
        periods = [
            median_low(abs(times[i] - times[i - 1]) for i in range(1, len(times)))
            for times in islice(reversed(self._times.values()), CONSULTED)
            if len(times) > 1
        ]
        return max(LEAST_PATIENCE, PATIENCE_IN_ROUNDS * min(periods, default=0.0))
