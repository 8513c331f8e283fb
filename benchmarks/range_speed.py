"""CPU time for each range through the Python API, beside FilterPy's plain four-state EKF.

A difference of ranges is held against a range.
"""

import math
import time
from collections.abc import Callable
from itertools import groupby
from operator import itemgetter

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter

from sdstwr_localization import Anchor, Locator, Range, RangeDifference
from sdstwr_localization.anchors import Anchors
from sdstwr_localization.simulation.settings import SimulationSettings
from sdstwr_localization.simulation.world import World

COUNTS = (4, 8, 16, 24, 64)  # of the anchors that are heard
RANGES = 16_000  # at 10 rounds a second
REPEATS = 7

Batches = list[list[Range]]


def ring(count: int) -> Anchors:
    angles = (k * math.tau / count for k in range(count))
    return Anchors(
        Anchor(str(k), 6 + 7 * math.cos(a), 5 + 6 * math.sin(a), 2.5) for k, a in enumerate(angles)
    )


def ours(anchors: Anchors, batches: Batches) -> None:
    """Checks, variance, filter, watchdog and an estimate for each batch."""
    locator = Locator(anchors, height=0.0)
    for batch in batches:
        locator.update(*batch)


def peer(anchors: Anchors, batches: Batches) -> None:
    """One prediction for each batch and one update for each range; no checks and no output."""
    ekf = ExtendedKalmanFilter(dim_x=4, dim_z=1)
    step = batches[1][0].time - batches[0][0].time
    ekf.x, ekf.F = np.array([[6.0], [5.0], [0.0], [0.0]]), np.eye(4) + step * np.eye(4, k=2)
    ekf.Q, ekf.R = np.diag([0, 0, step, step]), np.array([[0.01]])
    places = {anchor.id: anchor.position for anchor in anchors}

    def expected(x: np.ndarray, ax: float, ay: float, az: float) -> np.ndarray:
        return np.array([[math.hypot(x[0, 0] - ax, x[1, 0] - ay, az)]])

    def jacobian(x: np.ndarray, ax: float, ay: float, az: float) -> np.ndarray:
        dx, dy = x[0, 0] - ax, x[1, 0] - ay
        distance = math.hypot(dx, dy, az)
        return np.array([[dx / distance, dy / distance, 0.0, 0.0]])

    for batch in batches:
        ekf.predict()
        for measured in batch:
            place = places[measured.anchor]
            ekf.update(measured.range, jacobian, expected, args=place, hx_args=place)


def microseconds(
    run: Callable[[Anchors, Batches], None], anchors: Anchors, batches: Batches
) -> float:
    start = time.process_time()
    run(anchors, batches)
    return 1e6 * (time.process_time() - start) / sum(map(len, batches))


def main() -> None:
    print("| anchors | ranges come | ours (µs) | FilterPy (µs) | ratio |\n" + "|---" * 5 + "|")
    for count in COUNTS:
        anchors, duration = ring(count), RANGES / count / 10
        singly = World(anchors, SimulationSettings(slot=0.08 / count)).ranges(duration)
        rounds = World(anchors, SimulationSettings(slot=0)).rounds(duration)
        for title, batches in (
            ("singly", [[measured] for measured in singly]),
            ("in rounds", [ranges for _, ranges in rounds]),
        ):
            pairs = [
                [microseconds(run, anchors, batches) for run in (ours, peer)]
                for _ in range(REPEATS)
            ]
            mine, theirs = np.min(pairs, axis=0)
            print(f"| {count} | {title} | {mine:.1f} | {theirs:.1f} | {mine / theirs:.2f} |")
    print("\n| anchors | a difference (µs) | a range (µs) | ratio |\n" + "|---" * 4 + "|")
    for count in COUNTS[:-1]:
        world, duration = World(ring(count), SimulationSettings(slot=0)), RANGES / count / 10
        kinds = (
            [
                RangeDifference(d.time, d.anchor, d.reference, d.range)
                for d in world.differences(duration)
            ],
            list(world.ranges(duration)),
        )
        both = [[list(one) for _, one in groupby(kind, itemgetter(0))] for kind in kinds]
        pairs = [[microseconds(ours, world.anchors, one) for one in both] for _ in range(REPEATS)]
        difference, measured = np.min(pairs, axis=0)
        print(f"| {count} | {difference:.1f} | {measured:.1f} | {difference / measured:.2f} |")


if __name__ == "__main__":
    main()
