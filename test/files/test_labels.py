import warnings

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sdstwr_localization.plots.drawing import LONGEST, short_labels


@pytest.mark.parametrize(
    ("form", "parts"),
    [
        ("warehouse-3/level-2/aisle-{}", ["north", "nook"]),
        ("{}-corner-of-the-upper-loading-bay", ["north", "south"]),
        ("de:ca:00:00:00:{}:00:00:00:00:00:00:00:01", ["1a", "1b"]),
    ],
)
def test_long_ids_keep_what_tells_them_apart(form, parts):
    labels = short_labels(["A", *map(form.format, parts)])
    assert labels["A"] == "A"
    for part in parts:
        assert part in labels[form.format(part)]
        assert len(labels[form.format(part)]) <= LONGEST


@settings(max_examples=50)
@given(st.sets(st.text("ab-", min_size=1, max_size=64), max_size=6))
def test_labels_are_short_and_all_different(ids):
    labels = short_labels(ids).values()
    assert len(set(labels)) == len(ids)
    assert all(len(label) <= LONGEST + 4 for label in labels)


def test_a_picture_has_room_and_letters_for_any_id(sdstwr, save, tmp_path):
    a, b, c = "\u5317\u95e8", "\u0441\u043a\u043b\u0430\u0434", "x" * 64
    tape = save(f"from,to,distance\n{a},{b},4\n{a},{c},3\n{b},{c},5\n")
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)  # of a missing glyph, or a collapsed layout
        assert sdstwr("survey", tape, "--plot", tmp_path / "site.png").status == 0
    assert short_labels([b])[b] == b
