"""A live radio's raw ranges and anchors: what the bridge gives, without ROS."""

from collections.abc import Callable

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.measurements import Range
from sdstwr_localization.problems import InputError, Problems
from sdstwr_localization.radios.link.heard import HeardTable
from sdstwr_localization.radios.link.receiver import Receiver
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
        problems: Problems,
        use: Callable[[Anchors], None],
    ) -> None:
        self.receiver, self.anchors = receiver, anchors
        self.heard = HeardTable(anchors, timing)
        self.reported = Anchors()
        self._has_file = bool(anchors)
        self._problems, self._use = problems, use

    def step(self) -> list[Range]:
        """Those that have come. With nothing to read it waits a few milliseconds."""
        raw = [reading for event in self.receiver.step() if (reading := self.heard.add(event))]
        radio = self.receiver.decoder.radio
        if radio and not self._has_file and radio.reported_anchors is not self.reported:
            self.reported = radio.reported_anchors
            self._adopt(self.reported)
        return raw if self.anchors else []

    def _adopt(self, anchors: Anchors) -> None:
        if not anchors or list(anchors) == list(self.anchors):
            return
        try:
            self._use(anchors := anchors.placed(self.anchors.origin))
        except InputError as error:
            self._problems.report("bad anchors", f"not using the anchors from the radio: {error}")
        else:
            self.anchors = anchors
            self._problems.ended.update(("bad anchors", "unknown anchor"))
