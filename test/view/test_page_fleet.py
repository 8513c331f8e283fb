"""Many tags, and the keyboard alone, in real Chromium."""

import pytest
from live_rig import SITE, view, wait, write_parked

Keys = pytest.importorskip("selenium.webdriver").Keys

IS_TAKEN = """
const event = new KeyboardEvent("keydown", { ...arguments[0], bubbles: true, cancelable: true });
return !document.activeElement.dispatchEvent(event);
"""


def focused_tag(page):
    return page.browser.switch_to.active_element.get_attribute("data-tag")


def test_the_list_takes_only_its_own_keys(page):
    write_parked({"Dock north": (2, 2), "Dock south": (8, 5), "180B52D70001": (5, 5)}, seconds=60)
    with view("parked.csv", *SITE) as server:
        page.open(server.url)
        page.wait_for("#headline", "Tracking 3 of 3")
        wait(lambda: len(page.rows("#tag-rows")) == 3)
        names = ["Dock north", "Dock south", "180B52D70001"]
        assert [page.text(f"[data-tag='{name}'] td") for name in names] == names
        assert set(names) <= set(page.names_on_map())

        page.find("#tag-search").send_keys(Keys.ARROW_DOWN)
        page.press(Keys.ARROW_DOWN, Keys.ENTER)
        page.wait_for("#chosen-name", "Dock south")
        page.press(Keys.ARROW_DOWN, " ")
        page.wait_for("#chosen-name", "180B52D70001")
        assert page.text("#play") == "Pause"
        for key in (dict(key="F5"), dict(key="f", ctrlKey=True)):
            assert not page.browser.execute_script(IS_TAKEN, key)
        page.press(Keys.TAB)
        assert focused_tag(page) is None
        page.find("#canvas").send_keys(" ")
        page.wait_for("#play", "Play")


def test_the_300th_tag_is_found_and_its_dot_and_row_come_into_view(page):
    tags = {f"T{n:03}": (1 + n % 20 * 0.1, 1 + n // 20 * 0.1) for n in range(299)} | {
        "last": (9, 7)
    }
    write_parked(tags, seconds=1)
    with view("parked.csv", *SITE, "--max-tags", 300) as server:
        page.open(server.url + "#t=0.9")
        wait(lambda: len(page.rows("#tag-rows")) == 300)
        page.find("#canvas").send_keys(*["+"] * 8)
        wait(lambda: page.middle_of("tag") is None)
        page.find("#tag-search").send_keys("LAS", Keys.ENTER)
        page.wait_until_at((9, 7), 0.05)
        assert [row[0] for row in page.rows("#tag-rows")] == ["last"]
        wait(lambda: page.middle_of("tag"))

        def is_in_sight(name):
            row, window = page.box(f"[data-tag={name}]"), page.box("#tags .scrolls")
            return window["top"] - 1 <= row["top"] < row["bottom"] <= min(window["bottom"], 700) + 1

        page.open(server.url + "#t=0.9&tag=T280")
        wait(lambda: len(page.rows("#tag-rows")) == 300 and is_in_sight("T280"))
