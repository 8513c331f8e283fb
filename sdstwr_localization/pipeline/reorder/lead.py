"""Tells a sensor whose stamps keep running ahead of the ranges that arrive with them."""

import math

MOST_LEAD = 0.3  # s
MOST_ODOMETRY_LEAD = 1.5  # s; TF needs odometry, so it is kept while the covariance holds
RECOVERED = 2 / 3  # of the most that is allowed
PROVEN_AFTER = 1.5  # s of the sensor's stamps; a backlog of ranges takes far less to arrive


class Lead:
    """Such a sensor would drag the filter past each range before it came."""

    def __init__(self, most: float = MOST_LEAD) -> None:
        self.newest = -math.inf  # of the sensor's stamps
        self.seconds = 0.0  # by which it leads, once that is proven; else 0
        self._since = math.inf  # its stamp when it began to lead
        self._most = most

    @property
    def is_suspected(self) -> bool:
        return self._since < math.inf

    def note_range(self, time: float) -> bool:
        """Whether this range proves the lead."""
        lead = self.newest - time
        if lead < self._most * (RECOVERED if self.seconds else 1):
            self.seconds, self._since = 0.0, math.inf
        self._since = min(self._since, self.newest) if lead >= self._most else self._since
        if self.seconds or self.newest < self._since + PROVEN_AFTER:
            return False
        self.seconds = lead
        return True
