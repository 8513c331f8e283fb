"""A fault in a long recording is found without watching it, in real Chromium and by `locate`."""

import pytest
from live_rig import SITE, SPOT, view, wait, write_parked

from sdstwr_localization.cli.main import main

selenium = pytest.importorskip("selenium.webdriver")

EPOCH = 1_700_000_000  # 2023-11-14 22:13:20 UTC
MARKED = """
const canvas = arguments[0];
const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, 1);
return [...Array(canvas.width).keys()].filter((x) => data[4 * x + 3]).map((x) => x / canvas.width);
"""


def write_hour():
    def spoil(one):
        if not (one.anchor == "2" and 2000 < one.time < 2020):
            return one._replace(time=one.time + EPOCH)

    write_parked({"": SPOT}, seconds=3600, spoil=spoil, rate=2)


def test_twenty_seconds_of_an_hour_are_in_the_timeline_and_the_events(page):
    write_hour()
    with view("parked.csv", *SITE) as server:
        page.open(server.url)
        page.wait_for("#event-list", "anchor 2 silent, 33:20 to 33:40")
        assert page.text("#events-summary") == "1"
        page.wait_for("#lanes", "State")
        assert page.text(".lane:nth-child(3)") == "2"
        lane = page.find(".lane:nth-child(3) canvas")
        marked = page.browser.execute_script(MARKED, lane)
        assert [marked[0], marked[-1]] == pytest.approx([2000 / 3600, 2020 / 3600], abs=0.003)

        page.find("#event-list button").click()
        page.wait_for("#headline", "1 anchor silent")
        assert page.text("#clock").startswith("33:2")
        assert page.text("#own-clock").startswith("2023-11-14 22:46:4")
        lane.click()
        wait(lambda: page.text("#clock")[:3] in ("29:", "30:"))


def test_locate_prints_the_same_events(capsys):
    write_hour()
    assert main(["locate", "parked.csv", *map(str, SITE), "--out", "track.csv"]) == 0
    said = capsys.readouterr().err.splitlines()
    assert [line for line in said if line.startswith("event")] == [
        "event: anchor 2 silent, 33:20 to 33:40 (from time 1700002000.0)"
    ]


def test_the_address_brings_back_the_moment_and_the_tag(page):
    write_parked({"a": (2, 2), "b & c": (8, 5)}, seconds=30)
    with view("parked.csv", *SITE) as server:
        page.open(server.url)
        page.wait_for("#headline", "Tracking 2 of 2")
        page.find("#play").click()
        page.find("#tag-rows tr:last-child").click()
        page.seek(21.5)
        address = wait(lambda: "t=21.5" in page.browser.current_url and page.browser.current_url)
        page.open("about:blank")
        page.open(address)
        page.wait_until_at((8, 5), 0.05)
        assert [page.text(part) for part in ("#clock", "#play")] == ["0:21 / 0:29", "Play"]


def test_playback_waits_while_the_slider_is_held_and_space_pauses(page):
    write_parked({"": SPOT}, seconds=600, rate=1)
    with view("parked.csv", *SITE) as server:
        page.open(server.url)
        page.wait_for("#play", "Pause")
        page.find("#speed").send_keys("16")
        selenium.ActionChains(page.browser).click_and_hold(page.find("#seek")).perform()
        page.pass_frames(2)
        held = page.text("#own-clock")
        page.pass_frames(10)
        assert page.text("#own-clock") == held
        selenium.ActionChains(page.browser).release().perform()
        wait(lambda: page.text("#own-clock") != held)
        page.find("#fit").click()
        page.press(" ")
        page.wait_for("#play", "Play")


def test_before_the_chosen_tags_first_range_no_other_is_shown(page):
    def spoil(one):
        return one if one.tag != "b" or one.time > 10 else None

    write_parked({"a": (2, 2), "b": (8, 5), "c": (5, 5)}, seconds=20, spoil=spoil)
    with view("parked.csv", *SITE) as server:
        page.open(server.url + "#t=15&tag=b")
        page.wait_until_at((8, 5), 0.05)
        row = page.find("[data-tag=c]")
        page.seek(5)
        page.wait_for("#chosen-state", "Not heard")
        assert [page.text("#chosen-name"), page.text("#x")] == ["Tag b", "\N{EN DASH}"]
        wait(lambda: len(page.rows("#tag-rows")) == 2)
        row.click()
        page.wait_for("#chosen-name", "Tag c")
