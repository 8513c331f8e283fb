import pytest
import yaml
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.files.anchors import read_anchors, write_anchors
from sdstwr_localization.problems import InputError, Problems

EXPECTED = Anchors([Anchor("0010", 0, -1.5, 2), Anchor("0E15", 3.25, 0, 2)])


@pytest.mark.parametrize(
    ("suffix", "text"),
    [
        ("csv", "anchor,x,y,z\n0010,0,-1.5,2\n0E15,3.25,0,2\n"),
        ("csv", "Hall\n\nHeight (cm);X (mm);Y (mm);ID\n200;0;\u22121500;0010\n200;3250;0;0E15\n"),
        ("csv", "0010, 0, -1.5, 2\n0E15, 3.25, 0, 2\n"),
        ("csv", "anchor,x,y,z,bias\n0010,0,-1.5,2,\n0E15,3.25,0,2\nTotal,3.25,-1.5,4\n"),
        ("txt", "# anchor_id tx ty tz qw\n0010 0 -1.5 2 1\n0E15 3.25 0 2 1 # by the door\n"),
        (
            "yaml",
            "anchors:\n- {id: 0010, x: 0, y: -1.5, z: 2}\n- {anchor: 0E15, x: 3.25, y: 0, z: 2}",
        ),
        ("yaml", "anchors:\n  0010: [0, -1.5, 2]\n  0E15: {position: [3.25, 0, 2]}\n"),
        ("yml", "0010: &first {x: 0, y: -1.5, z: 2}\n0E15: {<<: *first, x: 3.25, y: 0}\n"),
        ("csv", ",x,y,z\n0010,0,-1.5,2\n0E15,3.25,0,2\n"),
        ("csv", "Anker;x;y;z;note\n0010;0;-1,5;2;a\n0E15;3,25;0;2;b\n"),
        ("txt", '"x" "y" "z"\n"0010" 0 -1.5 2\n"0E15" 3.25 0 2\n'),
        ("txt", "# anchor positions in metres\n0010 0 -1.5 2\n0E15 3.25 0 2\n"),
        ("txt", "# x y z coordinates\n0010 0 -1.5 2\n0E15 3.25 0 2\n"),
        ("txt", "# Anchors: x y z\n0010 0 -1.5 2\n0E15 3.25 0 2\n"),
        (
            "yaml",
            "/**:\n ros__parameters:\n  frame: map\n  anchors:\n"
            "   entry_0: {id: '0010', position: [0, -1.5, 2]}\n"
            "   entry_1: {id: 0E15, pose: {position: {x: 3.25, y: 0, z: 2}, orientation: {w: 1}}}",
        ),
        ("yaml", "uwb: {anchor_ids: [0010, 0E15], anchor_positions: [0, -1.5, 2, 3.25, 0, 2]}"),
        ("yaml", "anchors: {ids: [0010, 0E15], x: [0, 3.25], y: [-1.5, 0], z: [2, 2]}"),
        ("yaml", "uwb: {anchors: [0010, 0E15], '0010': [0, -1.5, 2], 0E15: [3.25, 0, 2]}"),
        ("yaml", "x: [0, 9]\ny: [0, 9]\nanchors: {0010: [0, -1.5, 2], 0E15: [3.25, 0, 2]}"),
        ("yaml", "anchors: {names: [0010, 0E15], '0010': [0, -1.5, 2], 0E15: [3.25, 0, 2]}"),
        ("yaml", "n: {rate: 9, 0010: {x: 0, y: -1.5, z: 2}, 0E15: {xyz: [3.25, 0, 2]}}"),
        ("yaml", "uwb: {bases: [{id: 0010, pos: [0, -1.5, 2]}, {id: 0E15, pos: [3.25, 0, 2]}]}"),
        ("yaml", "%YAML:1.0\nids: [0010, 0E15]\npos: [0, -1.5, 2, 3.25, 0, 2]\n"),
        ("yaml", "beacons:\n- 0010: [0, -1.5, 2]\n- 0E15: [3.25, 0, 2]\n"),
        ("yaml", "anchor_list: [0010, 0E15]\nanchor_0010: [0, -1.5, 2]\nanchor_0E15: [3.25, 0, 2]"),
        ("json", '[["0010", 0, -1.5, 2], ["0E15", 3.25, 0, 2]]'),
    ],
)
def test_every_form_gives_the_same_anchors_with_ids_as_text(save, suffix, text):
    assert read_anchors(save(text, f"anchors.{suffix}")) == EXPECTED


@pytest.mark.parametrize(
    ("suffix", "text", "message"),
    [
        ("csv", "anchor,x,y,z\n", "no anchors"),
        ("csv", "anchor,x,z\nA,0,0\n", "no column y"),
        ("csv", "anchor,x,y\nA,0,0\nA,1,1\n", "line 3: anchor A is listed twice"),
        ("csv", "anchor,x,y\nA,0,NaN\n", "line 2: anchor A has no number for y"),
        ("csv", "anchor,x,y,z\nA,0,0,2\nB,0,1,\n", "line 3: .*a number for z"),
        ("csv", "anchor,x,y,scale\nA,0,0,0\n", "line 2: .*scale must be above 0"),
        ("csv", "anchor,x (mm),y,z\nA,0,0,0\n", "a unit to each"),
        ("csv", "1,0,0\n2,5,0\n3,0,5\n", "no header"),
        ("yaml", "anchors:\n  A: [0, 0]\n  A: [1, 1]\n", "line 3: 'A' is listed twice"),
        ("yaml", "anchors:\n  A: [0, 0]\n  B: [1, 1, 2, 5]\n", "line 3: .*2 or 3 numbers"),
        ("yaml", "anchors:\n  A: {x: 1, x: 2, y: 0}\n", "line 2: 'x' is listed twice"),
        ("csv", "id of radio x y z\nA 1 2 3\n", "line 1 has 6 words for 4 columns"),
        ("yaml", "anchors:\n- {id: A, x: 1,5, y: 2}\n", "line 2: .*use a decimal point"),
        ("yaml", "units: mm\nanchors:\n  A: [0, 0]\n", "use metres"),
        ("csv", ",radio,x,y\n0,A,0,0\n1,B,5,0\n", "no column anchor"),
        ("csv", "x,y,z\n0,0,2\n5,1,2\n", "no column anchor"),
        ("yaml", "anchors:\n- [0, 0, 2.2]\n- [7, 0, 2.4]\n", "line 2: .*no id.*{anchor:"),
        ("yaml", "- [0, 0, 2.2, 1]\n- [7, 0, 2.4, 2]\n", "no ids.*{anchor:"),
        ("yaml", "anchors:\n- {x: 0, y: 0}\n", "no ids.*{anchor:"),
        ("yaml", "x: [0, 7, 7]\ny: [0, 0, 5]\nz: [2, 2, 2]\n", "no ids.*{anchor:"),
        ("yaml", "ids: [A, B]\npositions: [0, 0, 2, 7, 0]\n", "one position each"),
        ("yaml", "a: {anchors: {A: [0, 0]}}\nb: {anchors: {B: [0, 0]}}", "lines 1 and 2"),
        ("yaml", "node: {unit: cm, anchors: {A: [0, 0]}}", "use metres"),
        ("yaml", "anchors: [\n", "line 1: this is not valid YAML"),
        ("yaml", "[" * 2000, "not valid YAML"),
        ("yaml", "A: &a {position: *a}", "not valid YAML"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_bad_file_is_refused_with_its_place(save, suffix, text, message):
    with pytest.raises(InputError, match=rf"anchors\.{suffix}.*{message}"):
        read_anchors(save(text, f"anchors.{suffix}"))


def test_a_misspelt_column_is_reported(save):
    problems = Problems()
    read_anchors(save("anchor,x,y,hieght\nA,0,0,2\n"), problems)
    assert "'hieght' is not used" in problems.messages["unused column"]
    read_anchors(save("anchor,x,y,z\nA,0,0,\n"), problems)
    assert "z is empty" in problems.messages["no heights"]


IDS = st.text("019AEx#%=+-@',;|\"é: $", min_size=1, max_size=6).filter(lambda s: s == s.strip(" '"))
METRES = st.integers(-(10**13), 10**13).map(lambda micrometres: micrometres / 1e6)
ANCHOR = st.builds(Anchor, IDS, METRES, METRES, METRES, sigma=st.sampled_from([None, 1e-5, 0.3]))


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(ANCHOR, min_size=1, max_size=4, unique_by=lambda anchor: anchor.id))
def test_what_is_written_reads_back(tmp_path, anchors):
    for path in (tmp_path / "anchors.csv", tmp_path / "anchors.yaml"):
        write_anchors(path, Anchors(anchors))
        assert list(read_anchors(path)) == anchors
    entries = yaml.safe_load(path.read_text())["anchors"]
    assert [(e["anchor"], e["x"]) for e in entries] == [(a.id, a.x) for a in anchors]


def test_a_spreadsheet_does_not_run_an_id(tmp_path):
    write_anchors(tmp_path / "anchors.csv", Anchors([Anchor("=1+1", -1, 0)]))
    assert (tmp_path / "anchors.csv").read_text().splitlines()[1] == "'=1+1,-1.0,0.0,0.0"


@pytest.mark.parametrize("header", ["anchor x y z bias", "Anchor ID x y z"])
def test_a_header_of_more_words_than_columns_shifts_nothing(save, header):
    assert read_anchors(save(f"{header}\n0010 0 -1.5 2\n0E15 3.25 0 2\n")) == EXPECTED


@pytest.mark.parametrize(
    ("name", "text", "ids"),
    [
        ("a.csv", "anchor,x,y\n1.0,0,0\n2.0,5,0\n3.0,0,4\n", ["1", "2", "3"]),
        ("a.csv", "anchor,x,y\n1.0,0,0\n1.1,5,0\n2.0,0,4\n", ["1.0", "1.1", "2.0"]),
        ("a.yaml", "node: {rate: 9, A1: [0, 0], A2: [5, 0], A3: [0, 4]}", ["A1", "A2", "A3"]),
    ],
)
def test_ids_that_became_floats_or_stand_among_parameters(save, name, text, ids):
    assert list(read_anchors(save(text, name))) == list(map(Anchor, ids, (0, 5, 0), (0, 0, 4)))
