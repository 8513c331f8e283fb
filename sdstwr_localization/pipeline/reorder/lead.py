"""Tells a sensor whose stamps keep running ahead of the ranges that arrive with them."""

import math

RECOVERED = 2 / 3  # of the most that is allowed
PROVEN_AFTER = 1.5  # s of the sensor's stamps; a backlog of ranges takes far less to arrive


class Lead:
    """Such a sensor would drag the filter past each range before it came."""

    def __init__(self, most: float) -> None:
        self._most = most
        self.forget()

    def forget(self) -> None:
        self.newest = -math.inf  # of the sensor's stamps
        self.seconds = 0.0  # by which it leads, once that is proven; else 0
        self._since = math.inf  # its stamp when it began to lead

    def is_proven_by(self, time: float) -> bool:
        """Note the time of a range."""
        lead = self.newest - time
        if lead < self._most * (RECOVERED if self.seconds else 1):
            self.seconds, self._since = 0.0, math.inf
        self._since = min(self._since, self.newest) if lead >= self._most else self._since
        if not self.seconds and self.newest >= self._since + PROVEN_AFTER:
            self.seconds = lead
        return bool(self.seconds)
