"""The manual is what firmware gets written from, so its examples must be right."""

import re
import subprocess
from pathlib import Path

import pytest
from radio_rig import make_radio

from sdstwr_localization.problems import Problems
from sdstwr_localization.ranging.settings import TimingSettings
from sdstwr_localization.ranging.timing import Timing

MANUAL = (Path(__file__).parents[2] / "docs/reference/protocol.md").read_text()
MAIN = """
int main(void) {
    uint64_t t[6] = {1099501627776, 123456789000, 123488737800, 21950612, 149745812, 123616536409};
    print_twr(1, 0x1A, t, -70, 1234);
}
"""


def metres(data):
    timing = Timing(TimingSettings(), Problems())
    return [timing.to_range(exchange).range for exchange in make_radio("sdstwr").feed(data, 0.0)]


def test_the_example_lines_give_their_distances():
    lines = re.findall(r"^    (\$[^<\n]+\n)", MANUAL, re.MULTILINE)
    assert metres("".join(lines).encode()) == pytest.approx([5, 5, 6.465], abs=0.002)


def test_the_c_code_prints_the_protocol(tmp_path):
    (tmp_path / "main.c").write_text(re.search(r"```c\n(.*?)```", MANUAL, re.DOTALL)[1] + MAIN)
    subprocess.run(["cc", "-Wall", "main.c"], cwd=tmp_path, check=True)
    assert metres(subprocess.check_output(tmp_path / "a.out")) == pytest.approx([5], abs=0.002)
