import pytest

from sdstwr_localization.estimation.estimate import Estimate, Report
from sdstwr_localization.pipeline.health import HealthSettings, Level, Steady, Verdict, judge
from sdstwr_localization.ranging.pace import Pace

OK, WARN, ERROR = Level
# Its deviation is 0.3 m along the diagonal, and less along either axis.
POSE = Estimate(0, 0, 0, 0, 0.05, 0.04, 0, 0.05, 0, 100)


@pytest.mark.parametrize(
    ("state", "pose", "age", "limit", "level", "words"),
    [
        ("tracking", POSE, 1.0, None, OK, "tracking"),
        ("tracking", POSE, 0.0, 0.31, OK, "tracking"),
        ("tracking", POSE, 0.0, 0.29, ERROR, "uncertain by 0.30 m"),
        ("tracking", POSE, 1.5, None, ERROR, "no pose for 2 s"),
        ("coasting", POSE, 0.0, None, WARN, "coasting: why"),
        ("ambiguous", POSE, 0.0, None, WARN, "ambiguous: why"),
        ("lost", POSE, 0.0, None, ERROR, "lost: why"),
        ("starting", None, 5.0, None, WARN, "starting: why"),
        ("starting", None, 11.0, None, ERROR, "starting: why"),
    ],
)
def test_the_level_and_its_reason(state, pose, age, limit, level, words):
    verdict = judge(Report(state, "why", 0, 0, 1, ()), pose, age, 1.25, HealthSettings(limit))
    assert verdict.level is level and words in verdict.reason


def shown(levels):
    """A level for each quarter of a second, as digits."""
    steady = Steady(Verdict(WARN, ""), warn_after=0.7)
    found = (steady.update(n / 4, Verdict(Level(int(c)), "")) for n, c in enumerate(levels))
    return "".join(str(int(verdict.level)) for verdict in found)


def test_a_passing_doubt_is_not_shown_and_a_lasting_one_is():
    assert shown("1001010110011111") == "1000000000000011"


def test_an_error_is_shown_at_once_and_stays_while_it_keeps_coming_back():
    assert shown("0202002000000000") == "0222222222222220"


def paced(period, anchors, times):
    pace = Pace()
    for time in times:
        for anchor in range(anchors):
            pace.note(str(anchor), time * period + anchor / 1000)
    return pace.patience


@pytest.mark.parametrize("anchors", [1, 4, 40])
def test_a_slow_radio_gets_under_three_rounds_and_an_outage_is_no_round(anchors):
    assert 10 < paced(5.0, anchors, range(3)) < 15
    assert paced(0.1, anchors, [0, 1, 2, 3, 100]) == paced(0.1, anchors, range(5)) < 1.5
