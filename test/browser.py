"""Real Chromium on the live page."""

import math
import os
import shutil
from contextlib import contextmanager

from live_rig import wait
from selenium import webdriver

PROGRAMS = [shutil.which(name) for name in ("chromium", "chromedriver")]
FLAGS = (
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-dev-shm-usage",
)
MIDDLE_OF = """
const canvas = document.getElementById("canvas");
const hex = getComputedStyle(canvas).getPropertyValue(`--${arguments[0]}`).trim();
const wanted = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
let [count, left, top] = [0, 0, 0];
for (let pixel = 0; 4 * pixel < data.length; pixel++) {
  if (data[4 * pixel + 3] === 255 && wanted.every((value, i) => data[4 * pixel + i] === value)) {
    count += 1;
    left += pixel % canvas.width;
    top += Math.floor(pixel / canvas.width);
  }
}
return count ? [left / count, top / count] : null;
"""
ROWS = "return [...arguments[0].rows].map((row) => [...row.cells].map((cell) => cell.textContent))"
NAMES_ON_MAP = """
const [pen, names] = [document.getElementById("canvas").getContext("2d"), new Set()];
pen.fillText = (...what) => {
  if (!names.size) setTimeout(() => delete pen.fillText && arguments[0]([...names]));
  names.add(what[0]);
  CanvasRenderingContext2D.prototype.fillText.apply(pen, what);
};
"""
PASS_FRAMES = """
let [count, done] = arguments;
new PerformanceObserver((asked, observer) => {
  if ((count -= asked.getEntries().length) <= 0) done(observer.disconnect());
}).observe({ type: "resource" });
"""
SEEK = """
const slider = document.getElementById("seek");
slider.value = arguments[0];
slider.dispatchEvent(new Event("input"));
"""


@contextmanager
def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location, driver = PROGRAMS
    for flag in (*FLAGS, *["--no-sandbox"] * (os.geteuid() == 0)):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


def set_screen(browser, width, height, ratio=1, is_phone=False):
    metrics = dict(width=width, height=height, deviceScaleFactor=ratio, mobile=is_phone)
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", metrics)


class Page:
    """What a user sees and does."""

    def __init__(self, browser):
        self.browser = browser
        set_screen(browser, 1100, 700)

    def open(self, url):
        self.browser.get(url)

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def text(self, selector):
        """Empty if it is hidden."""
        return self.find(selector).text

    def wait_for(self, selector, words):
        wait(lambda: words in self.text(selector), lambda: self.text("body"))

    def place(self):
        """The coordinates that are shown; NaN before there are any."""
        script = "return ['x', 'y'].map((id) => document.getElementById(id).textContent)"
        texts = [
            text.replace("\N{MINUS SIGN}", "-") for text in self.browser.execute_script(script)
        ]
        return [float(text) if "." in text else math.nan for text in texts]

    def wait_until_at(self, place, within):
        wait(lambda: math.dist(self.place(), place) < within, lambda: self.text("body"))

    def middle_of(self, colour):
        """The mean pixel of the canvas that has one of the theme's colours, or None."""
        return self.browser.execute_script(MIDDLE_OF, colour)

    def rows(self, selector):
        """The cells' texts of a table's body."""
        return self.browser.execute_script(ROWS, self.find(selector))

    def press(self, *keys):
        webdriver.ActionChains(self.browser).send_keys(*keys).perform()

    def box(self, selector):
        """Its place in the window."""
        script = "return arguments[0].getBoundingClientRect()"
        return self.browser.execute_script(script, self.find(selector))

    def names_on_map(self):
        return self.browser.execute_async_script(NAMES_ON_MAP)

    def pass_frames(self, count=5):
        """Until the page has asked for so many more."""
        self.browser.execute_async_script(PASS_FRAMES, count)

    def seek(self, seconds):
        self.browser.execute_script(SEEK, seconds)
