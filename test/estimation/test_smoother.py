import numpy as np
import pytest
from scenes import BOX, ROOM, Run, between, circle, errors, measure, nees, rmse
from test_odometry import OFFSET, Drive

from sdstwr_localization.estimation.two_filter import Pass, fuse
from sdstwr_localization.measurements import Odometry, Range
from sdstwr_localization.pipeline import smoother
from sdstwr_localization.pipeline.range_log import RangeLog
from sdstwr_localization.pipeline.recording import Recording
from sdstwr_localization.problems import InputError, Problems


def smooth(anchors, ranges, odometry=(), problems=None, **settings):
    recording = Recording("run", anchors, RangeLog.of(ranges), settings, {"odom": odometry})
    return list(smoother.smooth(recording, problems or Problems()))


@pytest.mark.parametrize(("anchors", "height", "size"), [(ROOM, 1, 2), (BOX, None, 3)])
def test_beats_the_filter_from_the_first_range_to_the_last(anchors, height, size, monkeypatch):
    monkeypatch.setattr(smoother, "CHUNK", 256)
    ranges = measure(anchors, circle, 40, 0.1, stagger=True)
    track = smooth(anchors, ranges, height=height)
    assert [pose.time for pose in track] == [r.time for r in ranges]
    filtered = between(Run(anchors, ranges, height=height).poses, 3)
    assert rmse(track, circle, size) < 0.8 * rmse(filtered, circle, size)
    assert all(np.linalg.eigvalsh(pose.covariance)[0] > 0 for pose in track)
    assert np.mean(nees(track, circle, size) < 6) > 0.9


def test_bridges_an_outage_with_odometry_and_knows_the_heading_from_the_start():
    drive = Drive()
    inputs = drive.inputs(50)
    ranges = [m for m in inputs if isinstance(m, Range) and not 20 < m.time < 35]
    odometry = [m for m in inputs if isinstance(m, Odometry)]
    track = smooth(ROOM, ranges, odometry, height=1, tag_offset=OFFSET)
    assert errors(between(track, 22, 34), drive.base).max() < 0.2
    assert np.degrees(abs(drive.yaw_errors(track))).max() < 5


@pytest.mark.parametrize("wrong", [0, 1])
@pytest.mark.parametrize("origin", [0, 5e6])
def test_keeps_to_the_pass_that_does_not_swerve_off_and_back(wrong, origin):
    times = np.arange(0, 30, 0.1)
    truth = origin + np.c_[0.5 * times, np.sin(times / 3), 0 * times]
    passes = [Pass.empty(len(times), float) for _ in range(2)]
    for one in passes:
        one.means[:, :3], one.reported[:] = truth, (0.01, 0, 0, 0.01, 0, 0.01)
        one.covariances *= 0.01
    passes[wrong].means[:, 1] += np.interp(times, (12, 13, 16, 17), (0, 6, 6, 0))
    positions, _ = fuse(times, *passes)
    assert np.abs(positions - truth).max() < 0.3


def test_counts_each_problem_once():
    problems = Problems()
    smooth(
        ROOM, [*measure(ROOM, circle, 2), Range(2.0, "nobody", 1.0)], problems=problems, height=1
    )
    assert problems.counts == {"unknown anchor": 1}


@pytest.mark.parametrize(("count", "poses"), [(0, 0), (1, 0), (3, 1), (4, 1), (8, 2)])
def test_a_very_short_recording(count, poses):
    assert len(smooth(ROOM, measure(ROOM, circle, 1)[:count], height=1)) == poses


def test_a_published_method_cannot_smooth():
    with pytest.raises(InputError, match="needs the method adaptive"):
        smooth(ROOM, [], method="wmle")
