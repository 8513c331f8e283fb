import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scenes import ROOM, circle, errors, measure

from sdstwr_localization import Anchor, InputError, Locator, Range, RangeDifference


def test_the_manuals_example_runs_and_loads_no_ros():
    page = (Path(__file__).parents[1] / "docs/reference/python-api.md").read_text()
    example = re.search(r"```python\n(.*?)```", page, re.DOTALL)[1]
    check = "import sys; assert 'rclpy' not in sys.modules"
    out = subprocess.check_output([sys.executable, "-c", example + check], text=True)
    assert out.startswith("3.0 2.0 tracking")


def test_none_is_a_failed_reading():
    locator, (one, other, *_) = Locator(ROOM, height=1), [anchor.id for anchor in ROOM]
    assert locator.update(Range(0, one, None), RangeDifference(0, one, other, None)) is None
    assert "the reading failed" in locator.warnings[0]


def test_batches_make_no_difference():
    ranges = measure(ROOM, circle, 5, stagger=True)
    singly, together = Locator(ROOM, height=1), Locator(ROOM, height=1)
    assert [singly.update(r) for r in ranges][-1] == together.update(*ranges)
    assert singly.fix() == together.fix()
    assert singly.report() == together.report()


def test_applies_the_anchors_calibration():
    anchors = [Anchor(a.id, *a.position, bias=3.0 * index) for index, a in enumerate(ROOM)]
    ranges = [r._replace(range=r.range + 3 * int(r.anchor[1])) for r in measure(ROOM, circle, 3)]
    assert errors([Locator(anchors, height=1).update(*ranges)], circle)[0] < 0.15


def test_bad_ranges_and_other_tags_are_skipped_with_a_warning():
    locator = Locator(ROOM, height=1)
    assert (
        locator.update(
            Range(0, "A0", float("nan")),
            Range(0, "Z", 1),
            Range(0, "A2", 1),
            Range(0, "A1", 1, "other"),
        )
        is None
    )
    assert len(locator.warnings) == 3


def test_a_misspelt_setting_is_refused():
    with pytest.raises(InputError, match="did you mean height"):
        Locator(ROOM, heigth=1)


@pytest.mark.parametrize(("gap", "is_too_slow"), [(2.0, False), (7.5, False), (100.0, True)])
def test_a_radio_too_slow_for_a_position_draws_a_warning(gap, is_too_slow):
    corners = [Anchor(f"{x}{y}", x, y) for x in (0, 8) for y in (0, 6)]
    locator = Locator(corners, height=0)
    for step in range(12):
        estimate = locator.update(Range(step * gap, corners[step % 4].id, 5 + step % 3 / 100))
    assert (estimate is None) == is_too_slow
    assert any("raise the radio's rate" in text for text in locator.warnings) == is_too_slow


@pytest.mark.parametrize("kind", [int, np.int64, float])
def test_ids_that_are_numbers_are_taken_as_text(kind):
    anchors = [Anchor(number, *a.position) for number, a in enumerate(ROOM)]
    ranges = [r._replace(anchor=r.anchor[1], tag="5") for r in measure(ROOM, circle, 1)]
    numbered = [r._replace(anchor=kind(r.anchor), tag=kind(5)) for r in ranges]
    expected = Locator(anchors, height=1).update(*ranges)
    assert expected and Locator(anchors, height=1, tag=5).update(*numbered) == expected


@pytest.mark.parametrize("wrong", [(0.0, "A0", 3.0), [Range(0.0, "A0", 3.0)], None, "A0"])
def test_what_is_no_measurement_is_refused_before_any_is_used(wrong):
    locator = Locator(ROOM, height=1)
    with pytest.raises(InputError, match=f"not a {type(wrong).__name__}"):
        locator.update(*measure(ROOM, circle, 1), wrong)
    assert locator.estimate() is None
