"""The options and the loading of what a robot recorded besides its ranges."""

import argparse
import os
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sdstwr_localization.anchors import plain_id
from sdstwr_localization.cli.options.paths import Input
from sdstwr_localization.cli.options.recording import name_of_recording, of_one_tag
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.files.bags.contents import read_bag_input, read_bag_links
from sdstwr_localization.files.bags.reader import is_bag
from sdstwr_localization.files.odometry import read_odometry
from sdstwr_localization.files.sensors import read_heights, read_imu, read_tags
from sdstwr_localization.files.tables.settings import TableSettings
from sdstwr_localization.geometry.arrays import Array, Vector
from sdstwr_localization.measurements import (
    FrameLink,
    Height,
    Imu,
    Measurement,
    Odometry,
    OdometryReading,
)
from sdstwr_localization.messages import decode
from sdstwr_localization.nodes.settings import FrameSettings
from sdstwr_localization.pipeline.range_log import RangeLog
from sdstwr_localization.pipeline.recording import playing_order
from sdstwr_localization.pipeline.reorder.timeline import (
    Timeline,
    odometry_timeline,
    sensor_timeline,
)
from sdstwr_localization.pipeline.robot.model import RobotModel
from sdstwr_localization.problems import InputError, Problems

Item = TypeVar("Item", bound=Measurement)
TableReader = Callable[[str, Problems, str | None], Sequence[Any]]
SOURCES = ("odom", "imu", "rangefinder")  # the options, and the node's topics


class Sensors(NamedTuple):
    """Each in the order to play it."""

    odometry: list[Odometry | OdometryReading]
    imu: list[Imu]
    heights: list[Height]


def add_sensor_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "the robot's sensors", "Each is a table, a bag, a topic, or none; by default a bag's own."
    )
    group.add_argument("--odom", type=Input, metavar="FILE", help="odometry: time,vx,vy,wz")
    group.add_argument("--imu", type=Input, metavar="FILE", help="an IMU: time,ax,ay,az,gx,gy,gz")
    group.add_argument(
        "--rangefinder", type=Input, metavar="FILE", help="a downward one: time,height"
    )
    group.add_argument(
        "--tags", type=Input, metavar="FILE", help="a table of one body's tags: tag,x,y,z"
    )


def load_sensors(args: argparse.Namespace, times: Array, problems: Problems) -> Sensors:
    """`times` are the ranges'."""
    odometry = load_odometry(args, problems)
    imu = _load(args, decode.IMU, read_imu, problems)
    heights = _load(args, decode.RANGEFINDER, read_heights, problems)
    return Sensors(
        _to_play(odometry, times, odometry_timeline(), "odometry", "odom"),
        _to_play(imu, times, sensor_timeline(), "IMU", "imu"),
        _to_play(heights, times, sensor_timeline(), "range finder", "rangefinder"),
    )


def load_odometry(args: argparse.Namespace, problems: Problems) -> list[Odometry | OdometryReading]:
    return _load(args, decode.ODOMETRY, partial(read_odometry, sort=False), problems)


def load_links(args: argparse.Namespace, sensors: Sensors | None = None) -> list[FrameLink]:
    """The static transforms of the bags among the inputs. The first bag's come last, and win."""
    sources = (getattr(args, name, None) for name in SOURCES)
    paths = dict.fromkeys([*args.ranges, *(s for s in sources if s and os.path.exists(s))])
    frames = {item.frame for stream in sensors[1:] for item in stream} if sensors else set()
    frames -= {"", FrameSettings.pick(vars(args)).base_frame_id}
    bags = filter(is_bag, reversed(paths))
    return [link for bag in bags for link in read_bag_links(bag, frames)]


def load_body(
    args: argparse.Namespace, ranges: RangeLog, links: Sequence[FrameLink], problems: Problems
) -> tuple[dict[str, Vector], RangeLog]:
    """The places of the tags to follow, if they are known, and the ranges of those tags."""
    robot = RobotModel(FrameSettings.pick(vars(args)).names, problems)
    for link in links:
        robot.add_link(*link[1:])
    mounts, source, heard = robot.mounts, name_of_recording(args), ranges.tag_counts()
    mounts.configure(EstimatorSettings.pick(vars(args)))
    mounts.choose_tag(args.tag or "")
    listed = read_tags(args.tags, problems) if args.tags else args.recorded.tags
    mounts.give_tags(listed)
    for tag in heard:
        mounts.carries(tag)  # one tag's frame counts only once another's is found too
    if not mounts.tags:
        return {}, of_one_tag(ranges, args.tag, source)
    own = [tag for tag in heard if mounts.carries(tag)]
    if not own:
        found = ", ".join(list(filter(None, heard))[:8]) or "ranges that name no tag"
        raise InputError(f"{source} has none of the tags {', '.join(mounts.tags)}, only {found}")
    if others := [tag or "(none)" for tag in heard if tag not in own]:
        problems.report("other tag", f"ignoring tag {', '.join(others[:8])}")
    if all(own) and (silent := set(map(plain_id, mounts.tags)) - set(map(plain_id, own))):
        problems.report("silent tag", f"{source} has no range of tag {', '.join(sorted(silent))}")
    return mounts.tags, ranges.of_tags(own)


def _load(
    args: argparse.Namespace, row: decode.InputTopic, read_table: TableReader, problems: Problems
) -> list[Any]:
    """What the option names, as it was recorded: a table, a bag, a topic of the recording, or none.

    By default it is the topic that the recording's node used, or else its one of the usual name.
    """
    bags, source = list(filter(is_bag, args.ranges)), getattr(args, row.name, None)
    if source == "none":
        return []
    if source and (os.path.exists(source) or not bags):
        if is_bag(source):
            return read_bag_input(source, row, problems=problems)
        return [*read_table(source, problems, TableSettings.pick(vars(args)).time_unit)]
    if source and not re.fullmatch(r"[\w/]+", source):
        raise InputError(f"--{row.name}: {source} is neither a file nor a topic")
    topics = args.recorded.topics
    if not source and topics and row.name not in topics:
        return []  # its node was of a release without that input
    usual = topics.get(row.name, "")
    return [
        i for bag in bags for i in read_bag_input(bag, row, source or "", False, problems, usual)
    ]


def _to_play(
    recorded: list[Item], ranged: Array, timeline: Timeline, name: str, option: str
) -> list[Item]:
    times = np.array([item.time for item in recorded])
    if recorded and (times.min() > ranged[-1] or times.max() < ranged[0]):
        raise InputError(
            f"the {name} ({times.min():.3f} to {times.max():.3f} s) and the ranges ({ranged[0]:.3f}"
            f" to {ranged[-1]:.3f} s) are not on one clock; --{option} none leaves the {name} out"
        )
    places = np.argsort(np.argsort(times, kind="stable"))
    return [recorded[row] for row in playing_order(recorded, places, timeline)]
