"""Imports flow one way: nodes and commands on top, the mathematics at the bottom."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

from sdstwr_localization.cli.summaries import COMMANDS

PACKAGE = Path(__file__).resolve().parents[1] / "sdstwr_localization"
MODULES = sorted(path.relative_to(PACKAGE).as_posix() for path in PACKAGE.rglob("*.py"))

BASE = {"anchors", "columns", "error_map", "kernel", "measurements", "problems", "settings"}
BASE |= {"globe", "numpy", "scipy"}
MODELS = BASE | {"geometry", "estimation", "ranging"}
CORE = MODELS | {"messages", "pipeline", "track", "evaluation"}
PLUMBING = {"PIL", "backports", "bs4", "compression", "dateutil", "openpyxl", "rosbags", "yaml"}
# What each part may import besides itself and the standard library.
ALLOWED = {
    "measurements": {"geometry"},
    "globe": BASE | {"pyproj"},
    "ranging": BASE,
    "estimation": MODELS,
    "messages": MODELS,
    "track": MODELS,
    "pipeline": MODELS | {"messages"},
    "experiment": CORE,
    "locator": CORE,
    "evaluation": CORE,
    "site": CORE,
    "radios": CORE | {"dateutil", "serial"},
    "outputs": CORE | {"radios", "pymavlink", "pynmea2"},
    "simulation": CORE | {"radios"},
    "files": CORE | PLUMBING | {"pynmea2", "radios", "site"},
    "plots": CORE | {"files", "site", "matplotlib"},
    "view": CORE | {"files", "radios", "site", "tornado"},
    "api": CORE | {"files", "plots", "radios", "matplotlib"},
    "__init__": CORE | {"api", "locator"},
    "__main__": {"cli"},
}
# The mathematics takes its time from the data, and does no I/O.
PURE = CORE | {"experiment", "locator", "messages", "site"}
IMPURE = {"datetime", "io", "logging", "os", "pathlib", "socket", "subprocess", "sys", "time"}
COMMANDS_WITH_ROS = {"demo", "play", "record", "run", "status"}


def imports_of(source):
    """The first word of each import, counting from inside this package."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0, "imports are absolute"
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            continue
        for name in names:
            yield name.removeprefix("sdstwr_localization.").split(".")[0]


def forbidden(module, source):
    part = module.split("/")[0].removesuffix(".py")
    imported = set(imports_of(source)) - {part}
    if part == "nodes":
        return imported & {"cli", "matplotlib"}
    if part == "cli":
        return {n for n in imported if n in ("rclpy", "msg") or n.endswith(("_msgs", "_srvs"))}
    standard = sys.stdlib_module_names - {"site"} - (IMPURE if part in PURE else set())
    return imported - standard - ALLOWED.get(part, BASE)


@pytest.mark.parametrize(
    ("module", "source", "expected"),
    [
        ("estimation/x.py", "import math, time, numpy", {"time"}),
        ("ranging/x.py", "def f():\n from sdstwr_localization import files", {"files"}),
        ("files/x.py", "from sdstwr_localization.msg import Range", {"msg"}),
        ("cli/x.py", "import rclpy.node", {"rclpy"}),
        ("nodes/x.py", "from sdstwr_localization.cli.main import main", {"cli"}),
    ],
)
def test_the_rule_catches_a_breach(module, source, expected):
    assert forbidden(module, source) == expected


def test_no_module_imports_from_a_layer_above():
    assert len(MODULES) > 20
    breaches = {module: forbidden(module, (PACKAGE / module).read_text()) for module in MODULES}
    assert {module: names for module, names in breaches.items() if names} == {}


def test_offline_commands_load_neither_ros_nor_the_optional_rosbags():
    modules = [
        f"sdstwr_localization.cli.commands.{name}" for name in COMMANDS.keys() - COMMANDS_WITH_ROS
    ]
    code = f"import sys, {', '.join(modules)}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert set(modules) <= set(loaded)
    assert not {"pymavlink", "rclpy", "rosbags", "sdstwr_localization.msg"} & set(loaded)
