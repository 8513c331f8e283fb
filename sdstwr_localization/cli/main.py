"""Finds the subcommand, runs it, and turns an expected error into one line.

A subcommand is a module here with `add_arguments(parser)` and `run(args) -> int`. Only the chosen
one is imported, so that no command waits for another's libraries.
"""

import argparse
import importlib
import io
import os
import re
import sys
from collections.abc import Sequence

from sdstwr_localization.cli.summaries import COMMANDS
from sdstwr_localization.nodes.support.pip_ros import JOIN, refuse_other_distribution
from sdstwr_localization.problems import InputError

ROS_COMMANDS = ("demo", "run", "status", "record", "play")  # and `view`, of running nodes
JOINING_COMMANDS = ("run", "status", "record", "play", "view")
JOIN_HELP = (
    "let the ROS that pip brings join your ROS_DOMAIN_ID and the network, as SDSTWR_JOIN=1 does;"
    " it can crash Humble nodes there"
)


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # as in files: an id may be in any script
    try:
        args = _parse(words)
        from sdstwr_localization.cli.options.paths import (
            check_paths,  # which --help need not wait for
        )

        check_paths(args)
        if getattr(args, "join", False):
            os.environ[JOIN] = "1"
        status: int = args.run(args)
        sys.stdout.flush()
    except BrokenPipeError:
        # The reader has gone, as in `sdstwr ... | head`; keep Python's last flush quiet too.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (InputError, OSError, ModuleNotFoundError) as error:
        print(f"sdstwr {words[0]}: error: {_explain(error)}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return status


def add_command(parser: argparse.ArgumentParser, name: str) -> None:
    """Its usage line leaves the options out, since some commands have dozens."""
    if name in JOINING_COMMANDS:
        parser.add_argument("--join", action="store_true", help=JOIN_HELP)
    command = importlib.import_module(f"sdstwr_localization.cli.commands.{name}")
    command.add_arguments(parser)
    parser.set_defaults(run=command.run)
    inputs = argparse.HelpFormatter(f"{parser.prog} [options]")
    inputs.add_usage(
        None, [action for action in parser._actions if not action.option_strings], [], ""
    )
    parser.usage = inputs.format_help().strip()
    purpose, examples = COMMANDS[name]
    lines = (f"\n  {parser.prog} {example}" for example in examples)
    parser.description = f"{purpose[0].upper()}{purpose[1:]}. For example:\n{''.join(lines)}"
    parser.formatter_class = argparse.RawDescriptionHelpFormatter


def _parse(words: list[str]) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="sdstwr",
        description="Find where a radio tag is, from its ranges to fixed anchors.",
        epilog="`sdstwr COMMAND --help` has examples and options.",
    )
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND")
    for name, summary in COMMANDS.items():
        subparser = subparsers.add_parser(name, help=summary.purpose)
        if words[:1] == [name]:
            if name in ROS_COMMANDS:
                refuse_other_distribution()
            add_command(subparser, name)
    args = parser.parse_args(_attach_negative_lists(words))
    if "run" not in args:
        parser.exit(2, parser.format_help())
    return args


def _attach_negative_lists(words: list[str]) -> list[str]:
    """Write `--bounds -1,5` as `--bounds=-1,5`, or argparse would take the value for an option."""
    joined: list[str] = []
    for word in words:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-[\d.]+,", word):
            joined[-1] += "=" + word
        else:
            joined.append(word)
    return joined


def _explain(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    if isinstance(error, ModuleNotFoundError):
        name = error.name or ""
        is_ros = name == "rclpy" or name.endswith(("_msgs", "_srvs", "_interfaces", ".msg"))
        needed = "ROS 2" if is_ros else name
        return f"this needs {needed}, which is missing: see docs/getting-started/install.md"
    return str(error)
