"""`sdstwr status`: the verdict on a running system. It exits with 0, 1 or 2 for OK, WARN, ERROR."""

import argparse
import re
import time
from dataclasses import dataclass

from sdstwr_localization.cli.options import add_settings
from sdstwr_localization.nodes.health_check import HealthCheck
from sdstwr_localization.nodes.runner import running
from sdstwr_localization.problems import InputError
from sdstwr_localization.settings import Settings, setting


@dataclass(frozen=True)
class StatusSettings(Settings):
    """Whom `status` asks."""

    namespace: str = setting("sdstwr", "The namespace of the nodes.")
    timeout: float = setting(8.0, "How long to wait for them.", unit="s", limits=(0.1, 3600))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_settings(parser, StatusSettings, "status")
    parser.add_argument("--all", action="store_true", help="list the lines that are OK too")


def run(args: argparse.Namespace) -> int:
    settings = StatusSettings.pick(vars(args))
    namespace = "/" + settings.namespace.strip("/")
    if not re.fullmatch(r"/|(/[A-Za-z_]\w*)+", namespace, re.ASCII):
        raise InputError(f"{settings.namespace!r} is no valid namespace")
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
