import pytest

from sdstwr_localization.files.anchors import write_anchors
from sdstwr_localization.simulation.world import DEFAULT_ANCHORS


@pytest.fixture(autouse=True)
def beside_the_anchors(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_anchors("anchors.csv", DEFAULT_ANCHORS)
