"""Writes the reference pages that the code declares, and config/parameters.yaml.

write_reference.py [FOLDER]    by default into the checkout
"""

import argparse
import ast
import importlib
import re
import sys
import textwrap
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path

from sdstwr_localization.cli.main import add_command
from sdstwr_localization.cli.options.settings import setting_help
from sdstwr_localization.cli.summaries import COMMANDS
from sdstwr_localization.settings import Settings, describe
from sdstwr_localization.view.settings import PageSettings

ROBOT_NODES = ("serial_bridge", "ranging", "localization")
ROOT = Path(__file__).resolve().parents[1]
GENERATED = "<!-- `make settings` writes this page from the code. -->\n"

SETTINGS_HEAD = """\
# Settings

These are the nodes' parameters. A command takes those that it needs as options, with hyphens and
with commas in a list, as in `--max-range 50` and `--bounds 0,10,0,8`.
[config/parameters.yaml](../../config/parameters.yaml) is a parameter file to start from.
"""
COMMANDS_HEAD = """\
# Commands

A command writes its table to `--out`, or else to standard output. Warnings and progress go to
standard error. Bad input ends it with status 2, and a message that names the file, the line and the
cause. `sdstwr COMMAND --help` shows all of a command's options in one place.
"""
MESSAGES_HEAD = """\
# Messages

These are in `sdstwr_localization/msg`. [Topics and TF](ros.md) says where each is used. A
definition never changes, so old bags keep opening.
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
    rows = []
    for setting in describe(settings):
        default = as_yaml(setting.default).replace('"', "")
        count = f"{setting.length or 'list of'} values" if setting.is_list else ""
        allowed = "; ".join(filter(None, [count, setting.allowed or setting.unit]))
        cells = [f"`{setting.parameter}`", default and f"`{default}`", allowed, setting.description]
        rows.append(cells)
    return "\n".join([*lines, table(["name", "default", "allowed", "meaning"], rows)])


def table(headings: list[str], rows: Iterable[Sequence[str]]) -> str:
    cells = [headings, ["---"] * len(headings), *rows]
    return "".join("| " + " | ".join(c.replace("|", r"\|") for c in row) + " |\n" for row in cells)


def paragraph(text: str) -> str:
    return textwrap.fill(text, 100, break_on_hyphens=False) + "\n"


def launch_section() -> str:
    """The file is parsed and not imported, since the pip build has no `launch`."""
    tree = ast.parse((ROOT / "launch/localization.launch.py").read_text())
    values = {ast.unparse(n.targets[0]): n.value for n in tree.body if isinstance(n, ast.Assign)}
    known = {"CONFIG": Path("config"), "PageSettings": PageSettings}
    parameters, own = (eval(ast.unparse(values[n]), known) for n in ("PARAMETERS", "ARGUMENTS"))
    rows = (
        [f"`{name}`", default and f"`{default}`", text] for name, (default, text) in own.items()
    )
    words = f"All [launch files](launch.md) take these settings as arguments: {listed(parameters)}."
    head = f"## Launch arguments\n\n{paragraph(words + ' They also take:')}"
    return "\n".join([head, table(["argument", "default", "meaning"], rows)])


def settings_page() -> str:
    """A class that another of the same node extends would only repeat its rows."""
    classes = nodes_by_class()
    shown = (
        section(settings, nodes)
        for settings, nodes in classes.items()
        if not any(settings in other.__mro__[1:] and nodes == classes[other] for other in classes)
    )
    return "\n".join([GENERATED, SETTINGS_HEAD, *shown, launch_section()])


def options_of(command: str) -> list[tuple[str, str]]:
    parser = argparse.ArgumentParser(f"sdstwr {command}")
    add_command(parser, command)
    return [
        ([*action.option_strings, str(action.metavar or action.dest)][0], action.help or "")
        for action in parser._actions
        if action.dest != "help"
    ]


def commands_page() -> str:
    """An option is described once: as a setting, as a shared option, or under its command."""
    options = {name: options_of(name) for name in COMMANDS}
    uses = Counter(option for own in options.values() for option in own)
    settings = {
        ("--" + setting.name.replace("_", "-"), setting_help(setting))
        for declared in nodes_by_class()
        for setting in describe(declared)
    }
    shared = [option for option, count in uses.items() if count > 2 and option not in settings]

    def described(rows: Iterable[tuple[str, str]]) -> str:
        return table(
            ["option", "meaning"], ([f"`{n}`", text.replace("%%", "%")] for n, text in rows)
        )

    parts = [GENERATED, COMMANDS_HEAD]
    parts.append(
        table(["command", "does"], ([f"[{n}](#{n})", s.purpose] for n, s in COMMANDS.items()))
    )
    for name, summary in COMMANDS.items():
        examples = "".join(f"sdstwr {name} {words}\n" for words in summary.examples)
        parts.append(f"## {name}\n\n```sh\n{examples}```\n")
        if own := [one for one in options[name] if one not in settings and one not in shared]:
            parts.append(described(own))
        for kind, among in (
            ("[shared options](#shared-options)", shared),
            ("[settings](settings.md)", settings),
        ):
            if names := [one[0] for one in options[name] if one in among]:
                parts.append(paragraph(f"It takes these {kind}: {listed(names)}."))
    return "\n".join([*parts, "## Shared options\n", described(shared)])


def messages_page() -> str:
    files = sorted((ROOT / "msg").glob("*.msg"))
    parts = (f"## {file.stem}\n\n```text\n{file.read_text()}```\n" for file in files)
    return "\n".join([GENERATED, MESSAGES_HEAD, *parts])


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
    root = Path(sys.argv[1]) if sys.argv[1:] else ROOT
    files = {
        "docs/reference/settings.md": settings_page(),
        "docs/reference/commands.md": commands_page(),
        "docs/reference/messages.md": messages_page(),
        "config/parameters.yaml": parameter_file(),
    }
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)
