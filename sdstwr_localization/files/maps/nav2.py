"""A map as Nav2's map server reads it: a YAML file that names a grey image."""

import math
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from sdstwr_localization.files.output.atomic import FilePath
from sdstwr_localization.files.yaml_text import load_yaml
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.geometry.floor_plan import FloorPlan
from sdstwr_localization.problems import InputError, naming

MAX_PIXELS = 80_000_000
MAX_DESCRIPTION = 100_000  # bytes; a map's YAML file has a few lines
# What the map saver writes for unknown space. Its usual free_thresh of 0.25 would call that free.
UNKNOWN_GREY = 205


def read_map(path: FilePath) -> FloorPlan:
    with naming(path):
        return _read(Path(path))


def image_of(path: FilePath) -> Path | None:
    """The image that a file names, if it is a map's."""
    with suppress(InputError, OSError):
        if os.path.isfile(path) and os.path.getsize(path) < MAX_DESCRIPTION:
            return _described(Path(path))[1]
    return None


def _described(path: Path) -> tuple[dict[str, Any], Path]:
    facts = load_yaml(path)
    if not isinstance(facts, dict) or not isinstance(facts.get("image"), str):
        raise InputError("expected a map's YAML file, with image, resolution and origin")
    image = path.parent / facts["image"]
    beside = path.parent / image.name  # where it is once a map with an absolute path has moved
    return facts, beside if beside.is_file() and not image.exists() else image


def _read(path: Path) -> FloorPlan:
    facts, image = _described(path)
    resolution = _number("resolution", facts.get("resolution"))
    origin = facts.get("origin")
    if not isinstance(origin, list) or len(origin) != 3 or not 1e-3 <= resolution <= 100:
        raise InputError("origin must be [x, y, yaw], and resolution 0.001 to 100 m")
    if origin[2] in ("nan", "-nan"):  # as map savers write an orientation that was never set
        origin[2] = 0
    x, y, yaw = (_number("origin", value) for value in origin)

    grey, is_opaque = _pixels(image)
    if facts.get("mode") == "raw":
        occupancy, known = grey / 100, grey <= 100
    elif facts.get("negate") in ("1", "true", "True"):
        occupancy, known = grey / 255, is_opaque
    else:
        occupancy, known = 1 - grey / 255, is_opaque & (grey != UNKNOWN_GREY)
    free = known & (occupancy < _number("free_thresh", facts.get("free_thresh", "0.25")))
    walls = known & (occupancy > _number("occupied_thresh", facts.get("occupied_thresh", "0.65")))
    if not free.any():
        raise InputError("the map has no free space")
    return FloorPlan(free[::-1], walls[::-1], resolution, (x, y, yaw))


def _number(name: str, value: Any) -> float:
    try:
        if math.isfinite(number := float(value)) and abs(number) <= 1e8:
            return number
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be a number")


def _pixels(path: Path) -> tuple[Array, np.ndarray]:
    """The grey of each pixel from 0 to 255, top row first, and whether it is opaque."""
    from PIL import Image

    try:
        with Image.open(path) as image:
            if image.width * image.height > MAX_PIXELS:
                raise InputError(f"it has more than {MAX_PIXELS:,} pixels")
            if image.mode.startswith("I"):  # 16 bits
                return np.asarray(image, np.float32) / 257, np.ones(image.size[::-1], dtype=bool)
            pixels = np.asarray(image.convert("RGBA").convert("LA"))
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read the image {path}: {cause}") from None
    return pixels[..., 0].astype(np.float32), pixels[..., 1] == 255
