"""The options of the commands that draw a floor plan."""

import argparse

from sdstwr_localization.cli.options.paths import add_input
from sdstwr_localization.cli.options.settings import add_settings
from sdstwr_localization.files.maps.backdrop import Backdrop, MapSettings, read_backdrop
from sdstwr_localization.problems import InputError


def add_map_options(parser: argparse.ArgumentParser, where: str) -> None:
    add_input(parser, "--map", f"a floor plan {where}: a Nav2 map's YAML file, or a picture")
    add_settings(parser, MapSettings, "a picture as --map")


def load_map(args: argparse.Namespace) -> Backdrop | None:
    settings = MapSettings.pick(vars(args))
    if not args.map and settings != MapSettings():
        raise InputError("--map-scale and --map-origin place a picture: give it with --map")
    return read_backdrop(args.map, settings) if args.map else None
