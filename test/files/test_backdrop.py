import math
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from sdstwr_localization.cli.main import main
from sdstwr_localization.files.maps import backdrop
from sdstwr_localization.files.maps.backdrop import FREE, WALL, MapSettings, read_backdrop
from sdstwr_localization.problems import InputError

SCALED = MapSettings(map_scale=0.5)
MAGENTA = (255, 0, 255)


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_nav2_map_keeps_its_place_and_its_way_up():
    Image.fromarray(np.array([[0, 254, 254], [205, 254, 254]], np.uint8)).save("map.pgm")
    Path("map.yaml").write_text("image: map.pgm\nresolution: 0.5\norigin: [1, 2, 0.3]\n")
    picture, size, origin = read_backdrop("map.yaml", MapSettings())
    assert (size, origin) == ((1.5, 1.0), (1, 2, 0.3))
    assert (picture.getpixel((0, 0)), picture.getpixel((1, 0))) == (WALL, FREE)
    assert picture.getpixel((0, 1))[3] == 0
    with pytest.raises(InputError, match="its own scale"):
        read_backdrop("map.yaml", SCALED)


def test_a_nav2_map_loses_its_unknown_rim_and_stays_in_place():
    grey = np.full((100, 200), 205, np.uint8)
    grey[60:90, 20:30] = 254  # 20 cells from the left, and 10 from the bottom
    Image.fromarray(grey).save("map.pgm")
    Path("map.yaml").write_text(f"image: map.pgm\nresolution: 0.5\norigin: [1, 2, {math.pi / 2}]")
    _, size, origin = read_backdrop("map.yaml", MapSettings())
    assert size == (5, 15) and origin == pytest.approx((1 - 5, 2 + 10, math.pi / 2))


def test_a_photograph_is_turned_upright():
    exif = Image.Exif()
    exif[0x0112] = 6  # the orientation: turn it clockwise
    Image.new("RGB", (40, 20)).save("plan.jpg", exif=exif)
    assert read_backdrop("plan.jpg", SCALED).size == (10, 20)


def test_a_large_picture_is_shrunk_but_keeps_its_size_in_metres():
    Image.new("L", (10_000, 50)).save("plan.png")
    picture, size, _ = read_backdrop("plan.png", SCALED)
    assert (picture.width, size) == (4096, (5000, 25))


def test_sixteen_bits_keep_their_grey():
    Image.fromarray(np.full((4, 4), 0x8000, np.uint16)).save("plan.png")
    assert read_backdrop("plan.png", SCALED).picture.getpixel((0, 0)) == (128, 128, 128, 255)


def test_what_is_refused(monkeypatch):
    Image.effect_noise((64, 32), 50).save("plan.png")
    Path("cut.png").write_bytes(Path("plan.png").read_bytes()[:200])
    Path("plan.pdf").write_text("%PDF-1.4")
    for name, settings, cause in [
        ("plan.png", MapSettings(), r"needs --map-scale.* divided by 64"),
        ("cut.png", SCALED, "cannot read the picture"),
        ("plan.pdf", SCALED, "export a PDF"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_backdrop(name, settings)
    monkeypatch.setattr(backdrop, "MAX_PIXELS", 2000)
    with pytest.raises(InputError, match="more than 2,000 pixels"):
        read_backdrop("plan.png", SCALED)


def test_locate_shows_the_walls_around_the_anchors():
    main(["simulate", "--duration", "3", "--out", "run.csv", "--save-anchors", "anchors.csv"])
    plan = Image.new("RGB", (160, 140), MAGENTA)
    plan.paste("white", (2, 2, 158, 138))  # the walls are 3 m beyond the anchors
    plan.save("plan.png")
    plot = ["--plot", "a.png", "--map", "plan.png", "--map-scale", "0.1", "--map-origin", "-3,-3,0"]
    assert main(["locate", "run.csv", "--anchors", "anchors.csv", *plot]) == 0
    red, green, blue = np.asarray(Image.open("a.png").convert("RGB"), int).T
    across, down = np.ptp(np.nonzero((red > 220) & (blue > 220) & (green < 130)), axis=1)
    assert across / down == pytest.approx(16 / 14, rel=0.02)


def test_locate_draws_the_plan_where_it_lies(capsys):
    main(["simulate", "--duration", "3", "--out", "run.csv", "--save-anchors", "anchors.csv"])
    plan = Image.new("RGB", (20, 20), "white")
    plan.paste(MAGENTA, (0, 0, 4, 4))  # its upper left corner
    plan.save("plan.png")
    locate = ["locate", "run.csv", "--anchors", "anchors.csv", "--map", "plan.png"]

    def mark(origin):
        assert main([*locate, "--map-scale", "0.4", "--map-origin", origin, "--plot", "a.png"]) == 0
        red, green, blue = np.asarray(Image.open("a.png").convert("RGB"), int).T
        return np.mean(np.nonzero((red > 240) & (blue > 240) & (green < 130)), axis=1)

    # Turned left by a quarter, about another corner, the mark goes straight down the picture.
    right, down = mark(f"8,0,{math.pi / 2}") - mark("0,0,0")
    assert abs(right) < 3 and down > 150
    assert main([*locate, "--map-scale", "0.4", "--plot", "plan.png"]) == 2
    assert "plan.png is also an input" in capsys.readouterr().err
