"""Keeps the height of a tag in the anchors' plane from growing ever less certain.

There no range changes with the height, to first order, so an EKF learns nothing of it. But a tag
that was h off the plane would lengthen a range of d by h^2 / 2d, which the other axes cannot hide
while the anchors surround it.
"""

import math

import numpy as np

from sdstwr_localization.estimation.adaptive.belief import Belief
from sdstwr_localization.estimation.adaptive.region import LEVEL
from sdstwr_localization.estimation.adaptive.search import Search
from sdstwr_localization.kernel import Fit

UNSEEN_BIAS = 0.1  # m that a bias may hide, beside the ranges' own errors


def limit_height(belief: Belief, search: Search, here: Fit) -> None:
    """`here` is the best position close to the filter's."""
    links = search.links
    if belief.axes < 3 or len(links) < 3 or abs(search.mirror.normal[2]) < LEVEL:
        return
    variance = belief.position_covariance[5]
    most = min([link.range for link in links]) * (search.snapshot.deviation + UNSEEN_BIAS)
    if not 0 < most < variance:
        return
    *plan, z = belief.position
    corners = np.array([link.anchor.position[:2] for link in links])
    centre = corners.mean(axis=0)
    if math.dist(plan, centre) < np.linalg.norm(corners - centre, axis=1).max():
        best = here.position[2]
        belief.constrain(2, best + (z - best) * most / variance, most)
