"""Fault detection and exclusion, as in a GNSS receiver's RAIM: which anchors to leave out."""

from sdstwr_localization.estimation import tuning
from sdstwr_localization.estimation.adaptive.belief import Belief
from sdstwr_localization.estimation.adaptive.search import Residuals
from sdstwr_localization.estimation.monitors.fault import Cusum
from sdstwr_localization.geometry.layouts import list_ids
from sdstwr_localization.kernel import Link
from sdstwr_localization.problems import Problems


class Exclusion:
    def __init__(self, belief: Belief, problems: Problems) -> None:
        self._belief, self._problems = belief, problems
        self._suspicion: dict[Link, Cusum] = {}  # s for which a link has disagreed

    def lone_step_change(self, fresh: list[Link], time: float) -> Link | None:
        """The one anchor whose range has leapt while the others ran on, if there is just one.

        That is far likelier than a leap of the tag that leaves all other ranges as they were.
        """
        leapt = [link for link in fresh if link.leapt_at > time - tuning.LEAP_TRUSTED_FOR]
        return leapt[0] if len(leapt) == 1 and len(fresh) > self._belief.axes else None

    def judge(
        self, fresh: list[Link], residuals: Residuals, stepped: Link | None, dt: float
    ) -> None:
        """Exclude a minority that disagrees while the rest agree, and take back what is well."""
        axes = self._belief.axes
        # With a single spare anchor left over, small errors can conspire against a sound one.
        least_sigma = (
            tuning.LEAST_FAULT
            / tuning.FAULTY
            * (tuning.WITH_ONE_SPARE if len(fresh) <= axes + 2 else 1)
        )
        sizes = [abs(metres) / max(sigma, least_sigma) for metres, _, sigma in residuals]
        if max(sizes) <= tuning.FAULTY and not self._suspicion:
            return
        wrong, agreeing = (
            sum(s > tuning.FAULTY for s in sizes),
            sum(s < tuning.AGREEING for s in sizes),
        )
        can_tell = agreeing + wrong == len(fresh) and agreeing > max(axes, 2 * wrong - 1)
        for link, size, (metres, *_) in zip(fresh, sizes, residuals, strict=True):
            suspicion = self._suspicion.pop(link, None) or Cusum(
                tuning.EXCLUDED_AFTER, most=tuning.ANCHOR_NAMED_AFTER
            )
            if size > tuning.FAULTY and (can_tell or link is stepped or link.is_excluded):
                suspicion.add(dt)
            elif size < tuning.AGREEING:
                suspicion.add(-dt * tuning.ANCHOR_NAMED_AFTER / tuning.TAKEN_BACK_AFTER)
            if suspicion.value:
                self._suspicion[link] = suspicion
                link.is_excluded |= suspicion.is_proven
            else:
                self._take_back(link)
            if suspicion.value >= tuning.ANCHOR_NAMED_AFTER and size > tuning.FAULTY:
                self._name(link, metres)
        if sum(not link.is_excluded for link in fresh) < min(axes, len(fresh)):
            self.forget()

    def forget(self) -> None:
        """The tag has been put somewhere new, where other anchors may agree."""
        for link in self._suspicion:
            self._take_back(link)
        self._suspicion = {}

    def explain(self) -> str:
        names = list_ids(self._excluded())
        return f"leaving out {names}, which the others contradict" if names else ""

    def _excluded(self) -> list[str]:
        return sorted(link.anchor.id for link in self._suspicion if link.is_excluded)

    def _take_back(self, link: Link) -> None:
        if link.is_excluded:
            link.is_excluded = False
            self._belief.sensor.forget_path(link)

    def _name(self, link: Link, metres: float) -> None:
        way, causes = ("long", "blocked, moved") if metres > 0 else ("short", "moved")
        others = list_ids([name for name in self._excluded() if name != link.anchor.id])
        self._problems.report(
            "faulty anchor",
            f"leaving out anchor {link.anchor.id}: it reads {abs(metres):.1f} m {way} while the"
            f" others agree, so it is {causes} or faulty"
            + (f"; also {others}, so check that no ids are swapped" if others else ""),
        )
