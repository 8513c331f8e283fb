"""A recording in headless Chromium: a fleet's frame rate, and the wait for an hour's timeline.

python benchmarks/replay_page.py
"""

import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from sdstwr_localization.cli.main import main as sdstwr

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from browser import PROGRAMS, Page, chromium, set_screen
from live_rig import SITE, command, view

SECONDS = 10
REPEATS = 3

# Only a picture that has moved on counts, so the server's answers are timed too.
COUNT_FRAMES = """
const [seconds, done] = arguments;
const slider = document.getElementById("seek");
const times = [];
let shown;
requestAnimationFrame(function step(now) {
  if (slider.value !== shown) times.push(now);
  shown = slider.value;
  now < times[0] + 1000 * seconds ? requestAnimationFrame(step) : done(times);
});
"""


def frame_rate(page: Page, tags: int) -> float:
    sdstwr(f"simulate --tags {tags} --duration 30 --height 0.3 --out fleet.csv".split())
    with view("fleet.csv", *SITE) as server:
        page.open(server.url)
        page.wait_for("#headline", "Tracking")
        page.seek(5)
        return 1000 / np.diff(page.browser.execute_async_script(COUNT_FRAMES, SECONDS)).mean()


def seconds_to_timeline(page: Page) -> float:
    start = time.perf_counter()
    with view("hour.csv", *SITE) as server:
        page.open(server.url)
        page.wait_for("#lanes", "State")
        return time.perf_counter() - start


def seconds_to_locate() -> float:
    start = time.perf_counter()
    with command("locate", "hour.csv", *SITE, "--out", "track.csv") as process:
        process.communicate()
        assert process.returncode == 0
    return time.perf_counter() - start


def main() -> None:
    if not all(PROGRAMS):
        print("left out: chromium and chromedriver are not on the PATH")
        return
    with tempfile.TemporaryDirectory() as folder, chromium() as browser:
        os.chdir(folder)
        page = Page(browser)
        set_screen(browser, 1920, 1080)
        sdstwr(
            [
                "simulate",
                "--duration",
                "3600",
                "--height",
                "0.3",
                "--out",
                "hour.csv",
                "--save-anchors",
                "anchors.csv",
            ]
        )
        timeline = min(seconds_to_timeline(page) for _ in range(REPEATS))
        page.open("about:blank")
        locate = min(seconds_to_locate() for _ in range(REPEATS))
        print(f"an hour's timeline: {timeline:.1f} s, {timeline / locate:.2f} times locate")
        for tags in (1, 100):
            print(f"replay of {tags} tags: {frame_rate(page, tags):.0f} frames a second")


if __name__ == "__main__":
    main()
