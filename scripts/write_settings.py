"""Writes docs/settings.md and config/parameters.yaml from the `Settings` classes.

write_settings.py [FOLDER]    by default into the checkout
"""

import importlib
import re
import sys
import textwrap
from pathlib import Path

from sdstwr_localization.settings import Settings, describe

ROBOT_NODES = ("serial_bridge", "ranging", "localization")

PAGE_HEAD = """\
# Settings

The nodes' parameters. A command takes those that it needs as options, with hyphens
(`--max-range 50`) and commas in a list; its `--help` has them and its own.
[config/parameters.yaml](../config/parameters.yaml) is a parameter file to start from.
`make settings` writes it and this page from the code.
"""
FILE_HEAD = """\
# Every parameter of the three nodes, at its default. Copy this file, keep the lines that you
# change, and pass it as params_file:=FILE. Put ids in quotes; "" means "not set".
# `make settings` writes it from the declarations in the code.
/**:
  ros__parameters:"""


def nodes_by_class():
    """The nodes whose module names each `Settings` class, in the order that the data flows."""
    nodes = {}
    for node in (*ROBOT_NODES, "simulator"):
        module = f"{node}.node" if node in ROBOT_NODES else node
        for value in vars(importlib.import_module(f"sdstwr_localization.nodes.{module}")).values():
            if isinstance(value, type) and Settings in value.__mro__[1:]:
                nodes.setdefault(value, []).append(node)
    return nodes


def as_yaml(value):
    if value is None or value == ():
        return '""'
    if isinstance(value, tuple):
        return "[" + ", ".join(map(as_yaml, value)) + "]"
    if isinstance(value, str):
        return f'"{value}"'
    return re.sub(r"^(-?\d+)e", r"\1.0e", str(value).lower())  # PyYAML takes 1e-05 for text


def summary(settings):
    return settings.__doc__.splitlines()[0]


def listed(names):
    return ", ".join(f"`{name}`" for name in names)


def section(settings, nodes):
    title = re.sub(r"\B([A-Z])", r" \1", settings.__name__.removesuffix("Settings")).capitalize()
    lines = [f"## {title}", "", f"{summary(settings)} For {listed(nodes)}.", ""]
    lines += ["| name | default | allowed | meaning |", "|---|---|---|---|"]
    for setting in describe(settings):
        default = as_yaml(setting.default).replace('"', "")
        count = f"{setting.length or 'list of'} values" if setting.is_list else ""
        allowed = "; ".join(filter(None, [count, setting.allowed or setting.unit]))
        cells = [f"`{setting.parameter}`", default and f"`{default}`", allowed, setting.description]
        lines.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    return "\n".join(lines) + "\n"


def page():
    return "\n".join([PAGE_HEAD, *(section(*item) for item in nodes_by_class().items())])


def parameter_file():
    lines, written = [FILE_HEAD], set()
    for settings, nodes in nodes_by_class().items():
        on_robot = [node for node in nodes if node in ROBOT_NODES]
        if not on_robot:
            continue
        lines += ["", *comment(f"=== {', '.join(on_robot)}: {summary(settings)}")]
        for setting in describe(settings):
            if setting.name not in written:  # nodes that share a name share its value
                written.add(setting.name)
                allowed = setting.allowed or setting.unit
                lines += ["", *comment(setting.description + (f" [{allowed}]" if allowed else ""))]
                lines.append(f"    {setting.parameter}: {as_yaml(setting.default)}")
    return "\n".join(lines) + "\n"


def comment(text):
    return textwrap.wrap(text, 100, initial_indent="    # ", subsequent_indent="    # ")


if __name__ == "__main__":
    root = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).resolve().parents[1]
    files = {"docs/settings.md": page(), "config/parameters.yaml": parameter_file()}
    for name, text in files.items():
        (root / name).parent.mkdir(exist_ok=True)
        (root / name).write_text(text)
