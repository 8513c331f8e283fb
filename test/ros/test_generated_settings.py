import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.ranging.settings import CorrectionSettings, TimingSettings

ROOT = Path(__file__).resolve().parents[2]


def test_the_generated_pages_and_the_parameter_file_are_current(tmp_path):
    # In a process of its own, where no other test has imported or declared any settings.
    subprocess.run([sys.executable, ROOT / "scripts/write_reference.py", tmp_path], check=True)
    written = [path.relative_to(tmp_path) for path in tmp_path.rglob("*.*")]
    assert len(written) == 4
    for name in written:
        assert (ROOT / name).read_text() == (tmp_path / name).read_text(), "run `make settings`"


@pytest.mark.parametrize("settings", [TimingSettings, CorrectionSettings, EstimatorSettings])
def test_the_parameter_file_reads_back_as_the_defaults(settings):
    values = yaml.safe_load((ROOT / "config/parameters.yaml").read_text())["/**"]["ros__parameters"]
    assert set(vars(settings())) <= set(values)
    assert settings.pick(values) == settings()
