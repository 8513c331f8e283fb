"""What is in doubt and what would settle it, in words."""

from sdstwr_localization.estimation.adaptive.explanations import Explanations
from sdstwr_localization.estimation.tuning import LEAST_FAULT
from sdstwr_localization.geometry.layouts import list_ids
from sdstwr_localization.kernel import GROUND, Explanation, Link

REFLECTED = (
    "the differences put the tag above the anchors, as a ceiling's reflections do to one on the"
    " floor; if it does fly that high, set bounds"
)


def explain_doubt(explanations: Explanations) -> str:
    """Empty if nothing is."""
    if rival := explanations.doubt:
        x, y, z = rival.explanation.position
        place = f"the ranges also fit ({x:.1f}, {y:.1f}, {z:.1f})"
        remedy = _remedy(rival.explanation, explanations.leader)
        if rival.is_image:
            remedy = "; if that is a mirror image, set side or bounds, or the height if it is known"
        return f"{place}, with a chance of {rival.chance:.0%}{remedy}"
    if explanations.unresolved:
        return "an anchor seemed blocked lately, and one more is needed to tell whether it still is"
    return ""


def explain_spares(heard: int, axes: int) -> str:
    """Empty if the ranges check each other."""
    if heard != axes:
        return ""
    return f"nothing cross-checks the {heard} ranges, so a blocked path would go unseen"


def _remedy(rival: Explanation, leader: Explanation) -> str:
    if (GROUND in rival.faults) != (GROUND in leader.faults):
        return ", as the range finder may see a table or the floor; moving off it will tell"
    if rival.faults.keys() != leader.faults.keys():
        blamed = list_ids(sorted(s.anchor.id for s in rival.faults if isinstance(s, Link)))
        return f", if {blamed or 'no anchor'} is blocked or faulty; one more anchor would tell"
    if abs(offset := rival.calibration[0] - leader.calibration[0]) > LEAST_FAULT:
        return f", if all are off by {offset:+.1f} m; calibrate, or move among the anchors"
    return "; one more anchor would tell"
