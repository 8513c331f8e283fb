"""The radios' crystals, and the timestamps that they put on an exchange."""

import math
import random

from sdstwr_localization.columns import SPEED_OF_LIGHT
from sdstwr_localization.ranging.settings import RADIO_CLOCKS

TICK, COUNTER_BITS = RADIO_CLOCKS["dw1000"]
WANDER = 0.05  # the share of a crystal's tolerance that comes and goes with temperature
WANDER_PERIOD = 300.0  # s


class Clock:
    """A counter that starts anywhere, runs a little fast or slow, wanders and wraps."""

    def __init__(self, tolerance_ppm: float, rng: random.Random) -> None:
        self._start = rng.getrandbits(COUNTER_BITS)
        self._error = (1 - WANDER) * tolerance_ppm * 1e-6 * rng.uniform(-1, 1)
        self._wander = WANDER * tolerance_ppm * 1e-6
        self._phase = rng.uniform(0, math.tau)

    def seconds(self, time: float) -> float:
        """How long this clock holds that it has run."""
        swing = math.cos(self._phase) - math.cos(self._angle(time))
        return time * (1 + self._error) + self._wander * WANDER_PERIOD / math.tau * swing

    def stamp(self, time: float, later: float) -> int:
        """The count at `time + later`. One float could not hold that sum to a tick."""
        rate = 1 + self._error + self._wander * math.sin(self._angle(time))
        ticks = self._start + round(self.seconds(time) / TICK) + round(later * rate / TICK)
        return ticks % (1 << COUNTER_BITS)

    def _angle(self, time: float) -> float:
        return self._phase + math.tau * time / WANDER_PERIOD


def timestamps(
    time: float, metres: float, tag: Clock, anchor: Clock, reply_delays: tuple[float, ...]
) -> tuple[int, ...]:
    """poll_tx, poll_rx, resp_tx, resp_rx, final_tx, final_rx of an exchange that the tag opens."""
    flight = metres / SPEED_OF_LIGHT
    response = flight + reply_delays[0]
    final = response + flight + reply_delays[1]
    return (
        tag.stamp(time, 0.0),
        anchor.stamp(time, flight),
        anchor.stamp(time, response),
        tag.stamp(time, response + flight),
        tag.stamp(time, final),
        anchor.stamp(time, final + flight),
    )
