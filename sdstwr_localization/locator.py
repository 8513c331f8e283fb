"""The Python API: raw ranges in, an estimate out. It needs no ROS. See docs/python-api.md."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from sdstwr_localization.anchors import Anchor, Anchors, id_as_text
from sdstwr_localization.estimation.estimate import Estimate, Report
from sdstwr_localization.estimation.methods import make_tracker
from sdstwr_localization.estimation.settings import EstimatorSettings
from sdstwr_localization.measurements import Height, Imu, Odometry, Range
from sdstwr_localization.pipeline.pipeline import Engine
from sdstwr_localization.pipeline.tags import TagSettings
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.ranging.correction import Correction
from sdstwr_localization.ranging.settings import CorrectionSettings
from sdstwr_localization.settings import refuse_unknown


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
        **settings: Any,
    ) -> None:
        refuse_unknown(list(settings), EstimatorSettings, CorrectionSettings, TagSettings)
        site, self._problems = Anchors(anchors), Problems()
        self._correct = Correction(site, CorrectionSettings.pick(settings), self._problems).correct
        estimator = EstimatorSettings.pick(settings)
        if not site:
            make_tracker(site, estimator, self._problems)  # to refuse; the engine would wait
        self._engine = Engine(site, estimator, self._problems)
        self._engine.choose_tag(TagSettings.pick(settings))
        self._engine.set_tags(tags or {})

    def update(self, *measurements: Range | Odometry | Imu | Height) -> Estimate | None:
        """Take measurements, in any batches, and give the newest estimate, if any."""
        for item in measurements:
            is_plain = type(item) is Range and type(item.anchor) is type(item.tag) is str
            if not (is_plain or type(item) is Imu):
                measurements = tuple(map(_checked, measurements))
                break
        self._engine.add_raw(measurements, self._correct)
        tracker = self._engine.tracker  # asked directly, as this may run for every range
        return (tracker.estimate() if tracker else None) or self._engine.estimate()

    def estimate(self, time: float | None = None) -> Estimate | None:
        """The newest estimate, or that one carried on to a later time."""
        return self._engine.estimate(time)

    def fix(self) -> Estimate | None:
        """The tag's position from the newest complete round alone. No range is in two fixes."""
        return self._engine.fix()

    def report(self, time: float | None = None) -> Report:
        """The state, what has been learned of the radios, and each anchor's health."""
        return self._engine.report(time)

    @property
    def warnings(self) -> list[str]:
        """What was skipped or assumed: the newest message of each kind."""
        return list(self._problems.messages.values())


def _checked(item: object) -> Range | Odometry | Imu | Height:
    if isinstance(item, Range):
        return item._replace(anchor=id_as_text(item.anchor), tag=id_as_text(item.tag))
    if isinstance(item, Odometry | Imu | Height):
        return item
    advice = "; pass a batch as update(*batch)" if isinstance(item, Iterable) else ""
    raise InputError(
        f"a measurement is a Range, Odometry, Imu or Height, not a {type(item).__name__}{advice}"
    )
