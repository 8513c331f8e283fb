"""Keeps the ROS that pip brings away from other robots, unless its user joins them.

Humble misreads the discovery messages of later releases and may crash on them (rmw_fastrtps
issues 733 and 797). Loopback alone would still reach a Humble node on the same machine.
"""

import os
import sys
from collections.abc import Mapping
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from sdstwr_localization.nodes.support.loopback import (
    PRIVATE_DOMAINS,
    loopback_environment,
    users_domain,
)
from sdstwr_localization.problems import InputError

JOIN = "SDSTWR_JOIN"
HOW_TO_JOIN = f"--join (or {JOIN}=1)"
# Settings that do nothing without other programs' nodes, unless they have these values.
_ALONE = {"topic": (), "tf_broadcast": False, "autostart": True, "share_count": 1}


@cache
def pip_distribution() -> str:
    """The name of the ROS whose wheels lie beside our messages; empty for a colcon build."""
    messages = find_spec("sdstwr_localization.msg")
    if messages is None or messages.origin is None:
        return ""
    wheels = Path(messages.origin).parents[2].glob("ros_*_rclpy-*.dist-info")
    return next((wheel.name.split("_")[1] for wheel in wheels), "")


def is_private() -> bool:
    has_joined = os.environ.get(JOIN, "").lower() in ("1", "true", "yes", "on")
    return bool(pip_distribution()) and not has_joined


def refuse_other_distribution() -> None:
    """Call it before rclpy is imported, which would load the libraries of both in any order."""
    ours, sourced = pip_distribution(), os.environ.get("ROS_DISTRO", "")
    if ours and sourced not in ("", ours):
        raise InputError(
            f"ROS {sourced} is sourced, but pip installed this package with its own {ours}. To use"
            f" it with {sourced}, build it with colcon (docs/getting-started/install.md); or else"
            " use a shell with no ROS sourced"
        )


def stay_private() -> None:
    """Before `rclpy.init`."""
    if is_private():
        domain = next(domain for domain in PRIVATE_DOMAINS if domain != users_domain())
        os.environ.update(loopback_environment(domain))
        print(
            f"ROS stays on this machine's loopback, in the private domain {domain};"
            f" {HOW_TO_JOIN} joins your own domain.",
            file=sys.stderr,
        )


def require_joined(what: str) -> None:
    if is_private():
        raise InputError(
            f"{what} needs the other nodes of your ROS domain: add {HOW_TO_JOIN}. This is ROS"
            f" {pip_distribution()}, which can crash humble nodes: beside those, build with colcon"
        )


def require_joined_for(settings: Mapping[str, Any]) -> None:
    for name, alone in _ALONE.items():
        if settings.get(name, alone) != alone:
            require_joined(f"{name} (--{'no-' * (alone is True)}{name.replace('_', '-')})")
