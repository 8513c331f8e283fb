"""Command-line options made from settings."""

import argparse
from collections.abc import Collection
from typing import Any

from sdstwr_localization.settings import Setting, Settings, describe

WIDE_LIMIT = 1e5  # which nobody meets; the reference and a refusal still state it


def add_settings(
    parser: argparse.ArgumentParser,
    settings: type[Settings],
    title: str,
    only: Collection[str] | None = None,
) -> None:
    """Add an option for each setting. `settings.pick(vars(args))` checks and collects them."""
    group = parser.add_argument_group(title)
    for declared in describe(settings):
        if only is not None and declared.name not in only:
            continue
        flag = "--" + declared.name.replace("_", "-")
        if declared.kind is bool:
            action = argparse.BooleanOptionalAction if declared.default else "store_true"
            group.add_argument(
                flag, action=action, default=argparse.SUPPRESS, help=setting_help(declared)
            )
        else:
            group.add_argument(flag, default=argparse.SUPPRESS, help=setting_help(declared))


def setting_help(declared: Setting) -> str:
    is_wide = declared.limits and max(map(abs, declared.limits)) >= WIDE_LIMIT
    facts = [declared.unit if is_wide else declared.allowed or declared.unit]
    if declared.is_list:
        facts.append("separated by commas")
    if declared.default not in (None, "", ()) and declared.kind is not bool:
        facts.append(f"default {declared.default}")
    text = "; ".join(filter(None, facts))
    return (declared.description + (f" [{text}]" if text else "")).replace("%", "%%")


def given_options(args: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name, value in vars(args).items() if value is not None}
