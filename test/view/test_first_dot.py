"""The tutorial as far as the dot in the browser, by the tape. This part needs no ROS."""

import re

from live_rig import wait
from tutorial import STEPS, Reader


def test_the_tutorial_leads_to_a_dot_that_moves_through_the_room(page, tmp_path):
    with Reader(tmp_path) as reader:
        for step in (step for step in STEPS if "walk" not in step.script):
            if address := re.search(r"http://\S+", reader.follow(step)):
                break
        page.open(address[0])
        page.wait_for("#anchors-summary", "4 good")
        x, y = page.place()
        assert 0 < x < 6 and 0 < y < 5
        wait(lambda: page.place() != [x, y] and page.middle_of("tag"))
