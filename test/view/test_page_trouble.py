"""The page never looks better than the ranges are, in real Chromium."""

import pytest
from live_rig import SITE, SPOT, parked_radio, view, wait, write_parked

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.files.anchors import write_anchors

HEADLINES = """
const headline = document.getElementById("headline");
window.headlines = [headline.textContent];
new MutationObserver(() => headlines.push(headline.textContent))
  .observe(headline, { childList: true, characterData: true, subtree: true });
"""
IN_DOUBT = ("Unchecked", "Disputed")
GRID = Anchors(Anchor(f"A{6 * r + c}", 3.0 * c, 3.0 * r, 2.5) for r in range(6) for c in range(6))


def longer(one, metres):
    return one._replace(range=one.range + metres)


def health(page):
    return {row[0]: row[1] for row in page.rows("#anchor-rows")}


@pytest.mark.parametrize("too_long", [0, 1.5])
def test_three_anchors_cannot_vouch_for_each_other(page, too_long):
    def spoil(one):
        return None if one.anchor == "2" else longer(one, too_long * (one.anchor == "3"))

    write_parked({"": SPOT}, seconds=20, spoil=spoil)
    with view("parked.csv", *SITE) as server:
        page.open(server.url + "#t=15")
        page.wait_for("#anchors-summary", "1 silent")
        assert list(health(page).values()) in (["Silent", *[word] * 3] for word in IN_DOUBT)
        assert "1 anchor silent" in page.text("#headline")
        assert "1 anchor silent" in page.browser.title
        assert page.find("#headline").get_attribute("data-level") != "good"


@pytest.mark.parametrize(
    "spoil",
    [
        lambda one: one._replace(range=one.range / 0.3048),
        lambda one: one._replace(anchor={"1": "2", "2": "1"}.get(one.anchor, one.anchor)),
    ],
    ids=["feet", "swapped"],
)
def test_no_anchor_is_good_while_the_ranges_fit_no_position(page, spoil):
    write_parked({"": SPOT}, seconds=20, spoil=spoil)
    with view("parked.csv", *SITE) as server:
        page.open(server.url + "#t=15")
        page.wait_for("#chosen-state", "Lost")
        wait(lambda: len(health(page)) == 4 and "Good" not in health(page).values())


def test_an_anchors_row_is_what_the_chosen_tag_makes_of_it(page):
    def spoil(one):
        return longer(one, 2.0 * (one.tag == "c" and one.anchor == "2" and one.time > 5))

    write_parked({"a": (2, 2), "b": (5, 5), "c": (7, 3)}, seconds=20, spoil=spoil)
    with view("parked.csv", *SITE) as server:
        page.open(server.url + "#t=15&tag=a")
        page.wait_for("#anchors-summary", "4 good")
        page.find("[data-tag=c]").click()
        wait(lambda: page.rows("#anchor-rows")[0][:2] == ["2", "Distrusted"])
        assert float(page.rows("#anchor-rows")[0][3]) == pytest.approx(2, abs=0.2)
        assert "1 anchor distrusted" in page.text("#headline")


@pytest.mark.parametrize(("options", "height"), [(SITE, "z is given"), (SITE[:2], "z within")])
def test_the_uncertainty_says_which_axes_it_covers(page, options, height):
    anchors = Anchors(Anchor(a.id, a.x, a.y, 3.0 * (int(a.id[1:]) % 2)) for a in list(GRID)[3:9])
    write_anchors("anchors.csv", anchors)
    write_parked({"": (7, 2)}, anchors)
    with view("parked.csv", *options) as server:
        page.open(server.url + "#t=2.5")
        page.wait_for("#chosen-facts", "x and y within")
        assert height in page.text("#chosen-facts")


def test_a_mistyped_id_is_named(page):
    write_parked({"": SPOT}, spoil=lambda one: one._replace(anchor=one.anchor.replace("4", "44")))
    with view("parked.csv", *SITE) as server:
        page.open(server.url)
        page.wait_for("#warnings", "44")


def test_an_ordinary_start_raises_no_alarm(page):
    with parked_radio("radio", outage=(0, 1.5)), view("--port", "radio", *SITE) as server:
        page.open(server.url)
        page.browser.execute_script(HEADLINES)
        page.wait_for("#headline", "Tracking")
        assert "No data" not in page.browser.execute_script("return headlines")


def test_among_36_anchors_those_in_trouble_come_first_and_are_named_on_the_map(page):
    def spoil(one):
        return None if one.anchor == "A29" else longer(one, 3.0 * (one.anchor == "A35"))

    write_anchors("anchors.csv", GRID)
    write_parked({"": (7, 8)}, GRID, seconds=10, spoil=spoil)
    with view("parked.csv", *SITE) as server:
        page.open(server.url + "#t=9")
        page.wait_for("#anchors-summary", "34 good")
        assert list(health(page).items())[:2] == [("A35", "Distrusted"), ("A29", "Silent")]
        assert {"A35 · distrusted", "A29 · silent"} <= set(page.names_on_map())
        page.find("#anchor-search").send_keys("a17")
        wait(lambda: list(health(page)) == ["A17"])
