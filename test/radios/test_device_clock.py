import numpy as np
import pytest

from sdstwr_localization.radios.framing.device_clock import DeviceClock

TIMES = np.arange(0, 120, 0.025)


def mapped(device_times, arrivals):
    clock = DeviceClock()
    arrivals = np.maximum.accumulate(arrivals)
    stamps = np.ravel([clock.to_host([d], a) for d, a in zip(device_times, arrivals, strict=True)])
    assert np.all(stamps <= arrivals)
    assert np.all(np.diff(stamps) >= 0)
    return stamps


def jitter():
    return np.random.default_rng(1).exponential(0.015, len(TIMES))


@pytest.mark.parametrize(("drift", "worst"), [(-1e-4, 0.005), (1e-4, 0.005), (-5e-3, 0.04)])
def test_jitter_is_removed_though_the_clock_drifts(drift, worst):
    errors = mapped(500 + TIMES * (1 + drift), TIMES + jitter()) - TIMES
    assert np.abs(errors[80:]).max() < worst


def test_a_stalled_link_does_not_move_the_stamps():
    arrivals = np.where((TIMES > 50) & (TIMES < 54), 54, TIMES) + jitter()
    assert np.abs(mapped(TIMES, arrivals) - TIMES)[80:].max() < 0.01


@pytest.mark.parametrize(
    "device_times",
    [
        TIMES % 65.536,
        np.where(TIMES < 50, TIMES + 900, TIMES - 50),
        np.where(TIMES < 50, TIMES, TIMES + 1e6),
        np.where(TIMES[2000] == TIMES, 1e9, TIMES),
    ],
    ids=["wrap", "restart", "leap", "one wrong value"],
)
def test_a_step_of_the_device_clock_costs_no_more_than_the_jitter(device_times):
    assert np.abs(mapped(device_times, TIMES + jitter()) - TIMES).max() < 0.05


def test_a_stopped_clock_gives_way_to_the_arrival():
    assert np.abs(mapped(0 * TIMES, TIMES) - TIMES).max() < 0.3


def test_a_link_that_falls_behind_is_not_forgiven_if_the_clocks_were_in_step():
    dates = 1.7e9 + TIMES
    assert np.abs(mapped(dates, dates + 3 * (TIMES > 50)) - dates)[TIMES < 60].max() < 0.03


def test_a_step_of_the_host_clock_is_followed():
    host = np.where(TIMES < 50, TIMES, TIMES + 3600)
    assert np.abs(mapped(TIMES, host) - host)[TIMES > 53].max() < 0.01
