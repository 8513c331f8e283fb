"""Whom a polled radio asks next: the peers in reach every round, and the others now and then."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

from sdstwr_localization.geometry.arrays import Vector

LOST_AFTER = 3  # misses in a row, after which a peer counts as out of reach
FIRST_REST = 0.25  # s before an absent peer is asked again; it doubles with each miss
LONGEST_REST = 1.5  # s
SEARCH_SHARE = 0.3  # of the time, that absent peers may take from those in reach


@dataclass(eq=False)
class _Peer:
    id: str
    position: Vector
    asked_at: float
    is_in_reach: bool = False
    misses: int = 0
    rest: float = 0.0


class Roster:
    """Ask each peer that `round` gives, and `note` the outcome before taking the next."""

    def __init__(self, positions: Mapping[str, Vector], clock: Callable[[], float]) -> None:
        self._clock = clock
        self._peers = {name: _Peer(name, place, clock()) for name, place in positions.items()}
        self._search_from = -math.inf  # when the time that misses have taken is made up for

    def round(self) -> Iterator[str]:
        round_began = self._clock()
        yield from [peer.id for peer in self._in_reach()]
        self._search_from = max(self._search_from, round_began)
        for peer in self._absent() if self._clock() >= self._search_from else ():
            asked_at = self._clock()
            yield peer.id
            if not peer.is_in_reach and self._in_reach():
                self._search_from += (self._clock() - asked_at) / SEARCH_SHARE
                if self._clock() < self._search_from:
                    return

    def note(self, name: str, has_answered: bool) -> None:
        peer = self._peers[name]
        peer.asked_at = self._clock()
        peer.misses = 0 if has_answered else peer.misses + 1
        peer.is_in_reach = has_answered or (peer.is_in_reach and peer.misses < LOST_AFTER)
        rest = min(max(2 * peer.rest, FIRST_REST), LONGEST_REST)
        peer.rest = 0.0 if peer.is_in_reach else rest

    def _in_reach(self) -> list[_Peer]:
        return [peer for peer in self._peers.values() if peer.is_in_reach]

    def _absent(self) -> list[_Peer]:
        """Those that have rested. The nearer one is to the peers in reach, the sooner its turn."""
        now, places = self._clock(), [peer.position for peer in self._in_reach()]
        centre = [sum(axis) / len(places) for axis in zip(*places, strict=True)]

        def urgency(peer: _Peer) -> float:
            # A steep power, since the far peers outnumber the near ones by the square.
            distance = math.dist(peer.position, centre) if places else 0.0
            return (now - peer.asked_at) / (1 + distance) ** 4

        due = (p for p in self._peers.values() if not p.is_in_reach and now >= p.asked_at + p.rest)
        return sorted(due, key=urgency, reverse=True)
