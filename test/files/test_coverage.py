import math
import re

import numpy as np
import pytest
from PIL import Image
from scipy.optimize import least_squares

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.files.maps.nav2 import read_map
from sdstwr_localization.simulation.channel import CHANNELS
from sdstwr_localization.site.coverage import CoverageSettings, expected_errors

CORNERS = np.array([(0, 0, 2), (10, 0, 2), (10, 6, 2), (0, 6, 2)], dtype=float)
ANCHORS = Anchors(Anchor(str(n), *corner) for n, corner in enumerate(CORNERS))
CSV = "anchor,x,y,z\n" + "".join(f"{a.id},{a.x},{a.y},{a.z}\n" for a in ANCHORS)


def error_at(x, y, plan=None, anchors=ANCHORS, **options):
    settings = CoverageSettings(bounds=(x - 0.5, x + 0.5, y - 0.5, y + 0.5), cell=1, **options)
    return expected_errors(anchors, settings, 0.1, 0.5, plan).error.item()


@pytest.fixture
def floor(save, tmp_path):
    """A room of 10 x 6 m, and behind its upper wall a strip of 2 m, then unknown space."""

    def make(origin="[0, 0, 0]"):
        pixels = np.full((100, 100), 254, dtype=np.uint8)
        pixels[:20], pixels[35], pixels[:, 0] = 205, 0, 0
        Image.fromarray(pixels).save(tmp_path / "floor.pgm")
        return save(f"image: floor.pgm\nresolution: 0.1\norigin: {origin}\n", "floor.yaml")

    return make


@pytest.mark.slow
@pytest.mark.parametrize(("place", "dimensions"), [((5, 3), 2), ((16, 9), 2), ((3, 2), 3)])
def test_the_expected_error_is_that_of_least_squares_fixes(place, dimensions):
    truth, random = np.array([*place, 0.0]), np.random.default_rng(0)

    def misses(shift, noise):
        moved = truth + np.pad(shift, (0, 3 - dimensions))
        return (
            np.linalg.norm(CORNERS - moved, axis=1)
            - np.linalg.norm(CORNERS - truth, axis=1)
            - noise
        )

    shifts = [
        least_squares(misses, np.zeros(dimensions), args=[random.normal(0, 0.1, 4)], method="lm").x
        for _ in range(400)
    ]
    rmse = math.sqrt(np.mean(np.sum(np.square(shifts), axis=1)))
    assert error_at(*place, dimensions=dimensions) == pytest.approx(rmse, rel=0.1)


def test_there_is_no_fix_out_of_reach_beside_a_line_or_level_with_a_plane():
    line = Anchors(Anchor(str(n), 5 * n, 0.01 * (n % 2), 2) for n in range(4))
    assert error_at(1, 1, reach=7) == math.inf
    assert error_at(5, 3, anchors=line) == math.inf
    assert error_at(5, 3, height=2, dimensions=3) == math.inf


def test_a_wall_adds_its_error_only_behind_it(floor):
    plan = read_map(floor())
    assert error_at(5, 3, plan) == error_at(5, 3)
    assert error_at(5, 7.5, plan) == pytest.approx(error_at(5, 7.5, sigma=math.hypot(0.1, 0.5)))


def test_a_map_is_placed_by_its_origin_and_yaw(floor):
    plan = read_map(floor(f"[1, 2, {math.pi / 2}]"))
    assert plan.look_up(plan.walls, np.array([1 - 6.45 + 5j, 1 - 3 + 5j])).tolist() == [True, False]


def test_the_command_judges_only_free_space(sdstwr, save, floor, tmp_path):
    options = ["--map", floor(), "--out", tmp_path / "grid.csv", "--plot", tmp_path / "map.png"]
    outcome = sdstwr("coverage", "--anchors", save(CSV), *options)
    grid = np.loadtxt(tmp_path / "grid.csv", delimiter=",", skiprows=1)
    assert grid[:, 1].max() == pytest.approx(8, abs=0.1)
    assert "19 % of it is weak" in outcome.out
    assert (tmp_path / "map.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("radio", ["uwb", "css"])
def test_within_four_anchors_the_error_is_a_little_over_the_radios(sdstwr, save, radio):
    verdict = sdstwr("coverage", "--anchors", save(CSV), "--radio", radio).out
    median = float(re.search(r"error of (\S+) m in the median", verdict)[1])
    assert 1 < median / CHANNELS[radio].noise < 1.25
    assert "covers all of it well" in verdict


def test_one_anchor_covers_nothing(sdstwr, save):
    assert "100 % of it has no fix" in sdstwr("coverage", "--anchors", save("A,0,0,0\n")).out


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("resolution: 0.1", "expected a map's YAML file"),
        ("image: a.pgm\nresolution: fine\norigin: [0, 0, 0]", "resolution must be a number"),
        ("image: a.pgm\nresolution: 0.1\norigin: [0, 0, 0]", "cannot read the image"),
    ],
)
def test_a_bad_map_is_named(sdstwr, save, text, message):
    outcome = sdstwr("coverage", "--anchors", save(CSV), "--map", save(text, "map.yaml"))
    assert outcome.status == 2
    assert f"map.yaml: {message}" in outcome.err


def test_a_map_from_another_computer_with_no_orientation(save):
    save(b"P5 2 1 255 \xfe\x00", "floor.pgm")
    text = "image: /gone/maps/floor.pgm\nresolution: 0.5\norigin: [-1.0, 2.0, -nan]\n"
    plan = read_map(save(text, "floor.yaml"))
    assert (plan.free.tolist(), plan.origin) == ([[True, False]], (-1, 2, 0))


@pytest.mark.parametrize(("reach", "heard"), [(45, 2), (80, 4)])
def test_a_tunnel_gets_the_error_along_it(sdstwr, save, tmp_path, reach, heard):
    anchors = save("anchor,x,y,z\n" + "".join(f"{n},0,{50 * n},0\n" for n in range(9)))
    area = ["--bounds", "0,2,122,128", "--reach", reach, "--sigma", 1]
    outputs = ["--out", tmp_path / "grid.csv", "--plot", tmp_path / "map.png"]
    verdict = sdstwr("coverage", "--anchors", anchors, *area, *outputs).out
    assert "100 % of it is a corridor" in verdict
    assert f"Along it, expect an error of {heard**-0.5:.2f} m in the median" in verdict
    assert "no fix" not in verdict
    grid = np.genfromtxt(tmp_path / "grid.csv", delimiter=",", names=True)
    assert grid["along"] == pytest.approx(heard**-0.5, rel=0.01)


def test_two_anchors_of_a_room_make_no_corridor(sdstwr, save):
    verdict = sdstwr("coverage", "--anchors", save(CSV), "--reach", 6).out
    assert "has no fix" in verdict
    assert "corridor" not in verdict
