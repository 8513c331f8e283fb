"""Times for ranges that were recorded without any."""

from sdstwr_localization.problems import Problems

USUAL_RATE = 10.0  # Hz


class RoundClock:
    """Counts each tag's rounds from 0. A round is over when one of its anchors comes again.

    One clock serves all the files of a recording: a file with new anchors runs beside those
    before it, and one with the same anchors follows them.
    """

    def __init__(self, rate: float | None, problems: Problems) -> None:
        self._rate = rate
        self._problems = problems
        self._rounds: dict[str, int] = {}  # of each tag, in this file
        self._next: dict[tuple[str, str], int] = {}  # the first round that a pair is not yet in

    def begin(self, source: str) -> None:
        self._rounds = {}
        message = f"{source} has no times: took {self._rate or USUAL_RATE:g} rounds a second"
        if self._rate:
            self._problems.note(message)
        else:
            self._problems.report("assumed rate", f"{message}; give the real rate with --rate")

    def time(self, tag: str, anchor: str) -> float:
        number = self._rounds[tag] = max(self._rounds.get(tag, 0), self._next.get((tag, anchor), 0))
        self._next[tag, anchor] = number + 1
        return number / (self._rate or USUAL_RATE)
