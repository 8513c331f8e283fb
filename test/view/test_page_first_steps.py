"""The page before there are anchors, and on a small screen, in real Chromium."""

import itertools
import math
import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from live_rig import SITE, SPOT, parked_radio, view, wait, write_parked
from PIL import Image

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.cli.main import main
from sdstwr_localization.files.anchors import read_anchors
from sdstwr_localization.problems import Problems
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS

browser_rig = pytest.importorskip("browser")

WORDS_IN = """
return [...document.querySelectorAll(arguments[0])].map((cell) => {
  const words = document.createRange();
  words.selectNodeContents(cell);
  return words.getBoundingClientRect();
});
"""


def overlap(one, other):
    return all(
        one[low] < other[high] and other[low] < one[high]
        for low, high in (("left", "right"), ("top", "bottom"))
    )


def test_a_radio_that_must_be_told_its_anchors_is_told_before_the_walk(page):
    with parked_radio("radio", protocol="dwm3001"), view("--port", "radio") as server:
        page.open(server.url)
        page.wait_for("#next", "only to the anchors that it is told about")
        assert "--anchors ids.csv" in page.text("#next-listen")
        Path("ids.csv").write_text(page.text("#next-ids").replace("ID", "2", 1).split("ID")[0])
        assert read_anchors("ids.csv", Problems()).ids == ["0001", "2"]


def test_two_anchors_get_no_walk_and_coordinates_can_be_typed(page):
    two = Anchors(list(DEFAULT_ANCHORS)[:2])
    with parked_radio("radio", two), view("--port", "radio") as server:
        page.open(server.url)
        page.wait_for("#next", "Only 2 anchors are heard")
        assert "survey" not in page.text("#next") and "simply type" in page.text("#next")


def test_the_steps_work_on_the_simulators_default_site(page):
    with parked_radio("radio"), view("--port", "radio") as server:
        page.open(server.url)
        page.wait_for("#next", "sdstwr survey")
        survey = shlex.split(page.text("#next-survey"))[1:]
    assert main(["simulate", "--duration", "120", "--height", "1", "--out", "walk.csv"]) == 0
    Path("anchors.csv").unlink()
    assert main(survey) == 0
    found, true = (
        [math.dist(*pair) for pair in itertools.combinations(anchors.positions[:, :2], 2)]
        for anchors in (read_anchors("anchors.csv", Problems()), DEFAULT_ANCHORS)
    )
    assert np.allclose(found, true, atol=0.4)


def test_a_tap_reads_coordinates_off_a_plan_with_no_anchors(page):
    Image.new("RGB", (100, 80), "white").save("plan.png")
    browser_rig.set_screen(page.browser, 360, 700, is_phone=True)
    with (
        parked_radio("radio"),
        view("--port", "radio", "--map", "plan.png", "--map-scale", 0.1) as server,
    ):
        page.open(server.url)
        plan = wait(lambda: page.box("#plan")["width"] > 200 and page.box("#plan"))
        point = dict(x=plan["left"] + 0.3 * plan["width"], y=plan["top"] + plan["height"] / 4)
        for kind, points in (("touchStart", [point]), ("touchEnd", [])):
            event = dict(type=kind, touchPoints=points)
            page.browser.execute_cdp_cmd("Input.dispatchTouchEvent", event)
        page.pass_frames()
        shown = list(map(float, re.findall(r"[\d.]+", page.text("#pointer"))))
        assert shown == pytest.approx([3, 6], abs=0.1)


@pytest.mark.parametrize(("width", "text_size"), [(1100, "200%"), (360, "100%"), (360, "150%")])
def test_nothing_covers_the_map_and_no_headings_overlap(page, width, text_size):
    write_parked({"": SPOT}, seconds=20, spoil=lambda one: None if 5 < one.time < 15 else one)
    browser_rig.set_screen(page.browser, width, 700, is_phone=width < 500)
    with view("parked.csv", *SITE) as server:
        page.open(server.url + "#t=12")
        page.browser.execute_script(f"document.documentElement.style.fontSize = '{text_size}'")
        page.wait_for("#alert", "No ranges")
        assert not overlap(page.box("#alert"), page.box("#canvas"))
        assert not overlap(page.box("#playback"), page.box("aside"))
        assert page.box("#canvas")["height"] > 150 and page.box("#tools")["left"] > 0
        headings = page.browser.execute_script(WORDS_IN, "#anchors th")
        assert all(0 < heading["left"] < heading["right"] <= width for heading in headings)
        assert not any(itertools.starmap(overlap, itertools.combinations(headings, 2)))
