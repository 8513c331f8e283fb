"""The Python API for live data. See docs/reference/python-api.md."""

import copy
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sdstwr_localization.anchors import Anchor, Anchors, id_as_text
from sdstwr_localization.estimation.estimate import Estimate, Report
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.measurements import Range, RangeDifference
from sdstwr_localization.pipeline.config import PipelineConfig
from sdstwr_localization.pipeline.pipeline import Pipeline
from sdstwr_localization.pipeline.sensors import SENSORS, SensorKind
from sdstwr_localization.pipeline.tags import TagSettings
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.ranging.settings import CorrectionSettings
from sdstwr_localization.settings import refuse_unknown

_new_tuple = tuple.__new__  # a third of the time that a named tuple's own constructor takes


class Locator:
    """Follows one tag, or a body with `tags` at known x, y, z, as the nodes and `sdstwr locate` do.

    The keywords are the settings of correction and estimation, such as `height`. A bad setting or
    layout raises InputError. A bad range never raises: it is skipped, and shows in `warnings`.
    """

    def __init__(
        self,
        anchors: Iterable[Anchor],
        *,
        tags: Mapping[str, Sequence[float]] | None = None,
        sensors: Iterable[SensorKind] = (),
        **settings: Any,
    ) -> None:
        refuse_unknown(list(settings), EstimatorSettings, CorrectionSettings, TagSettings)
        kinds = (*SENSORS, *sensors)
        if len({kind.name for kind in kinds}) < len(kinds):
            raise InputError("each sensor needs a name of its own")
        config = PipelineConfig.of(Anchors(anchors), settings, places=tags or {}, sensors=kinds)
        if not config.anchors:
            raise InputError("too few anchors: there are none")
        self._pipeline = Pipeline(config, Problems())

    def __copy__(self) -> "Locator":
        """A copy that shared the filter would be of no use."""
        return copy.deepcopy(self)

    def update(self, *measurements: Any) -> Estimate | None:
        """Take measurements, in any batches, and give the newest estimate, if any."""
        for item in measurements:
            is_range = type(item) is Range and item.range is not None
            if not (is_range and type(item.anchor) is type(item.tag) is str):
                measurements = tuple(map(self._checked, measurements))
                break
        self._pipeline.feed(measurements)
        tracker = self._pipeline.tracker  # asked directly, as this may run for every range
        return (tracker.estimate() if tracker else None) or self._pipeline.estimate()

    def estimate(self, time: float | None = None) -> Estimate | None:
        """The newest estimate, or that one carried on to a later time."""
        return self._pipeline.estimate(time)

    def fix(self) -> Estimate | None:
        """The tag's position from the newest complete round alone. No range is in two fixes."""
        return self._pipeline.fix()

    def report(self, time: float | None = None) -> Report:
        """The state, what has been learned of the radios, and each anchor's health."""
        return self._pipeline.report(time)

    @property
    def warnings(self) -> list[str]:
        """What was skipped or assumed: the newest message of each kind."""
        return list(self._pipeline.problems.messages.values())

    def _checked(self, item: object) -> object:
        if type(item) is RangeDifference:
            time, anchor, reference, metres, tag = item
            metres = math.nan if metres is None else metres
            if type(anchor) is type(reference) is type(tag) is str and reference:
                return _new_tuple(Range, (time, anchor, metres, tag, None, None, reference))
            anchor, reference, tag = map(id_as_text, (anchor, reference, tag))
            return RangeDifference(time, anchor, reference, metres, tag).as_range()
        if isinstance(item, Range):
            anchor, tag = id_as_text(item.anchor), id_as_text(item.tag)
            metres = math.nan if item.range is None else item.range
            return item._replace(anchor=anchor, range=metres, tag=tag)
        self._pipeline.kind_of(item)
        return item
