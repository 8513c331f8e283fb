"""The page in real Chromium, served by `sdstwr view` with no ROS to import."""

import math
import re
import shlex
import signal
from urllib.parse import urlsplit

import numpy as np
import pytest
from live_rig import SITE, SPOT, parked_radio, stop, view, wait, write_parked
from PIL import Image

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.cli.main import main
from sdstwr_localization.error_map import ErrorMap
from sdstwr_localization.files.anchors import write_anchors
from sdstwr_localization.files.tracks import read_track
from sdstwr_localization.problems import Problems
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS

selenium = pytest.importorskip("selenium.webdriver")


def test_it_says_when_the_data_or_the_server_stops_and_comes_back_by_itself(page):
    with view("--port", "radio", *SITE) as first:
        page.open(first.url)
        page.wait_for("#alert", "does not exist")
        with parked_radio("radio", outage=(2, 1e6)):
            page.wait_until_at(SPOT, 0.1)
            page.wait_for("#chosen", "Not heard for")
            assert "No data" in page.text("#headline")
            page.wait_for("#anchors-summary", "4 silent")
        with parked_radio("radio"):
            page.wait_for("#headline", "Tracking")
            page.wait_for("#anchors-summary", "4 good")
            assert page.text("#alert") == ""
            first.send_signal(signal.SIGSTOP)
            page.wait_for("#alert", "does not answer")
            first.send_signal(signal.SIGCONT)
            page.wait_for("#headline", "Tracking")
        assert stop(first)[0] == 0
    page.wait_for("#headline", "Not connected")
    address = urlsplit(first.url).netloc
    with parked_radio("radio", centre=(7, 5)), view("--port", "radio", *SITE, "--listen", address):
        page.wait_until_at((7, 5), 0.1)


def test_before_there_are_anchors_it_shows_what_is_heard_and_what_to_do(page):
    options = ["--port", "my radio", "--keep-dtr", "--protocol", "sdstwr"]
    with parked_radio("my radio"), view(*options) as server:
        page.open(server.url)
        # Anchor 4 is 6.7 m from the tag.
        wait(lambda: re.search(r"4\s100\s6\.", page.text("#heard-rows")))
        for command in ("listen", "view"):
            words = shlex.split(page.text(f"#next-{command}"))
            assert words[:7] == ["sdstwr", command, *options]
        assert "No anchors" in page.text("#headline")


def test_a_recording_plays_pauses_and_seeks_along_the_track_of_locate(page):
    main(["simulate", "--duration", "40", "--speed", "1", "--height", "0.3", "--out", "run.mcap"])
    main(["locate", "run.mcap", "--height", "0.3", "--out", "track.csv"])
    track = read_track("track.csv", Problems())
    with view("run.mcap", "--height", 0.3) as server:
        page.open(server.url)
        wait(lambda: page.text("#clock") > "0:01" and page.text("#clock").endswith("/ 0:39"))
        page.find("#play").click()
        page.wait_for("#play", "Play")
        for seconds in (30.05, 12.05):  # between two rounds
            page.seek(seconds)
            page.wait_until_at(track.position[track.time < seconds][-1, :2], 0.008)
        assert "heading" in page.text("#chosen-facts")
        page.seek(39.5)
        page.find("#play").click()
        page.wait_for("#clock", "0:39")
        page.wait_for("#play", "Play")


def test_the_dot_is_on_its_place_of_the_plan_through_pan_and_zoom(page):
    write_parked({"": (2, 6)})
    Image.new("RGB", (80, 100), "white").save("plan.png")
    # Turned left by a quarter, it covers the anchors' box of 10 by 8 m.
    plan = ("--map", "plan.png", "--map-scale", 0.1, "--map-origin", f"10,0,{math.pi / 2}")

    def plan_width(dot=(2, 6)):
        """Once the dot is where the plan has that place."""
        script = "return ['plan', 'canvas'].map((id) => window[id].getBoundingClientRect())"
        box, canvas = page.browser.execute_script(script)
        left, top = box["left"] - canvas["left"], box["top"] - canvas["top"]
        expected = left + box["width"] * dot[0] / 10, top + box["height"] * (1 - dot[1] / 8)
        seen = page.middle_of("tag")
        return seen and math.dist(seen, expected) < 3 and box["width"]

    with view("parked.csv", *SITE, *plan) as server:
        page.open(server.url)
        page.wait_for("#lanes", "State")
        page.pass_frames()
        fitted, before = wait(plan_width), page.middle_of("tag")
        actions = selenium.ActionChains(page.browser, duration=20)
        actions.drag_and_drop_by_offset(page.find("#canvas"), 150, 100).perform()
        wait(lambda: np.allclose(np.subtract(page.middle_of("tag"), before), (150, 100), atol=3))
        page.find("#zoom-in").click()
        wait(lambda: plan_width() == pytest.approx(1.5 * fitted))
        page.find("#follow").click()
        size = page.find("#canvas").size
        wait(lambda: math.dist(page.middle_of("tag"), (size["width"] / 2, size["height"] / 2)) < 3)
        page.find("#fit").click()
        wait(lambda: plan_width() == pytest.approx(fitted))


def test_on_a_phone_all_fits_and_two_fingers_zoom(page):
    from browser import set_screen

    write_parked({"": (4.5, 4)})
    set_screen(page.browser, 360, 700, is_phone=True)
    with view("parked.csv", *SITE) as server:
        page.open(server.url)
        page.wait_for("#lanes", "State")
        page.pass_frames()
        before = wait(lambda: page.middle_of("tag"))
        for part in ("#headline", "#tools", "#speed", "#z"):
            box = page.find(part).rect
            assert box["x"] + box["width"] <= 360 and box["y"] + box["height"] <= 700, part
        level = page.box("#canvas")["top"] + before[1]
        for kind, gaps in (("Start", [30]), ("Move", [60, 90]), ("End", [])):
            for gap in gaps or [None]:
                points = [dict(x=180 + side * gap, y=level) for side in (-1, 1)] if gap else []
                event = dict(type="touch" + kind, touchPoints=points)
                page.browser.execute_cdp_cmd("Input.dispatchTouchEvent", event)
        wait(lambda: abs((180 - page.middle_of("tag")[0]) - 3 * (180 - before[0])) < 5)


def test_ids_stay_text_and_a_tag_can_be_chosen(page):
    names = ["<b>x</b>", "0010", "1e3", "__proto__"]
    anchors = Anchors(Anchor(n, *a.position) for n, a in zip(names, DEFAULT_ANCHORS, strict=True))
    write_anchors("anchors.csv", anchors)
    write_parked({"007": (2, 2), "<img src=x>&": (8, 5)}, anchors)
    with view("parked.csv", *SITE) as server:
        page.open(server.url)
        page.wait_for("#headline", "Tracking 2 of 2")
        page.wait_for("#anchors-summary", "4 good")
        assert [row.split()[0] for row in page.text("#anchor-rows").splitlines()] == names
        assert page.text("#chosen-name") == "Tag 007"
        page.find("#tag-rows tr:last-child").click()
        page.wait_until_at((8, 5), 0.05)
        assert page.text("#chosen-name") == "Tag <img src=x>&"


def test_it_shows_where_an_anchor_reads_long(page):
    grid = [(x, y, 0.3, float(x > 6), 0.05, 1) for x in range(1, 10) for y in range(1, 8)]
    first = next(iter(DEFAULT_ANCHORS))
    shadow = ErrorMap(first.position, 1.0, np.zeros((1, 2)), np.array(grid))
    write_anchors("site.yaml", DEFAULT_ANCHORS.with_error_maps({first.id: shadow}))
    write_parked({"1": (3, 4)})
    with view("parked.csv", "--anchors", "site.yaml", "--height", 0.3) as server:
        page.open(server.url)
        page.wait_until_at((3, 4), 0.3)
        assert page.middle_of("bad") is None
        page.find("#errors-of").send_keys(f"Anchor {first.id}")
        page.wait_for("#errors", "deepest red is 1.00 m")
        assert wait(lambda: page.middle_of("bad"))[0] > page.middle_of("tag")[0] + 100
