"""A room whose walls make the same errors in the same places on every drive."""

from functools import cache

import numpy as np
from sites import HEIGHT, ROOM
from walks import wander

from sdstwr_localization import api
from sdstwr_localization.evaluation import compare
from sdstwr_localization.files.tables.writers import write_ranges, write_truth
from sdstwr_localization.pipeline.range_log import RangeLog
from sdstwr_localization.pipeline.recording import Recording
from sdstwr_localization.track import Track

# For each anchor, the middle of its shadow and the metres that it reads long there.
WALLS = {"A0": (9, 6, 1.0), "A1": (3, 6, 0.7), "A3": (3, 2, 1.2), "A5": (9, 2, 0.8)}


def shadow(anchor, x, y, walls=WALLS):
    at_x, at_y, depth = walls.get(anchor, (0, 0, 0))
    return depth / (1 + (np.hypot(x - at_x, y - at_y) / 3) ** 6)


class Drive:
    def __init__(self, seed, walls=WALLS, legs=24, area=ROOM, **radio):
        radio = {"channel": "gaussian", "noise": (0.05,), "height": HEIGHT, **radio}
        self.walk = walk = wander(ROOM, legs, seed, area=area, **radio)
        self.ranges = [
            r._replace(range=r.range + shadow(r.anchor, *walk.truth(r.time)[:2], walls))
            for r in walk.recording()
        ]
        self.poses = [(t, *walk.truth(t)) for t in np.arange(0, walk.duration, 0.1).tolist()]

    def save(self, folder):
        write_ranges(folder / "drive.csv", self.ranges)
        write_truth(folder / "poses.csv", self.poses)
        return folder / "drive.csv", folder / "poses.csv"

    def errors(self, anchors, since=3.0):
        track = api.locate(Recording("drive", anchors, RangeLog.of(self.ranges)), height=HEIGHT)
        return compare(track.since(since), Track.of_rows(self.poses), 2)


drive = cache(Drive)
