"""The raw ranges in a bag, from this package's topics or from another driver's."""

import math
import shlex
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from sdstwr_localization.anchors import Anchors, plain_id
from sdstwr_localization.files.bags.contents import anchors_in
from sdstwr_localization.files.bags.reader import Bag, last_name, listing, open_bag
from sdstwr_localization.files.output.atomic import FilePath
from sdstwr_localization.measurements import Range
from sdstwr_localization.messages import decode, types
from sdstwr_localization.pipeline.sensors import RADIO, RADIO_TYPES
from sdstwr_localization.problems import InputError, Problems, naming
from sdstwr_localization.ranging.driver_types import layout_of
from sdstwr_localization.ranging.drivers import (
    DriverReader,
    DriverSettings,
    anchor_named,
    topic_pattern,
)
from sdstwr_localization.ranging.settings import TimingSettings
from sdstwr_localization.ranging.timing import Timing
from sdstwr_localization.settings import Settings, setting

_PAIR_TYPE = "sensor_msgs/msg/Range"

_Reader = Callable[[Any, float], list[Range]]  # of a message and its time of receipt


@dataclass(frozen=True)
class BagSettings(Settings):
    """How a bag is read."""

    msg_folder: str = setting(
        "", "A folder with another driver's .msg files, for a Humble bag, which holds none."
    )


def read_bag_ranges(
    path: FilePath,
    anchors: Anchors,
    problems: Problems,
    tag: str = "",
    driver: DriverSettings | None = None,
    timing: TimingSettings | None = None,
    settings: BagSettings | None = None,
) -> Iterator[Range]:
    """In the order of receipt. `tag` helps to choose among topics; it filters no ranges."""
    driver, clocks = driver or DriverSettings(), Timing(timing or TimingSettings(), problems)
    with open_bag(path, problems, (settings or BagSettings()).msg_folder) as bag:
        patterns = driver.topic or _choose(bag, anchors, tag, driver, problems)
        readers = {
            topic: _reader(bag, topic, ids, anchors, driver, clocks, problems)
            for pattern in patterns
            for topic, ids in _matches(bag, pattern).items()
        }
        for topic, received, message in bag.messages(readers):
            with naming(topic):
                ranges = readers[topic](message, received)
            for raw in ranges:
                if math.isfinite(raw.time + raw.range):
                    yield raw
                else:
                    problems.report(
                        "failed reading", f"{path}: skipped a failed reading on {topic}"
                    )


def _matches(bag: Bag, pattern: str) -> dict[str, dict[str, str]]:
    """The ids in the name of each topic that fits. A relative name fits in any namespace."""
    regex, found = topic_pattern(pattern), {}
    for topic in bag.topics:
        starts = [0] + [at + 1 for at, letter in enumerate(topic) if letter == "/"]
        if match := next(filter(None, (regex.fullmatch(topic, at) for at in starts[::-1])), None):
            found[topic] = match.groupdict()
    if not found:
        raise InputError(f"no topic is called {pattern}; {bag.contents()}")
    return found


def _reader(
    bag: Bag,
    topic: str,
    ids: dict[str, str],
    anchors: Anchors,
    driver: DriverSettings,
    timing: Timing,
    problems: Problems,
) -> _Reader:
    kind = bag.topics[topic]
    if kind == types.EXCHANGES:
        return lambda message, _: list(
            filter(None, map(timing.to_range, decode.exchanges_from_message(message, problems)))
        )
    ours = next((row for row in RADIO if row.message == kind), None)
    if ours is None:
        reader = DriverReader(kind, driver, **ids)
        return lambda message, received: reader.read(message, received, anchors)
    if not is_corrected(bag, topic):
        return lambda message, _: ours.decode(message)
    applied = anchors
    with suppress(InputError):
        applied = anchors_in(bag)
    return lambda message, _: [_undo(r, applied) for r in ours.decode(message)]


def is_corrected(bag: Bag, topic: str) -> bool:
    return any((bag.topics[topic], last_name(topic)) == (row.message, row.name) for row in RADIO)


def _undo(corrected: Range, applied: Anchors) -> Range:
    """The raw range, or the calibration would be applied twice."""
    anchor, reference = applied.find(corrected.anchor), applied.find(corrected.reference)
    metres = corrected.range
    if anchor:
        metres = metres - reference.bias if reference else metres * anchor.scale
        metres += anchor.bias
    return corrected._replace(range=metres, variance=None)


def _choose(
    bag: Bag, anchors: Anchors, tag: str, driver: DriverSettings, problems: Problems
) -> tuple[str, ...]:
    """Our raw topics, or else another driver's, or else our corrected ones."""
    ours = bag.of_type(*RADIO_TYPES)
    choices = _by_namespace(topic for topic in ours if not is_corrected(bag, topic))
    choices = choices or _driver_choices(bag, anchors, tag, bool(ours)) or _by_namespace(ours)
    if not choices:
        lacking = "name their topic" if driver.range_field else "give --topic and --range-field"
        raise InputError(f"no topic has ranges of a known type, so {lacking}; {bag.contents()}")
    if len(choices) > 1:
        options = listing(f"--topic {shlex.quote(','.join(choice))}" for choice in choices)
        raise InputError(f"there are several sets of ranges; choose one:{options}")
    if choices[0][0] not in ours:
        problems.report("topic chosen", f"{bag.path}: took the ranges from {', '.join(choices[0])}")
    return choices[0]


def _by_namespace(topics: Iterable[str]) -> list[tuple[str, ...]]:
    grouped: dict[str, tuple[str, ...]] = {}
    for topic in topics:
        namespace = topic.rpartition("/")[0]
        grouped[namespace] = (*grouped.get(namespace, ()), topic)
    return list(grouped.values())


def _driver_choices(bag: Bag, anchors: Anchors, tag: str, has_ours: bool) -> list[tuple[str, ...]]:
    known = [topic for topic, kind in bag.topics.items() if layout_of(kind, plain_too=False)]
    choices: list[tuple[str, ...]] = [
        (topic,) for topic in known if bag.topics[topic] != _PAIR_TYPE
    ]
    pairs = bag.of_type(_PAIR_TYPE)
    patterns = _pair_patterns(pairs, anchors)
    # A sonar has that type too, but its frame is not named after an anchor.
    framed = tuple(t for t in pairs if not patterns and _frame_names_anchor(bag, t, anchors))
    if framed:
        choices.append(framed)
    choices += [(pattern,) for pattern in patterns]
    if not choices and pairs and not has_ours:
        raise InputError(
            "no topic or frame is named after an anchor; give --topic with {anchor} for the id:"
            + listing(pairs)
        )
    of_tag = [c for c in choices if tag and any(_is_tag(p, tag) for p in c[0].split("/"))]
    # Where a pair is there in both directions, the tag's own measurement has the tag first.
    by_tag = [c for c in of_tag if any(_is_tag(p, tag) for p in c[0].split("{")[0].split("/"))]
    return by_tag or of_tag or choices


def _pair_patterns(topics: list[str], anchors: Anchors) -> list[str]:
    """The patterns with {anchor} that fit the topics of at least two anchors."""
    heard: dict[str, set[str]] = {}
    for topic in topics:
        parts = topic.split("/")
        for at, part in enumerate(parts):
            anchor = anchor_named(part, anchors)
            others = parts[:at] + parts[at + 1 :]
            if anchor and not any(_is_anchor_too(other, part, anchors) for other in others):
                pattern = "/".join([*parts[:at], "{anchor}", *parts[at + 1 :]])
                heard.setdefault(pattern, set()).add(anchor)
    return [pattern for pattern, ids in heard.items() if len(ids) > 1]


def _is_anchor_too(other: str, part: str, anchors: Anchors) -> bool:
    """`n_2` is, beside `n_1`; `robot_2` is not."""
    alike = other.rstrip("0123456789") == part.rstrip("0123456789")
    return alike and anchor_named(other, anchors) is not None


def _is_tag(part: str, tag: str) -> bool:
    return plain_id(tag) in (plain_id(part), plain_id(part.rpartition("_")[2]))


def _frame_names_anchor(bag: Bag, topic: str, anchors: Anchors) -> bool:
    for count, (_, _, message) in enumerate(bag.messages([topic])):
        if anchor_named(message.header.frame_id, anchors):
            return True
        if count > 100:
            break
    return False
