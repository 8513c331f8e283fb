"""Maps a device's own clock to the host's, which takes out the jitter of USB and Wi-Fi."""

import math
from collections.abc import Sequence

from sdstwr_localization.columns import EPOCH_YEARS
from sdstwr_localization.radios.radio import Event

DRIFT = 2e-4  # how far two crystals may differ in rate
# Per second. A ceramic resonator is off by up to 0.5 %, so an old offset is doubted ever faster.
DRIFT_GROWTH = 2e-4
STEP = 0.25  # s; a clock that is this far out has restarted, wrapped or stopped
PATIENCE = 2.0  # s that data may keep arriving late before the clock is blamed and not the link
IN_STEP = 0.5  # s; a sender that gives dates this close to the host's shares its clock

MAX_TAGS = 4096  # that are remembered; one more, and the oldest is forgotten


class DeviceClock:
    """Data can be delayed but never early, so the least delayed arrival gives the offset."""

    def __init__(self) -> None:
        self._offset = math.inf  # host less device
        self._offset_time = 0.0  # the device's time when that was seen
        self._newest = -math.inf  # the device's newest time
        self._newest_arrival = 0.0
        self._late_since = math.inf
        self._last_stamp = -math.inf

    def to_host(self, device_times: Sequence[float], arrival: float) -> list[float]:
        """The host's times for those that one read brought. They never go back or pass `arrival`.

        The last of a backlog was delayed least, so all are looked at before any is mapped.
        """
        stamps: list[float] = []
        run: list[float] = []
        for device_time in device_times:
            if self._has_stepped(device_time, arrival):
                stamps += [self._stamp(earlier, arrival) for earlier in run]
                run = []
                self._offset = self._late_since = math.inf
            self._observe(device_time, arrival)
            run.append(device_time)
        return stamps + [self._stamp(device_time, arrival) for device_time in run]

    def _has_stepped(self, device_time: float, arrival: float) -> bool:
        has_stopped = device_time == self._newest and arrival - self._newest_arrival > STEP
        is_in_step = device_time > EPOCH_YEARS[0] and abs(self._offset) < IN_STEP
        is_stuck_late = arrival - self._late_since > PATIENCE and not is_in_step
        return device_time < self._newest - STEP or has_stopped or is_stuck_late

    def _observe(self, device_time: float, arrival: float) -> None:
        if device_time != self._newest:
            self._newest, self._newest_arrival = device_time, arrival
        delay = arrival - device_time - self._offset_at(device_time)
        if delay <= 0:
            self._offset, self._offset_time = arrival - device_time, device_time
        self._late_since = min(self._late_since, arrival) if delay > STEP else math.inf

    def _offset_at(self, device_time: float) -> float:
        age = max(device_time - self._offset_time, 0.0)
        return self._offset + age * (DRIFT + DRIFT_GROWTH * age)

    def _stamp(self, device_time: float, arrival: float) -> float:
        mapped = device_time + self._offset_at(device_time)
        self._last_stamp = min(max(mapped, self._last_stamp), arrival)
        return self._last_stamp


class TagClocks:
    """A clock for each tag that has been heard."""

    def __init__(self) -> None:
        self._clocks: dict[str, DeviceClock] = {}

    def __contains__(self, tag: str) -> bool:
        return tag in self._clocks

    def of(self, tag: str) -> DeviceClock:
        if tag not in self._clocks:
            if len(self._clocks) == MAX_TAGS:
                del self._clocks[next(iter(self._clocks))]
            self._clocks[tag] = DeviceClock()
        return self._clocks[tag]

    def restamped(
        self, events: list[Event], device_times: Sequence[float | None], arrival: float
    ) -> list[Event]:
        """The events of one read. Those without a device's time keep their own."""
        events, timed = list(events), dict[str, dict[int, float]]()
        for index, device_time in enumerate(device_times):
            if device_time is not None:
                timed.setdefault(events[index].tag, {})[index] = device_time
        for tag, own in timed.items():
            stamps = self.of(tag).to_host(list(own.values()), arrival)
            for index, stamp in zip(own, stamps, strict=True):
                events[index] = events[index]._replace(time=stamp)
        return events
