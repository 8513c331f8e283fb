"""`messages.encode`, for rclpy."""

import importlib
from functools import cache
from typing import Any

from sdstwr_localization.messages.encode import Encoder
from sdstwr_localization.problems import InputError


@cache
def message_class(name: str) -> Any:
    """The class of a type such as `sensor_msgs/msg/Range`."""
    module, _, last = name.rpartition("/")
    try:
        return getattr(importlib.import_module(module.replace("/", ".")), last)
    except (ImportError, AttributeError, ValueError):
        raise InputError(f"{name} is not installed; source the workspace that has it") from None


def _make(name: str, /, **fields: Any) -> Any:
    return message_class(name)(**fields)


encode = Encoder(_make)
