"""Writes docs/settings.md and config/parameters.yaml from the `Settings` classes.

write_settings.py [FOLDER]    by default into the checkout
"""

import argparse
import importlib
import re
import sys
import textwrap
from pathlib import Path

from sdstwr_localization.cli.main import COMMANDS
from sdstwr_localization.settings import Settings, describe

ROBOT_NODES = ("serial_bridge", "ranging", "localization")

PAGE_HEAD = """\
# Settings

A setting has one name. It is a ROS parameter as it stands (`-p max_range:=50`), and an option
with hyphens (`--max-range 50`). A list takes commas on the command line. A bad value is refused
with the reason. In a parameter file, put ids in quotes, and write `""` for "not set";
[config/parameters.yaml](../config/parameters.yaml) is one to start from.

`make settings` writes this page and that file from the declarations in the code.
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
        for value in vars(importlib.import_module(f"sdstwr_localization.nodes.{node}")).values():
            if isinstance(value, type) and Settings in value.__mro__[1:]:
                nodes.setdefault(value, []).append(node)
    return nodes


def help_by_command():
    """Each command's help, with no white space. This also imports every `Settings` class."""
    helps = {}
    for command in COMMANDS:
        parser = argparse.ArgumentParser()
        importlib.import_module(f"sdstwr_localization.cli.{command}").add_arguments(parser)
        helps[command] = "".join(parser.format_help().split())
    return helps


def as_yaml(value):
    if value is None or value == ():
        return '""'
    if isinstance(value, tuple):
        return "[" + ", ".join(map(as_yaml, value)) + "]"
    if isinstance(value, str):
        return f'"{value}"'
    return re.sub(r"^(-?\d+)e", r"\1.0e", str(value).lower())  # PyYAML takes 1e-05 for text


def summary(settings):
    line = settings.__doc__.splitlines()[0]
    return "" if line.startswith(settings.__name__) else line  # dataclass makes one up


def listed(names):
    return ", ".join(f"`{name}`" for name in names)


def section(settings, nodes, helps):
    offered = {
        command: [s.name for s in describe(settings) if "".join(s.description.split()) in text]
        for command, text in helps.items()
    }
    commands = [
        f"`{command}`" + ("" if len(names) == len(describe(settings)) else f" ({listed(names)})")
        for command, names in offered.items()
        if names
    ]
    uses = [f"- Nodes: {listed(nodes)}"] if nodes else []
    uses += [f"- Commands: {', '.join(commands)}"] if commands else []
    title = re.sub(r"\B([A-Z])", r" \1", settings.__name__.removesuffix("Settings")).capitalize()
    lines = [f"## {title}\n\n{summary(settings)}".rstrip(), "", *uses, ""]
    lines += ["| name | default | allowed | meaning |", "|---|---|---|---|"]
    for setting in describe(settings):
        default = as_yaml(setting.default).replace('"', "")
        count = f"{setting.length or 'list of'} values" if setting.is_list else ""
        allowed = "; ".join(filter(None, [count, setting.allowed or setting.unit]))
        cells = [f"`{setting.parameter}`", default and f"`{default}`", allowed, setting.description]
        lines.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    return "\n".join(lines) + "\n"


def page():
    nodes, helps = nodes_by_class(), help_by_command()
    others = sorted(
        (
            settings
            for settings in Settings.__subclasses__()
            if settings not in nodes and settings.__module__.startswith("sdstwr_localization.")
        ),
        key=lambda settings: (settings.__module__, settings.__name__),
    )
    sections = [section(settings, nodes.get(settings), helps) for settings in [*nodes, *others]]
    return "\n".join([PAGE_HEAD, *sections])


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
