"""What a site file is worth: the error of the real filter, on stretches that it has not seen."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.evaluation import covered, positions_at
from sdstwr_localization.geometry.arrays import Array, Mask
from sdstwr_localization.pipeline.recording import Recording
from sdstwr_localization.problems import InputError, Problems, Progress
from sdstwr_localization.track import Track

STRETCHES = 8
MOST_SCORED = 20_000  # ranges of each
LEAD_IN = 20.0  # s for which the filter runs before a stretch, to learn the radio
WARM_UP = 3.0  # s at the drive's start, which are not scored
PERIOD = 0.2  # s between the instants that are
STANDING = 0.05  # m/s that a halt counts for, in cutting the drive
TYPICAL = 97  # %; a gap beyond this percentile counts as that, or one lost second would decide


class Judge:
    """`reference` is the tag's track, which is exact unless it has a covariance.

    The filter has only the ranges, whatever else the robot has.
    """

    def __init__(self, recording: Recording, reference: Track, progress: Progress) -> None:
        settings = {**recording.settings, "output_rate": 0, "method": "adaptive"}
        settings.pop("tag_offset", None)
        self._recording = Recording(recording.name, recording.anchors, recording.ranges, settings)
        self._progress = progress
        times = recording.time[np.unique(recording.time // PERIOD, return_index=True)[1]]
        if covered(times, reference).sum() < len(reference) < len(times):  # a few known points
            times = np.union1d(times, reference.time)
        is_scored = (times > recording.time[0] + WARM_UP) & (times <= recording.time[-1])
        self._times = times[is_scored & covered(times, reference)]
        self._axes = 3 if settings.get("height") is None else 2
        self._truth = positions_at(self._times, reference)[:, : self._axes]
        self.reference = reference
        self.edges = self._edges()

    @property
    def has_enough(self) -> bool:
        return len(self._times) >= STRETCHES and len(self.reference) > 1

    @cached_property
    def as_filed(self) -> Array:
        return self.gaps(lambda _: self._recording.anchors, "judging the site as it was")

    def left(self, gaps: Array) -> float:
        """The share of the position's error, of what the anchors have as they were filed."""
        own, axes = self.reference.covariance, slice(self._axes)
        variance = 0.0 if own is None else np.median(np.einsum("nii->n", own[:, axes, axes]))
        return rms_ratio(gaps, self.as_filed, float(variance))

    def gaps(self, site: Callable[[int], Anchors], job: str) -> Array:
        """To the reference, NaN where there is no pose. `site` has not seen the stretch given."""
        stretches = self._progress(range(STRETCHES), job)
        return np.concatenate([self._gaps(site(stretch), stretch) for stretch in stretches])

    def gaps_of(self, track: Track) -> Array:
        """The same, of a finished track."""
        rows = np.any([self._scored_rows(stretch) for stretch in range(STRETCHES)], axis=0)
        gaps = positions_at(self._times[rows], track)[:, : self._axes] - self._truth[rows]
        return np.where(covered(self._times[rows], track), np.linalg.norm(gaps, axis=1), np.nan)

    def _edges(self) -> Array:
        """Equal parts of the way, so that a long halt does not fill them all."""
        if not self.has_enough:
            return np.zeros(STRETCHES + 1)
        steps = np.linalg.norm(np.diff(self._truth, axis=0), axis=1)
        along = np.append(0, np.cumsum(steps + STANDING * np.diff(self._times).clip(max=1)))
        return np.interp(np.linspace(0, along[-1], STRETCHES + 1), along, self._times)

    def _scored_span(self, stretch: int) -> tuple[float, float]:
        """The stretch, or the middle of one that has too many ranges."""
        start, end = self.edges[stretch : stretch + 2].tolist()
        count = int(np.ptp(np.searchsorted(self._recording.time, [start, end])))
        margin = (end - start) * (1 - MOST_SCORED / max(count, MOST_SCORED)) / 2
        return start + margin, end - margin

    def _scored_rows(self, stretch: int) -> Mask:
        start, end = self._scored_span(stretch)
        return (self._times >= start) & (self._times < end)

    def _gaps(self, anchors: Anchors, stretch: int) -> Array:
        (start, end), rows = self._scored_span(stretch), self._scored_rows(stretch)
        times, recording = self._times[rows].tolist(), replace(self._recording, anchors=anchors)
        first, last = np.searchsorted(recording.time, [start - LEAD_IN, end])
        found, row = np.full((len(times), 3), np.nan), 0
        try:
            pipeline = recording.new_pipeline(Problems())
        except InputError:  # such anchors give no position, as placeholders do
            return found[:, 0]
        for _, time in pipeline.play(recording.ranges[first:last]):
            while row < len(times) and times[row] <= time:
                if pose := pipeline.pose(time):
                    found[row] = pose.position
                row += 1
        return np.asarray(np.linalg.norm(found[:, : self._axes] - self._truth[rows], axis=1))


def typical(gaps: Array, others: Array) -> tuple[Array, Array]:
    """Both, where both have a pose, and with the rare large ones cut short."""
    both = np.array([gaps, others])[:, np.isfinite(gaps + others)]
    if not both.size:
        return np.ones(1), np.ones(1)
    one, other = both.clip(1e-6, max(np.percentile(both.max(axis=0), TYPICAL), 1e-6))
    return one, other


def rms_ratio(gaps: Array, others: Array, own_variance: float = 0.0) -> float:
    """Of the errors that they stand for, given the variance of the reference."""
    one, other = (np.mean(values**2) + own_variance for values in typical(gaps, others))
    return float(np.sqrt(one / other))
