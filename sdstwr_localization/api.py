"""The Python API for recordings, which the commands share. See docs/reference/python-api.md."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.evaluation import Evaluation, ScoringSettings, evaluate_alike
from sdstwr_localization.files import anchors as anchor_files
from sdstwr_localization.files import tracks
from sdstwr_localization.files.bags.ranges import BagSettings
from sdstwr_localization.files.output.atomic import FilePath
from sdstwr_localization.files.recording import RecordingReader, anchors_of, places_of
from sdstwr_localization.files.tables.settings import TableSettings
from sdstwr_localization.globe import OriginSettings
from sdstwr_localization.pipeline.config import SETTINGS
from sdstwr_localization.pipeline.recording import Recording
from sdstwr_localization.pipeline.replay import estimates_of
from sdstwr_localization.pipeline.sensors import SENSORS
from sdstwr_localization.plots.drawing import finish_panel
from sdstwr_localization.plots.tracks import draw_track
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.radios.settings import RadioSettings
from sdstwr_localization.ranging.drivers import DriverSettings
from sdstwr_localization.ranging.settings import TimingSettings
from sdstwr_localization.settings import refuse_unknown
from sdstwr_localization.track import Track

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_READING = (
    BagSettings,
    DriverSettings,
    OriginSettings,
    RadioSettings,
    TableSettings,
    TimingSettings,
)
_SOURCES = ("anchors", "tags", *(kind.name for kind in SENSORS))

# How to read those recordings again that were read without anchors.
_readers: WeakKeyDictionary[Recording, tuple[list[str], dict[str, Any]]] = WeakKeyDictionary()


def read_anchors(path: FilePath, origin: Sequence[float] = ()) -> Anchors:
    """From a table, a YAML or JSON file, or a bag."""
    with _logged() as problems:
        return anchor_files.read_anchors(
            path, problems, OriginSettings.pick({"origin": origin}).on_globe
        )


def read_recording(*paths: FilePath, **options: Any) -> Recording:
    """From tables, serial logs or bags. The options are those of `sdstwr locate`."""
    if not paths:
        raise InputError("give the path of a recording")
    refuse_unknown([name for name in options if name not in _SOURCES], *_READING, *SETTINGS)
    with _logged() as problems:
        reader = RecordingReader(paths, _given(options), problems)
        recording = reader.read(reader.find_anchors())
    if not recording.anchors:
        _readers[recording] = reader.paths, _given(options)
    return recording


def read_track(path: FilePath, **options: Any) -> Track:
    """A track or a truth, from a table, a TUM or NMEA file, a bag or `BAG:/topic`."""
    refuse_unknown(list(options), OriginSettings, TableSettings)
    origin = OriginSettings.pick(options).on_globe
    with _logged() as problems:
        return tracks.read_track(path, problems, TableSettings.pick(options), origin=origin)


def locate(
    recording: Recording,
    anchors: FilePath | Iterable[Anchor] | None = None,
    smooth: bool = False,
    **settings: Any,
) -> Track:
    """The track that `sdstwr locate` gives. The settings win over those of the recording."""
    refuse_unknown([name for name in settings if name != "tags"], OriginSettings, *SETTINGS)
    if not isinstance(recording, Recording):
        raise InputError("locate takes what read_recording gives")
    with _logged() as problems:
        origin = OriginSettings.pick({**recording.settings, **settings}).on_globe
        if anchors is not None:
            recording = _with_anchors(recording, anchors_of(anchors, problems, origin))
        recording = replace(recording, anchors=recording.anchors.placed(origin))
        if not recording.anchors:
            raise InputError(f"{recording.name} holds no anchors: give them as `anchors`")
        if (places := settings.pop("tags", None)) is not None:
            recording = replace(recording, tags=places_of(places, problems))
        recording = replace(recording, settings={**recording.settings, **settings})
        recording = recording.of_one_body(problems) or recording.of_one_tag(problems)
        return Track.of(estimates_of(recording, smooth, problems), recording.anchors.origin)


def evaluate(track: Track, truth: Track, **settings: Any) -> Evaluation:
    """The figures of `sdstwr evaluate`, with its options as keywords."""
    refuse_unknown(list(settings), ScoringSettings)
    return evaluate_alike({"the track": track}, truth, ScoringSettings.pick(settings))["the track"]


def plot_track(
    track: Track,
    truth: Track | None = None,
    anchors: Iterable[Anchor] = (),
    axes: Axes | None = None,
) -> Axes:
    """Draw it from above, with some of its 95 % regions. By default on a new figure of pyplot."""
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.figure(constrained_layout=True).add_subplot()
    draw_track(axes, track, truth, Anchors(anchors))
    finish_panel(axes)
    return axes


def _with_anchors(recording: Recording, anchors: Anchors) -> Recording:
    """They tell which headings are ids, and which end of a pair is the tag."""
    paths, options = _readers.get(recording, ([], {}))
    if paths and all(os.path.isfile(path) or os.path.isdir(path) for path in paths):
        return RecordingReader(paths, options, Problems()).read(anchors)
    return replace(recording, anchors=anchors)


def _given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


@contextmanager
def _logged() -> Iterator[Problems]:
    """What a command prints as notes and warnings."""
    problems, log = Problems(), logging.getLogger(__package__)
    try:
        yield problems
    finally:
        for note in problems.notes:
            log.info(note)
        for warning in problems.warnings():
            log.warning(warning)
