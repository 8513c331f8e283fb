"""Flight time from the intervals of an exchange.

Intervals are Python integers, in ticks: their products outgrow 64 bits past 47 ms on a DW1000.
"""

from collections.abc import Sequence
from typing import NamedTuple


class Intervals(NamedTuple):
    """Radio A polls and B replies; in the second half, which may be absent, they change roles."""

    round_a: int
    reply_a: int
    round_b: int
    reply_b: int


def intervals_between(stamps: Sequence[int], counter_bits: int) -> Intervals:
    """From poll_tx, poll_rx, resp_tx, resp_rx and perhaps final_tx, final_rx, which may wrap."""
    span = 1 << counter_bits
    poll_tx, poll_rx, resp_tx, resp_rx, *final = stamps
    final_tx, final_rx = final or (resp_rx, resp_tx)
    return Intervals(
        round_a=(resp_rx - poll_tx) % span,
        reply_a=(final_tx - resp_rx) % span,
        round_b=(final_rx - resp_tx) % span,
        reply_b=(resp_tx - poll_rx) % span,
    )


def single_sided(t: Intervals) -> float:
    return (t.round_a - t.reply_b) / 2


def symmetric(t: Intervals) -> float:
    """SDS-TWR as published, good only while the two reply delays are nearly equal."""
    return (t.round_a - t.reply_b + t.round_b - t.reply_a) / 4


def asymmetric(t: Intervals) -> float:
    return (t.round_a * t.round_b - t.reply_a * t.reply_b) / sum(t)


def symmetric_error_bound(t: Intervals, clock_tolerance: float) -> float:
    """The worst error in ticks, (e_a - e_b)(reply_b - reply_a) / 4, for |e| <= clock_tolerance."""
    return 2 * clock_tolerance * abs(t.reply_b - t.reply_a) / 4


def single_sided_error_bound(t: Intervals, clock_tolerance: float) -> float:
    """The worst error in ticks, (e_a - e_b) reply_b / 2, for |e| <= clock_tolerance."""
    return 2 * clock_tolerance * t.reply_b / 2
