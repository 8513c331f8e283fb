"""A floor plan to draw under a site: a Nav2 map, or a picture with a scale."""

from __future__ import annotations

import cmath
import warnings
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sdstwr_localization.files.maps.nav2 import MAX_PIXELS, read_map
from sdstwr_localization.files.output.atomic import FilePath
from sdstwr_localization.problems import InputError
from sdstwr_localization.settings import Settings, setting

if TYPE_CHECKING:
    from PIL.Image import Image

MAX_SIDE = 4096  # pixels; a larger picture is shrunk, for a phone to cope with it
PICTURE_FORMATS = ("PNG", "JPEG", "WEBP", "GIF", "BMP", "TIFF", "PPM")
UNKNOWN, FREE, WALL = (255, 255, 255, 0), (255, 255, 255, 255), (51, 61, 77, 255)  # RGBA


@dataclass(frozen=True)
class MapSettings(Settings):
    """Where a picture of the floor lies. A Nav2 map says so itself."""

    map_scale: float | None = setting(
        None, "The side of one pixel of the picture.", unit="m", limits=(1e-5, 100)
    )
    map_origin: tuple[float, ...] = setting(
        (),
        "The x, y and yaw of its lower left corner, if not 0.",
        unit="m, rad",
        limits=(-1e8, 1e8),
        length=3,
    )


class Backdrop(NamedTuple):
    picture: Image  # RGBA, top row first
    size: tuple[float, float]  # m
    origin: tuple[float, ...]  # x, y and yaw of the lower left corner


def read_backdrop(path: FilePath, settings: MapSettings) -> Backdrop:
    if Path(path).suffix.lower() in (".yaml", ".yml"):
        if settings != MapSettings():
            raise InputError(f"{path} has its own scale and origin: leave the options out")
        picture, scale, origin = _read_known_part(path)
    else:
        picture = _read_picture(path)
        if settings.map_scale is None:
            raise InputError(
                f"{path} needs --map-scale, in metres a pixel: what it shows from left to right,"
                f" divided by {picture.width}. For a Nav2 map, give its YAML file"
            )
        scale, origin = settings.map_scale, settings.map_origin or (0.0, 0.0, 0.0)
    size = scale * picture.width, scale * picture.height
    picture.thumbnail((MAX_SIDE, MAX_SIDE))
    return Backdrop(picture, size, origin)


def _read_known_part(path: FilePath) -> tuple[Image, float, tuple[float, ...]]:
    """With its scale and origin. A mapper may save a room in the middle of 200 m of unknown."""
    from PIL import Image

    plan = read_map(path)
    kinds = np.where(plan.walls, np.uint8(2), plan.free)
    columns, rows = (np.flatnonzero(kinds.any(axis=axis)) for axis in (0, 1))
    kinds = kinds[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
    picture = Image.fromarray(np.array([UNKNOWN, FREE, WALL], np.uint8)[kinds[::-1]])
    x, y, yaw = plan.origin
    corner = complex(x, y) + complex(columns[0], rows[0]) * cmath.rect(plan.resolution, yaw)
    return picture, plan.resolution, (corner.real, corner.imag, yaw)


def _read_picture(path: FilePath) -> Image:
    """Upright, as a photograph's viewer would show it."""
    from PIL import Image, ImageOps, UnidentifiedImageError

    too_large = InputError(f"{path} has more than {MAX_PIXELS:,} pixels")
    with open(path, "rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # our limit is lower
        try:
            picture: Image.Image = Image.open(file, formats=PICTURE_FORMATS)
            if picture.width * picture.height <= MAX_PIXELS:
                picture = ImageOps.exif_transpose(picture)
                if picture.mode.startswith("I"):  # 16 bits, which `convert` would clip
                    picture = Image.fromarray((np.asarray(picture) >> 8).astype(np.uint8))
                return picture.convert("RGBA")
        except Image.DecompressionBombError:
            raise too_large from None
        except UnidentifiedImageError:
            raise InputError(
                f"{path} is neither a Nav2 map's .yaml nor a picture such as a PNG or JPEG;"
                " export a PDF or SVG as one"
            ) from None
        except (OSError, SyntaxError, ValueError) as error:
            raise InputError(f"cannot read the picture {path}: {error}") from None
    raise too_large
