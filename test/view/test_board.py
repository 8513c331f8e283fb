"""What the page is told, from a board that is filled by hand or from a recording."""

import argparse
import json
import math

import numpy as np
import pytest

from sdstwr_localization.cli.commands import view
from sdstwr_localization.cli.main import main
from sdstwr_localization.cli.options.recording import open_recording
from sdstwr_localization.cli.options.settings import given_options
from sdstwr_localization.estimation.estimate import AnchorReport, Estimate, Report
from sdstwr_localization.pipeline.tags import FleetSettings
from sdstwr_localization.problems import InputError, Problems, unwatched
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS
from sdstwr_localization.view import recording_feed
from sdstwr_localization.view.board import Board
from sdstwr_localization.view.frame import describe_frame
from sdstwr_localization.view.recording_feed import board_of

HEARD = Report("tracking", "", 0.1, 0, 1, (AnchorReport("1", 0.0, 5.0, 0.0, 1.0, 0.0),))


def add(board, time, x=0.0, y=0.0, covariance=(1e-4, 0, 0, 1e-4, 0, 1e-4), report=HEARD):
    board.add_pose("7", time, Estimate(time, x, y, 0, *covariance))
    board.add_report("7", time, report)


def tag_at(board, time, since=-math.inf):
    (tag,) = describe_frame(board, time, since, None)["tags"]
    return tag


def recorded(simulation, *options):
    main(["simulate", "--height", "0.3", "--out", "run.csv", *simulation.split()])
    parser = argparse.ArgumentParser()
    view.add_arguments(parser)
    words = ["run.csv", "--anchors", "anchors.csv", "--height", "0.3", *options]
    args = parser.parse_args(words)
    max_tags = FleetSettings.pick(given_options(args)).max_tags
    return board_of(open_recording(args, Problems()).read(), max_tags, Problems(), unwatched)


def test_the_region_holds_95_percent():
    board, covariance = Board("radio", ""), np.array([[0.5, -0.3], [-0.3, 0.3]])
    add(board, 0, covariance=(0.5, -0.3, 0, 0.3, 0, 1))
    pose = tag_at(board, 0)["pose"]
    points = np.random.default_rng(0).multivariate_normal([0, 0], covariance, 20_000) @ [1, 1j]
    turned = points * np.exp(-1j * pose["tilt"])
    inside = np.hypot(turned.real / pose["major"], turned.imag / pose["minor"]) < 1
    assert inside.mean() == pytest.approx(0.95, abs=0.005)


@pytest.mark.parametrize(("period", "fine", "overdue"), [(0.1, 1.0, 1.5), (4.0, 6.0, 11.0)])
def test_a_silence_is_judged_by_the_radios_own_pace(period, fine, overdue):
    board = Board("radio", "")
    for step in range(-20, 1):
        for slot in (-0.006, -0.003, 0):
            add(board, step * period + slot)
    assert [tag_at(board, time)["state"] for time in (fine, overdue)] == ["tracking", "silent"]


def test_a_live_board_keeps_only_the_trail_and_gives_only_what_is_new():
    board = Board("radio", "")
    for step in range(20_001):
        add(board, step / 200, y=step / 200)
    assert describe_frame(board, 60, -math.inf, None)["tags"] == []
    assert 500 < len(board._histories["7"]._poses) < 620
    assert all(99.8 < time <= 100 for time, _, _ in tag_at(board, 100, since=99.8)["trail"])
    assert tag_at(board, 100)["trail"][0][0] == pytest.approx(70, abs=0.1)
    assert tag_at(board, 100)["pose"]["course"] == pytest.approx(math.pi / 2, abs=1e-3)


def test_a_number_that_json_lacks_is_left_out():
    board = Board("nodes", "")
    board.anchors = DEFAULT_ANCHORS
    add(board, 0, report=HEARD._replace(anchors=(AnchorReport("1", 0, math.inf, math.nan, 1, 0),)))
    frame = describe_frame(board, 0, -math.inf, None)
    assert '"residual": null' in json.dumps(frame, allow_nan=False)


def test_the_circles_meet_at_the_tag_though_the_radio_reads_long():
    board = recorded("--duration 30 --channel gaussian --noise 0.01 --bias 0.6")
    frame = describe_frame(board, 29, -math.inf, None)
    pose = frame["tags"][0]["pose"]
    assert len(frame["ranges"]) == 4
    for heard in frame["ranges"]:
        apart = math.dist(
            DEFAULT_ANCHORS.find(heard["anchor"]).position[:2], (pose["x"], pose["y"])
        )
        radius = math.sqrt(heard["slant"] ** 2 - heard["rise"] ** 2)
        assert radius == pytest.approx(apart, abs=0.1) != heard["range"]


def test_an_outage_in_a_recording_is_shown_as_one():
    board = recorded("--duration 12 --outage 4,9")
    assert [tag_at(board, t)["state"] for t in (3, 8, 11)] == ["tracking", "silent", "tracking"]


def test_a_long_recording_is_thinned_evenly(monkeypatch):
    monkeypatch.setattr(recording_feed, "MAX_POSES", 100)
    board = recorded("--duration 25 --tags 2")
    tags = describe_frame(board, 25, -math.inf, None)["tags"]
    assert [tag["state"] for tag in tags] == ["tracking"] * 2
    for tag in tags:
        assert 40 < len(tag["trail"]) <= 50 and tag["trail"][-1][0] > 24


def test_one_tag_can_be_picked_and_too_many_are_refused():
    assert tag_at(recorded("--duration 1 --tags 3", "--tag", "101"), 1)["id"] == "101"
    with pytest.raises(InputError, match="3 tags: give --tag, or raise --max-tags"):
        recorded("--duration 1 --tags 3", "--max-tags", "2")


def test_the_page_keeps_to_the_first_tag_when_only_another_is_heard():
    board = Board("radio", "")
    add(board, 0)
    board.add_pose("3", 20, Estimate(20, 5, 5, 0, 1e-4, 0, 0, 1e-4, 0, 1e-4))
    board.add_report("3", 20, HEARD)
    assert describe_frame(board, 20, 0, None)["chosen"] == "7"
    board.forget("7")
    assert [describe_frame(board, 20, 0, tag)["chosen"] for tag in (None, "3")] == ["7", "3"]
