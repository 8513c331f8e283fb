"""The state file: a `Memory` as JSON."""

import json
import os
from typing import Any

from sdstwr_localization.estimation.estimate import Learned
from sdstwr_localization.files.output.atomic import FilePath, open_output
from sdstwr_localization.geometry.arrays import Vector
from sdstwr_localization.geometry.se2 import PlanarPose
from sdstwr_localization.pipeline.memory import Memory
from sdstwr_localization.problems import InputError

FORMAT = "sdstwr_localization state 1"
MAX_BYTES = 10_000_000  # the most anchors that a site may have take a fifth of that
FAR = 1e8  # m
PLAIN_NUMBERS = {"yaw": (-7, 7), "var_yaw": (0, 1e3), "turn_rate": (-1e3, 1e3), "misfit": (0, FAR)}
RADIO_NUMBERS = {"noise": (0, 1e3), "bias": (-1e3, 1e3), "scale": (0.5, 2)}


def write_state(path: FilePath, memory: Memory) -> None:
    learned = memory.learned
    content = {
        "format": FORMAT,
        "tag": memory.tag,
        "position": memory.position,
        "odometry": memory.odometry,
        **{name: getattr(memory, name) for name in PLAIN_NUMBERS},
        **{name: getattr(learned, name) for name in RADIO_NUMBERS},
        "anchors": {
            name: {"position": position, "bias": learned.anchor_biases[name]}
            for name, position in memory.anchors.items()
        },
    }
    with open_output(path) as file:
        file.write(json.dumps(content) + "\n")


def read_state(path: FilePath) -> Memory:
    if os.path.getsize(path) > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES:,} bytes, so it is no state file")
    with open(path, "rb") as file:
        data = file.read()
    try:
        content = json.loads(data)
        if content["format"] != FORMAT:
            raise InputError(f"{path} is another program's file, or a later release's")
        return _memory(content)
    except InputError:
        raise
    except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
        raise InputError(f"{path} is damaged, or is no state file") from None


def _memory(content: Any) -> Memory:
    anchors = content["anchors"].items()
    yaw, var_yaw, turn_rate, misfit = (_number(content[n], *to) for n, to in PLAIN_NUMBERS.items())
    noise, bias, scale = (_number(content[name], *to) for name, to in RADIO_NUMBERS.items())
    biases = {name: _number(anchor["bias"], *RADIO_NUMBERS["bias"]) for name, anchor in anchors}
    return Memory(
        str(content["tag"]),
        _vector(content["position"]),
        yaw,
        var_yaw,
        turn_rate,
        None if content["odometry"] is None else PlanarPose(*_vector(content["odometry"])),
        misfit,
        Learned(noise, bias, scale, biases),
        {name: _vector(anchor["position"]) for name, anchor in anchors},
    )


def _vector(values: Any) -> Vector:
    x, y, z = (_number(value, -FAR, FAR) for value in values)
    return x, y, z


def _number(value: Any, low: float, high: float) -> float:
    if not low <= value <= high:
        raise ValueError(value)
    return float(value)
