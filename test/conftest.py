"""What every test shares: DDS on loopback, repeatable hypothesis runs, a browser, real data."""

import importlib.util
import os
import signal
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from sdstwr_localization.files.bags import reader
from sdstwr_localization.nodes.support.loopback import loopback_environment

# Set before any test imports rclpy, and inherited by the processes that tests start.
os.environ.update(loopback_environment(), SDSTWR_JOIN="1", MPLBACKEND="Agg")

# A shell's background job ignores Ctrl-C, and so would the processes that tests stop with it.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "repeatable",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("repeatable")

collect_ignore = [] if importlib.util.find_spec("rclpy") else ["ros"]

# rosdep cannot install rosbags, so `colcon test` must do without it.
if not importlib.util.find_spec("rosbags"):
    reader.require_rosbags = lambda: pytest.skip("rosbags is not installed")


@pytest.fixture(scope="session")
def browser():
    pytest.importorskip("selenium")
    from browser import PROGRAMS, chromium

    if not all(PROGRAMS):
        pytest.skip("chromium and chromedriver are not on the PATH")
    with chromium() as opened:
        yield opened


@pytest.fixture
def page(browser):
    """The browser, which has left the page afterwards. A fault in a script fails the test."""
    from browser import Page

    yield Page(browser)
    browser.get("about:blank")
    assert [entry for entry in browser.get_log("browser") if entry["source"] != "network"] == []


@pytest.fixture(scope="session")
def real_data():
    """The folder of other people's recordings and captures, which the repository does not hold."""
    folder = os.environ.get("SDSTWR_TEST_DATA")
    if not folder:
        pytest.skip("SDSTWR_TEST_DATA does not name the folder of real recordings")
    assert Path(folder).is_dir(), f"SDSTWR_TEST_DATA: {folder} is not a folder"
    return Path(folder).resolve()
