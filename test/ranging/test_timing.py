import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdstwr_localization.columns import SPEED_OF_LIGHT
from sdstwr_localization.measurements import Exchange, ExchangeKind
from sdstwr_localization.problems import Problems
from sdstwr_localization.ranging import formulas
from sdstwr_localization.ranging.settings import DW1000_TICK, TimingSettings
from sdstwr_localization.ranging.timing import Timing

ppm = st.floats(-20, 20)
delays = st.floats(1e-4, 0.02)


def stamps(metres, reply_a, reply_b, ppm_a=0.0, ppm_b=0.0, start=0, bits=40, tick=DW1000_TICK):
    flight = metres / SPEED_OF_LIGHT
    final = 2 * flight + reply_b + reply_a
    events = [0, flight, flight + reply_b, 2 * flight + reply_b, final, final + flight]
    clocks = [ppm_a, ppm_b, ppm_b, ppm_a, ppm_a, ppm_b]
    return tuple(
        (start + round(time * (1 + error * 1e-6) / tick)) % (1 << bits)
        for time, error in zip(events, clocks, strict=True)
    )


def measure(counts, kind=ExchangeKind.TIMESTAMPS, **settings):
    problems = Problems()
    raw = Timing(TimingSettings(**settings), problems).to_range(Exchange(0.0, "A", kind, counts))
    return (raw.range if raw else None), problems


@given(
    st.floats(0, 200),
    delays,
    delays,
    ppm,
    ppm,
    st.sampled_from([32, 40, 64]),
    st.integers(1, 10**9),
)
def test_asymmetric_holds_for_any_clocks_delays_and_wrap(metres, da, db, ea, eb, bits, before_wrap):
    counts = stamps(metres, da, db, ea, eb, start=-before_wrap, bits=bits)
    found, problems = measure(counts, counter_bits=bits)
    assert found == pytest.approx(metres, abs=0.01)
    assert not problems.counts


@given(delays, delays, ppm, ppm)
def test_symmetric_error_is_as_published_and_within_its_bound(da, db, ea, eb):
    counts = stamps(5.0, da, db, ea, eb)
    error = measure(counts, formula="symmetric")[0] - 5.0
    assert error == pytest.approx(SPEED_OF_LIGHT * (ea - eb) * 1e-6 * (db - da) / 4, abs=0.01)
    bound = formulas.symmetric_error_bound(formulas.intervals_between(counts, 40), 20e-6)
    assert abs(error) <= bound * DW1000_TICK * SPEED_OF_LIGHT + 0.01


def test_symmetric_warns_only_of_unequal_delays():
    assert not measure(stamps(5, 1e-3, 1e-3), formula="symmetric")[1].counts
    problems = measure(stamps(5, 0.1, 0.01), formula="symmetric")[1]
    assert "reply delays are unequal" in problems.messages["unequal reply delays"]


def test_four_stamps_are_single_sided_and_show_the_clock_error():
    found, problems = measure(stamps(5, 2e-3, 5e-4, ppm_b=10)[:4])
    assert found == pytest.approx(5 - 0.75, abs=0.01)
    assert "single-sided" in problems.counts


def test_intervals_give_the_same_range_as_their_stamps():
    counts = stamps(7, 2e-3, 5e-4, 3, -9)
    intervals = tuple(formulas.intervals_between(counts, 40))
    assert measure(intervals, ExchangeKind.INTERVALS)[0] == measure(counts)[0]


def test_another_tick():
    assert measure(stamps(30, 1e-3, 1e-3, tick=1e-10), tick=1e-10)[0] == pytest.approx(30, abs=0.03)


def test_a_wrap_of_a_narrower_counter_is_refused_and_names_the_width():
    poll_tx, poll_rx, resp_tx, resp_rx, final_tx, final_rx = stamps(5, 1e-3, 1e-3, bits=32)
    a = [(stamp - 1000) % (1 << 32) for stamp in (poll_tx, resp_rx, final_tx)]
    found, problems = measure((a[0], poll_rx, resp_tx, a[1], a[2], final_rx))
    assert found is None
    assert "40 bits wide" in problems.messages["bad exchange"]


@given(st.sampled_from(ExchangeKind), st.lists(st.integers(0, 2**64 - 1) | st.just(0), max_size=11))
def test_any_counts_give_a_range_or_a_problem(kind, counts):
    found, problems = measure(tuple(counts), kind)
    assert (found is None) == ("bad exchange" in problems.counts)
