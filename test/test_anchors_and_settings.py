import math
from dataclasses import dataclass

import pytest

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.problems import InputError
from sdstwr_localization.settings import Settings, refuse_unknown, setting


def site(*ids):
    return Anchors(Anchor(name, index, 0) for index, name in enumerate(ids))


@pytest.mark.parametrize("typed", ["0x1a", "1A", "001A", " 1a", "00:00:1A"])
def test_an_id_matches_however_it_is_typed(typed):
    assert site(typed, "2B").find("001A").id == typed


def test_ids_that_look_like_numbers_stay_apart():
    anchors = site("0E15", "0010", "8", "0")
    assert [anchors.find(name).id for name in ("e15", "10", "8", "0000")] == [
        "0E15",
        "0010",
        "8",
        "0",
    ]


def test_an_ambiguous_id_matches_only_its_exact_spelling():
    anchors = site("010", "10")
    assert anchors.find("10").id == "10"
    assert anchors.find("0010") is None
    assert "010 or 10" in anchors.explain_missing("0010")


@pytest.mark.parametrize(
    "fault", [{"z": math.nan}, {"scale": 0}, {"sigma": -1}, {"bias": math.inf}]
)
def test_a_bad_anchor_is_refused_by_name(fault):
    with pytest.raises(InputError, match=f"anchor A: {next(iter(fault))}"):
        Anchor("A", 0, 0, **fault)


def test_an_anchor_listed_twice_is_refused():
    with pytest.raises(InputError, match="A is listed twice"):
        site("A", "A")


@dataclass(frozen=True)
class Example(Settings):
    rate: float = setting(1.0, "", unit="Hz", limits=(0, 10))
    count: int = setting(1, "")
    height: float | None = setting(None, "")
    point: tuple[float, ...] = setting((), "", length=2)
    mode: str = setting("a", "", choices=("a", "b"))
    fleet: bool = setting(False, "")


def test_settings_take_text_and_integers():
    given = Example(rate=5, count="3", height="", point="[1, -2.5]", fleet="True")
    assert given == Example(5.0, 3, None, (1.0, -2.5), "a", True)
    assert isinstance(given.rate, float)


@pytest.mark.parametrize(
    ("values", "reason"),
    [
        ({"rate": 11}, "rate must be 0 to 10 Hz"),
        ({"rate": "nan"}, "rate must be a number"),
        ({"rate": True}, "rate must be a number"),
        ({"count": 1.5}, "count must be a whole number"),
        ({"point": [1]}, "point takes 2 values"),
        ({"mode": "c"}, "mode must be one of a, b"),
        ({"fleet": 2}, "fleet must be true or false"),
    ],
)
def test_a_bad_setting_is_refused_with_its_reason(values, reason):
    with pytest.raises(InputError, match=reason):
        Example(**values)


def test_a_misspelt_setting_gets_a_suggestion():
    with pytest.raises(InputError, match="did you mean height"):
        refuse_unknown(["hieght"], Example)
