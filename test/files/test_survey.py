import math
from itertools import combinations

import numpy as np
import pytest

from sdstwr_localization.files.anchors import read_anchors
from sdstwr_localization.problems import InputError
from sdstwr_localization.site.survey.distances import Distance, SurveySettings, survey
from sdstwr_localization.site.survey.network import Network
from sdstwr_localization.site.survey.rigidity import is_fixed

HALL = {"A": (0, 0), "B": (9, 0), "C": (10, 7), "D": (1, 8), "E": (4, 3), "F": (6, -3)}
EXACT = SurveySettings()


def tape(places=HALL, pairs=None, errors=None, noise=0.0, seed=0):
    random = np.random.default_rng(seed)
    return [
        Distance(
            a,
            b,
            math.dist(places[a], places[b])
            + (errors or {}).get(a + b, 0)
            + random.normal(0, noise),
        )
        for a, b in (pairs.split() if pairs else combinations(places, 2))
    ]


def as_csv(distances):
    return "from,to,distance\n" + "".join(f"{a},{b},{m}\n" for a, b, m in distances)


def assert_layout(anchors, places, within=1e-3):
    for anchor in anchors:
        place = places[anchor.id]
        assert anchor.position[: len(place)] == pytest.approx(place, abs=within), anchor.id


def test_the_papers_tape_gives_its_least_squares_layout(sdstwr, real_data, tmp_path):
    out, plot = tmp_path / "anchors.yaml", tmp_path / "survey.png"
    outcome = sdstwr("survey", real_data / "paper/table2-tape.csv", "--out", out, "--plot", plot)
    expected = {"A": (0, 0, 0), "B": (3.144, 0), "C": (4.038, 2.524), "D": (2.639, 3.984)}
    assert_layout(read_anchors(out), expected)
    assert "fit within 0.122 m" in outcome.out
    assert "cannot single one out" in outcome.out
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_incomplete_distances_are_enough_if_they_fix_the_layout():
    wheel = "AB BC CD DA AE BE CE DE"
    assert_layout(survey(tape(pairs=wheel), EXACT).anchors, HALL)


def test_the_frame_skips_an_anchor_on_the_axis_and_can_be_mirrored():
    places = {"A": (0, 0), "B": (4, 0), "C": (8, 0), "D": (3, 5), "E": (6, 4)}
    assert_layout(survey(tape(places), EXACT).anchors, places)
    mirrored = survey(tape(places), SurveySettings(mirror=True))
    assert_layout(mirrored.anchors, {name: (x, -y) for name, (x, y) in places.items()})
    assert mirrored.anticlockwise == ("A", "D", "B")


@pytest.mark.parametrize("heights", ["2.5,B=0.5,e=4", "file"])
def test_known_heights(sdstwr, save, tmp_path, heights):
    places = {name: (*xy, {"B": 0.5, "E": 4}.get(name, 2.5)) for name, xy in HALL.items()}
    if heights == "file":
        heights = save("id,height\n" + "".join(f"{n},{p[2]}\n" for n, p in places.items()), "z.csv")
    sdstwr("survey", save(as_csv(tape(places))), "--heights", heights, "--out", tmp_path / "a.csv")
    assert_layout(read_anchors(tmp_path / "a.csv"), places)


@pytest.mark.parametrize(("pinned", "turn", "flip"), [("C", 0, 1), ("CE", 2, 1), ("BDF", 2, -1)])
def test_pins_put_the_layout_on_a_map(sdstwr, save, tmp_path, pinned, turn, flip):
    moved = {n: complex(x, flip * y) * np.exp(1j * turn) - 4e5 + 7j for n, (x, y) in HALL.items()}
    pins = [word for n in pinned for word in ("--pin", f"{n}={moved[n].real},{moved[n].imag}")]
    sdstwr("survey", save(as_csv(tape())), *pins, "--out", tmp_path / "a.csv")
    assert_layout(read_anchors(tmp_path / "a.csv"), {n: (p.real, p.imag) for n, p in moved.items()})


@pytest.mark.parametrize("errors", [{"BD": 0.5}, {"AE": -1}, {"CD": 90}, {"AB": 1, "CE": -1.5}])
def test_a_wrong_distance_is_named_and_left_out(errors):
    result = survey(tape(errors=errors, noise=0.01), EXACT)
    assert {r.distance.start + r.distance.end for r in result.rejected} == set(errors)
    assert_layout(result.anchors, HALL, within=0.06)


def test_a_wrong_distance_that_cannot_be_singled_out_is_not_blamed():
    pairs = "AB AC AD AE BC BD BE CD CE DE AF BF EF"
    result = survey(tape(pairs=pairs, errors={"AF": 0.7}), EXACT)
    assert not result.rejected
    assert {d.start + d.end for d in result.suspects} == {"AF", "BF", "EF"}


def test_repeats_are_averaged_and_a_slip_is_left_out():
    repeats = [d._replace(length=d.length + off) for d in tape() for off in (-0.02, 0, 0.02)]
    result = survey([*repeats, Distance("B", "A", 19)], EXACT)
    assert_layout(result.anchors, HALL)
    assert [r.distance for r in result.rejected] == [Distance("A", "B", 19)]


@pytest.mark.slow
def test_the_uncertainty_matches_the_scatter_and_sound_distances_are_rarely_blamed():
    results = [survey(tape(noise=0.03, seed=seed), EXACT) for seed in range(40)]
    squares = [math.dist(r.anchors.find("C").position[:2], HALL["C"]) ** 2 for r in results]
    claimed = [np.trace(r.covariances[2]) for r in results]
    assert 0.6 < np.mean(squares) / np.mean(claimed) < 1.6
    assert sum(bool(r.rejected) for r in results) <= 2


@pytest.mark.parametrize("pairs", ["AB BC CD DA", "AB BC CA AD BD", "AB BC CA DE", "AB BC"])
def test_a_loose_layout_is_refused_with_the_pairs_that_would_fix_it(pairs):
    with pytest.raises(InputError, match="do not fix the layout") as refusal:
        survey(tape(pairs=pairs), EXACT)
    asked = str(refusal.value).split("Measure ")[1].removesuffix(" next")
    more = asked.replace("-", "").replace(",", "")
    assert_layout(survey(tape(pairs=f"{pairs} {more}"), EXACT).anchors, HALL)


def test_an_anchor_tied_only_to_a_line_of_others_could_be_on_either_side():
    places = {"A": (0, 0), "B": (4, 0), "C": (8, 0), "D": (3, 5), "E": (6, 4)}
    with pytest.raises(InputError, match=r"two fit about equally well\. Measure D-E next"):
        survey(tape(places, "AB BC AC AD BD CD AE BE CE", noise=0.005), EXACT)


@pytest.mark.parametrize(
    ("lengths", "remark"), [((3, 4, 7), "lie on one line"), ((300, 400, 500), "--range-unit")]
)
def test_a_layout_that_fits_but_cannot_be_meant_gets_a_remark(sdstwr, save, lengths, remark):
    assert remark in sdstwr("survey", save(as_csv(zip("ABA", "BCC", lengths, strict=True)))).err


def test_enough_pairs_may_still_fold_about_two_anchors():
    two_blocks = {*combinations((0, 1, 2, 3), 2), *combinations((2, 3, 4, 5), 2)}
    assert not is_fixed(6, two_blocks)
    assert is_fixed(6, two_blocks | {(0, 5)})


@pytest.mark.parametrize(
    "text",
    [
        "Tape, hall 1\nAnchor 1;Anchor 2;Length (cm)\n1;2;300\n1;3;400,0\n2;3;500\n",
        "1 2 3.0\n1 3 4.0\n2 3 5.0\n",
        ",1,2,3\n1,0,3,4\n2,,0,5\n3,,,0\n",
        "anchor,01,2,3\n1,0,3,4\n2,3,0,5\n3,4,5,0\n",
        "anchor,1,2,3,Remarks\n1,0,3,4,checked\n2,3,0,5,\n3,4,5,0,2nd try\n",
        "from,to,distance\n1,2,n/a\n1,9,0\n1,3,4\n2,3,5\n2,1,3\n",
        "time,tag,anchor,range\n0,1,2,3\n1,01,3,4\n2,3,2,5\n3,3,2,NaN\n",
    ],
)
def test_distances_as_people_save_them(sdstwr, save, text):
    rows = sdstwr("survey", save(text)).rows
    places = [(row["anchor"], float(row["x"]), float(row["y"])) for row in rows]
    assert places == [
        ("1", 0, 0),
        ("2", pytest.approx(3), 0),
        ("3", pytest.approx(0, abs=1e-5), pytest.approx(4)),
    ]


def test_a_matrix_may_have_its_ids_in_any_column(sdstwr, save):
    rows = sdstwr("survey", save("C,B,anchor,A\n4,3,A,0\n5,0,B,3\n0,5,C,4\n")).rows
    assert [(row["anchor"], float(row["x"])) for row in rows] == [("A", 0), ("B", 3), ("C", 0)]


@pytest.mark.parametrize(
    ("row", "options", "message"),
    [
        ("A,A,1\n", [], "line 17: A cannot be 1 m from A"),
        ("", ["--heights", "A=2"], "--heights has none for B, C"),
        ("", ["--heights", "z.csv"], "neither a file nor a number"),
        ("", ["--pin", "Q=1,2"], "--pin: unknown anchor 'Q'"),
    ],
)
def test_bad_input_is_named(sdstwr, save, row, options, message):
    outcome = sdstwr("survey", save(as_csv(tape()) + row), *options)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_a_long_corridor_with_all_pairs_is_not_folded():
    spots = np.random.default_rng(1).uniform(0, 1, (60, 2)) * [200, 3]
    places = {f"{n}.": spot for n, spot in enumerate(spots)}
    result = survey(tape(places, errors={"2.18.": 30}, noise=0.03), EXACT)
    assert [r.distance[:2] for r in result.rejected] == [("2.", "18.")]
    assert result.noise == pytest.approx(0.03, rel=0.05)


def test_a_sound_distance_is_not_blamed_for_a_fold_that_blunders_left():
    spots = np.random.default_rng(23).uniform(0, 1, (40, 2)) * [100, 3]
    places = {f"{n}.": spot for n, spot in enumerate(spots)}
    errors = {"2.18.": 10, "5.9.": 10, "7.30.": 10}
    rejected = survey(tape(places, errors=errors, noise=0.03), EXACT).rejected
    assert {"".join(r.distance[:2]) for r in rejected} == errors.keys()


def test_a_dense_survey_finds_its_blunders_without_searching_anew_for_each(monkeypatch):
    spots = np.random.default_rng(0).uniform(0, 50, (30, 2))
    distances = tape(
        {f"{n}.": spot for n, spot in enumerate(spots)}, None, {"3.7.": 40, "4.9.": 1}, 0.03
    )
    searches, search = [], Network.search
    monkeypatch.setattr(Network, "search", lambda *a, **k: searches.append(1) or search(*a, **k))
    rejected = survey(distances, EXACT).rejected
    assert [r.distance[:2] for r in rejected] == [("3.", "7."), ("4.", "9.")]
    assert len(searches) <= 4  # the first, the last, and one for each blunder


TUNNEL = {name: (x, 0) for name, x in zip("ABCDEFG", (0, 22, 50, 71, 99, 125, 147), strict=True)}
CHAIN = "AB BC CD DE EF FG"
BRACED = f"{CHAIN} AC BD CE DF EG"


def test_a_chain_of_neighbours_is_laid_on_a_line_only_when_asked(sdstwr, save):
    path = save(as_csv(tape(TUNNEL, "CD DE AB FG BC EF")))
    assert "need only --line" in sdstwr("survey", path).err
    outcome = sdstwr("survey", path, "--line")
    places = {row["anchor"]: (float(row["x"]), float(row["y"])) for row in outcome.rows}
    assert places == {name: pytest.approx((x - 50, 0)) for name, (x, _) in TUNNEL.items()}
    assert "a wrong one would not show" in outcome.err


def test_the_uncertainty_of_a_chain_grows_along_it_and_not_across():
    result = survey(tape(TUNNEL, CHAIN), SurveySettings(line=True))
    assert result.covariances[-1] == pytest.approx(np.diag([6 * 0.03**2, 0]), abs=1e-5)


@pytest.mark.parametrize("pairs", [BRACED, f"{BRACED} AD BE CF DG", None])
def test_distances_that_show_a_line_do_not_bend_it_by_their_noise(pairs):
    for seed in range(3):
        assert_layout(
            survey(tape(TUNNEL, pairs, noise=0.03, seed=seed), EXACT).anchors, TUNNEL, 0.15
        )


def test_a_line_is_refused_with_pins_that_are_off_one():
    pins = {"A": (0, 0), "B": (22, 0), "C": (40, 20)}
    with pytest.raises(InputError, match="pins are not on one straight line"):
        survey(tape(TUNNEL, CHAIN), SurveySettings(line=True), pins=pins)


def test_a_bend_that_the_distances_show_is_kept():
    bent = {**TUNNEL, "C": (50, 4), "E": (99, 4)}
    assert_layout(survey(tape(bent), EXACT).anchors, bent, 0.01)


def test_a_line_runs_through_its_pins_and_a_wrong_distance_on_it_is_named():
    places = {name: (7 - 0.6 * x, 0.8 * x) for name, (x, _) in TUNNEL.items()}
    distances = tape(places, f"{BRACED} AD BE CF DG", errors={"CD": 2}, noise=0.01)
    result = survey(distances, SurveySettings(line=True), pins={n: places[n] for n in "BF"})
    assert [r.distance[:2] for r in result.rejected] == [("C", "D")]
    assert_layout(result.anchors, places, 0.05)


@pytest.mark.parametrize(
    ("pairs", "message"), [("AB AC AD", "order along the line"), ("AB CD", "from A to C")]
)
def test_a_line_needs_the_distance_from_each_anchor_to_the_next(pairs, message):
    with pytest.raises(InputError, match=message):
        survey(tape(TUNNEL, pairs), SurveySettings(line=True))
