"""A steady output rate, by the stamps and by a live robot's timer."""

import random

import pytest

from sdstwr_localization.pipeline.schedule import OutputTimer, Schedule


def test_poses_are_due_on_a_grid_and_stop_a_second_into_a_silence():
    schedule = Schedule(4)
    due = [list(schedule.before(time)) for time in (10.1, 10.5, 10.6, 20.0, 20.3)]
    assert due == [[], [10.25], [10.5], [10.75, 11.0, 11.25, 11.5], [20.0, 20.25]]


@pytest.mark.parametrize("phase", [0.0, 0.0025, 0.005, 0.0075, 0.0099])
def test_a_jittery_timer_gives_one_pose_a_beat_from_a_slow_radio(phase):
    schedule, timer, rng, counts = Schedule(100), OutputTimer(), random.Random(0), []
    for beat in range(1000):
        now, due = beat / 100 + phase + rng.uniform(-3e-4, 3e-4), []
        if beat % 10 == 0:
            due += schedule.before(5000 + beat / 100 - 0.02)
            timer.hear(schedule.newest, beat / 100)
        counts.append(len([*due, *timer.beat(schedule, now)]))
    assert counts[20:].count(1) >= len(counts[20:]) - 2
