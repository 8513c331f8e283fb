"""`sdstwr status`: the verdict on a running system. It exits with 0, 1 or 2 for OK, WARN, ERROR."""

import argparse
import time

from sdstwr_localization.cli.options.settings import add_settings
from sdstwr_localization.nodes.settings import StatusSettings
from sdstwr_localization.nodes.support.runner import running
from sdstwr_localization.nodes.tools.health_check import HealthCheck


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_settings(parser, StatusSettings, "status")
    parser.add_argument("--all", action="store_true", help="list the lines that are OK too")


def run(args: argparse.Namespace) -> int:
    settings = StatusSettings.pick(vars(args))
    namespace = settings.absolute_namespace
    with running([]) as runner:
        check = runner.add(HealthCheck(namespace=namespace))
        deadline = time.monotonic() + settings.timeout
        runner.spin(until=lambda: check.has_heard_all or time.monotonic() > deadline)
        if runner.interrupted:
            raise KeyboardInterrupt
        verdict, lines = check.verdict(), check.lines()
    print(f"{verdict.level.name}: {verdict.reason}")
    for line in lines if args.all else [line for line in lines[1:] if line.level]:
        print(f"  {line.level.name:5} {line.name}: {line.message}")
    return int(verdict.level)
