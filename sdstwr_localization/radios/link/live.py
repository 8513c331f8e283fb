"""A live radio's ranges, corrected: what the bridge and the ranging node do, without ROS."""

from collections.abc import Callable

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.measurements import Range
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.radios.link.heard import HeardTable
from sdstwr_localization.radios.link.receiver import Receiver
from sdstwr_localization.ranging.correction import Correction
from sdstwr_localization.ranging.settings import CorrectionSettings
from sdstwr_localization.ranging.timing import Timing


class LiveRanges:
    """Without `anchors` it takes those that the radio reports, and gives each new set to `use`.

    `use` may refuse one by raising InputError.
    """

    def __init__(
        self,
        receiver: Receiver,
        anchors: Anchors,
        timing: Timing,
        checks: CorrectionSettings,
        problems: Problems,
        use: Callable[[Anchors], None],
    ) -> None:
        self.receiver, self.anchors = receiver, anchors
        self.heard = HeardTable(anchors, timing)
        self.reported = Anchors()
        self._has_file = bool(anchors)
        self._checks, self._problems, self._use = checks, problems, use
        self._correction = Correction(anchors, checks, problems)

    def step(self) -> list[Range]:
        """Those that have come. With nothing to read it waits a few milliseconds."""
        raw = [reading for event in self.receiver.step() if (reading := self.heard.add(event))]
        radio = self.receiver.decoder.radio
        if radio and not self._has_file and radio.reported_anchors is not self.reported:
            self.reported = radio.reported_anchors
            self._adopt(self.reported)
        return list(filter(None, map(self._correction.correct, raw))) if self.anchors else []

    def _adopt(self, anchors: Anchors) -> None:
        if not anchors or anchors == self.anchors:
            return
        try:
            self._use(anchors)
        except InputError as error:
            self._problems.report("bad anchors", f"not using the anchors from the radio: {error}")
        else:
            self.anchors = anchors
            self._correction = Correction(anchors, self._checks, self._problems)
            self._problems.ended.update(("bad anchors", "unknown anchor"))
