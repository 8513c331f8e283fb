"""The live page in headless Chromium: its delay, its frame rate, and the server's memory.

    python benchmarks/live_page.py [--stall SECONDS]

The delay runs from writing a round's bytes to a pseudo-terminal until the browser has painted the
tag at that round's place. So it includes the filter's lag.
"""

import argparse
import cmath
import math
import os
import re
import socket
import sys
import tempfile
import threading
import time
import tty
from contextlib import contextmanager, suppress
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.files.anchors import write_anchors

sys.path.insert(0, str(Path(__file__).parents[1] / "test"))
from browser import PROGRAMS, chromium, set_screen
from live_rig import get, view, wait

RATE = 10  # rounds a second, of each tag
SPACING = 8.0  # m between anchors
RADIUS = 2.5  # m of the circle that each tag drives, at 1 m/s
LAP = 157  # rounds
SECONDS = 15  # of each measurement; under a lap, so that a place tells its round

# The map is drawn in the first animation frame after the text, and painted by the second.
WATCH = """
const [x, y] = ["x", "y"].map((id) => document.getElementById(id));
window.painted = [];
new MutationObserver(() => {
  const place = [x, y].map((node) => Number(node.textContent));
  const note = () => painted.push([Date.now() / 1000, ...place]);
  requestAnimationFrame(() => requestAnimationFrame(note));
}).observe(document.getElementById("coordinates"), { childList: true, subtree: true });
"""
HANG = """
const end = Date.now() + 1000 * arguments[0];
setTimeout(() => { while (Date.now() < end); }, 500);
"""
ZOOM = """
const [seconds, done] = arguments;
const canvas = document.getElementById("canvas");
const times = [];
requestAnimationFrame(function step(now) {
  times.push(now);
  const deltaY = 3 * Math.sin(now / 300);
  canvas.dispatchEvent(new WheelEvent("wheel", { deltaY, clientX: 700, clientY: 500 }));
  now < times[0] + 1000 * seconds ? requestAnimationFrame(step) : done(times);
});
"""


class Site:
    """Each tag circles in a cell of a grid of anchors, and hears the four at its corners."""

    def __init__(self, tags: int, columns: int, rows: int) -> None:
        cells = [(column, row) for row in range(rows) for column in range(columns)]
        self.anchors = Anchors(Anchor(f"{c}_{r}", SPACING * c, SPACING * r, 2.5) for c, r in cells)
        self._cells = [(c, r) for c, r in cells if c + 1 < columns and r + 1 < rows][:tags]
        self.written: list[tuple[float, complex]] = []  # the first tag's rounds
        self._noise = np.random.default_rng(0).normal

    def send(self, port: int, stopped: threading.Event) -> None:
        start, count = time.monotonic(), 0
        while not stopped.wait(start + count / RATE / len(self._cells) - time.monotonic()):
            step, tag = divmod(count, len(self._cells))
            column, row = self._cells[tag]
            place = SPACING * complex(column + 0.5, row + 0.5)
            place += cmath.rect(RADIUS, math.tau * step / LAP + tag)
            lines = ""
            for c, r in ((column + i, row + j) for i in (0, 1) for j in (0, 1)):
                metres = math.hypot(abs(place - SPACING * complex(c, r)), 2.5)
                lines += f"T{tag} to {c}_{r}: {metres + self._noise(0, 0.01):.3f}\n"
            if not tag:
                self.written.append((time.time(), place))
            os.write(port, lines.encode())
            count += 1


@contextmanager
def served(site: Site):
    radio, host = os.openpty()
    tty.setraw(host)
    stopped = threading.Event()
    sender = threading.Thread(target=site.send, args=(radio, stopped))
    with tempfile.TemporaryDirectory() as folder:
        write_anchors(f"{folder}/anchors.csv", site.anchors)
        words = ("--port", os.ttyname(host), "--pattern", "{tag} to {anchor}: {range}")
        with view(*words, "--anchors", f"{folder}/anchors.csv", "--height", 0) as server:
            sender.start()
            try:
                wait(lambda: get(server.url + "frame")["tags"])
                yield server
            finally:
                stopped.set()
                sender.join()


def delays(browser, site: Site) -> np.ndarray:
    """A round that is never shown counts until a later one is."""
    time.sleep(3)
    browser.execute_script(WATCH)
    first = len(site.written)
    time.sleep(SECONDS)
    times, places = map(np.array, zip(*site.written[first - 5 :], strict=True))
    painted = np.array(browser.execute_script("return painted"))
    rounds = np.array([np.argmin(abs(places - complex(x, y))) for _, x, y in painted])
    shown = range(5, rounds.max())
    return np.array([painted[rounds >= count, 0][0] - times[count] for count in shown])


def memory_while_stalled(browser, server, seconds: float) -> list[float]:
    """In MB, every 10 s. The page's script hangs, and a second client asks but never reads."""
    sizes, count = [], round(seconds / 10) + 1
    browser.execute_script(HANG, 10 * count)
    with socket.create_connection(("127.0.0.1", urlsplit(server.url).port)) as deaf:
        deaf.setblocking(False)
        for _ in range(count):
            with suppress(BlockingIOError):
                deaf.sendall(b"GET /frame HTTP/1.1\r\nHost: localhost\r\n\r\n" * 2000)
            time.sleep(10)
            status = Path(f"/proc/{server.pid}/status").read_text()
            sizes.append(int(re.search(r"VmRSS:\s*(\d+)", status)[1]) / 1024)
    return sizes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stall", type=float, default=60, metavar="SECONDS")
    stall = parser.parse_args().stall
    if not all(PROGRAMS):
        print("left out: chromium and chromedriver are not on the PATH")
        return
    for tags, columns, rows in ((1, 2, 2), (100, 20, 10)):
        site = Site(tags, columns, rows)
        with chromium() as browser, served(site) as server:
            set_screen(browser, 1920, 1080)
            browser.get(server.url)
            median, high, most = np.percentile(delays(browser, site), [50, 95, 100])
            print(f"{tags} tags, {len(site.anchors)} anchors")
            print(f"  delay: median {median:.3f} s, 95 % {high:.3f} s, most {most:.3f} s")
            gaps = np.diff(browser.execute_async_script(ZOOM, SECONDS))
            print(f"  while zooming: {1000 / gaps.mean():.0f} frames a second", flush=True)
            sizes = memory_while_stalled(browser, server, stall)
            print("  MB while stalled, every 10 s:", *(f"{size:.1f}" for size in sizes))


if __name__ == "__main__":
    main()
