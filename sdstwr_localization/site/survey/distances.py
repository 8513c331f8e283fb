"""Anchor coordinates from the distances between the anchors."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from sdstwr_localization.anchors import Anchor, Anchors
from sdstwr_localization.geometry.arrays import Array
from sdstwr_localization.geometry.layouts import layout_of
from sdstwr_localization.problems import InputError
from sdstwr_localization.settings import Settings, setting
from sdstwr_localization.site.survey.checks import (
    confirmed,
    find_blunders,
    fit_on_a_line,
    is_shown_straight,
    noise_factor,
    telling_pair,
    unmeasured_neighbours,
)
from sdstwr_localization.site.survey.frame import (
    Pins,
    baseline_of,
    held_places,
    on_lone_pin,
    oriented,
)
from sdstwr_localization.site.survey.network import Fit, Network
from sdstwr_localization.site.survey.rigidity import Pair, all_pairs, is_fixed, pairs_to_add

MAX_SURVEYED = 300  # anchors
STRAY = 5.0  # deviations from the other readings of its pair, past which a reading is left out


@dataclass(frozen=True)
class SurveySettings(Settings):
    """How distances, or a walk, become a layout."""

    sigma: float = setting(
        0.03,
        "How far a distance may be off: about 0.03 for a tape, 0.1 for UWB and 1 for chirp radios.",
        unit="m",
        limits=(1e-4, 100),
    )
    mirror: bool = setting(False, "Give the mirror image, which distances cannot tell apart.")
    line: bool = setting(False, "The anchors are on one straight line, as along a tunnel's wall.")
    tolerance: float = setting(
        0.2,
        "A walk is refused if it leaves the shape less certain than this. Chirp radios need more.",
        unit="m",
        limits=(1e-3, 100),
    )


class _LooseError(InputError):
    """The distances fit more than one layout."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(f"{cause}. {remedy}")
        self.cause, self.remedy = cause, remedy


class Distance(NamedTuple):
    """In a straight line from one anchor to another. A failed reading is NaN."""

    start: str
    end: str
    length: float


class Residual(NamedTuple):
    distance: Distance  # the mean of a pair's readings
    fitted: float

    @property
    def miss(self) -> float:
        return self.distance.length - self.fitted


@dataclass(frozen=True, eq=False)
class Survey:
    anchors: Anchors
    covariances: Array  # (anchors, 2, 2), in the frame of the first two anchors or the pins
    residuals: list[Residual]  # of the distances that were used
    rejected: list[Residual]  # singled out as wrong by the others
    suspects: list[Distance]  # one of them is wrong, and all were used
    redundancy: int  # how many distances are spare
    noise: float  # m, the deviation of a distance that the residuals show
    anticlockwise: tuple[str, str, str] | None  # the assumed handedness, unless pins settle it
    is_straight: bool  # whether the anchors were held on one line


def anchor_ids(distances: Sequence[Distance]) -> list[str]:
    """Those with a reading, in the order of their first mention. A failed one turns no frame."""
    measured = {name for d in distances if not math.isnan(d.length) for name in d[:2]}
    return [n for n in dict.fromkeys(name for d in distances for name in d[:2]) if n in measured]


def survey(
    distances: Sequence[Distance],
    settings: SurveySettings,
    heights: Mapping[str, float] | None = None,
    pins: Pins | None = None,
) -> Survey:
    """The least-squares layout. Heights default to 0.

    The first anchor is the origin, the second lies on +x and the next off that line has y > 0.
    One pin shifts that frame; two or more hold their anchors in place.
    """
    ids, heights, pins = anchor_ids(distances), heights or {}, pins or {}
    if not 2 <= len(ids) <= MAX_SURVEYED:
        raise InputError(f"a survey takes 2 to {MAX_SURVEYED} anchors, not {len(ids)}")
    held = held_places(pins, ids)
    pairs, lengths, sigmas, strays = _merge_repeats(distances, ids, settings.sigma)
    z = np.array([heights.get(n, 0.0) for n in ids], dtype=float)
    whole = Network(pairs, lengths, sigmas, z, held, settings.line)
    are_pins_straight = _are_on_a_line(held[whole.pinned], 3 * settings.sigma)
    if settings.line and not are_pins_straight:
        raise InputError("the pins are not on one straight line; drop --line, or check them")
    on_line = fit_on_a_line(whole) if are_pins_straight and not settings.line else None
    if on_line and is_shown_straight(whole, on_line):
        whole = replace(whole, is_straight=True)
    try:
        return _surveyed(whole, ids, strays, settings, pins)
    except _LooseError as error:
        hint = "Anchors on one straight line need only --line. " * bool(on_line)
        raise InputError(f"{error.cause}. {hint}{error.remedy}") from None


def _are_on_a_line(points: Array, within: float) -> bool:
    if len(points) < 3:
        return True
    line = layout_of(points)
    return bool(abs((points - line.centre) @ line.axes[1]).max() <= within)


def _surveyed(
    whole: Network, ids: list[str], strays: list[Distance], settings: SurveySettings, pins: Pins
) -> Survey:
    measured = [
        Distance(ids[a], ids[b], m)
        for (a, b), m in zip(whole.pairs, whole.lengths.tolist(), strict=True)
    ]
    _require_fixed(whole, ids, "")

    network, fits = whole, whole.search()
    wrong, suspects = blamed = find_blunders(whole, fits[0])
    context = "".join(f"{name_of(measured[n])} does not fit, and without it " for n in wrong[:1])
    if wrong:
        network = whole.without(*wrong)
        _require_fixed(network, ids, context)
        fits = network.search()
        wrong, suspects = confirmed(whole, blamed, fits[0])
        if wrong != blamed.wrong:
            network = whole.without(*wrong)
            fits = sorted((network.fit(fit.points) for fit in fits), key=lambda fit: fit.cost)
    if whole.is_straight:
        _require_chained(whole, fits[0], ids)
    elif not suspects:
        _require_unique(network, fits, ids, context)

    clear = 3 * settings.sigma
    baseline = baseline_of(fits[0].points, range(len(ids)), clear)
    points, turn = oriented(fits[0].points, network.pinned, baseline, settings.mirror, clear)
    covariances = _covariances(network, Fit(points, fits[0].cost), baseline[1])
    points = on_lone_pin(points, pins, ids)
    rows = np.column_stack([points, whole.heights]).tolist()
    anchors = Anchors(Anchor(name, *row) for name, row in zip(ids, rows, strict=True))
    places = {anchor.id: np.array(anchor.position) for anchor in anchors}

    def residual(d: Distance) -> Residual:
        return Residual(d, float(np.linalg.norm(places[d.start] - places[d.end])))

    return Survey(
        anchors,
        covariances,
        [residual(d) for index, d in enumerate(measured) if index not in wrong],
        [residual(d) for d in (*(measured[index] for index in wrong), *strays)],
        [measured[index] for index in suspects],
        network.redundancy,
        float(np.median(whole.sigmas) * np.sqrt(fits[0].cost / max(network.redundancy, 1))),
        (ids[turn[0]], ids[turn[1]], ids[turn[2]]) if turn else None,
        whole.is_straight,
    )


def name_of(distance: Distance) -> str:
    return f"{distance.start}-{distance.end}"


def _merge_repeats(
    distances: Sequence[Distance], ids: list[str], sigma: float
) -> tuple[np.ndarray, Array, Array, list[Distance]]:
    """The pairs, their mean lengths, the deviations of those, and the readings left out.

    Repeats average out their scatter but not `sigma`, since a pair's error mostly repeats too.
    Two readings that disagree stay apart, for the other pairs to decide between.
    """
    index = {name: n for n, name in enumerate(ids)}
    readings: dict[Pair, list[float]] = {}
    for start, end, length in distances:
        if not math.isnan(length):
            a, b = sorted((index[start], index[end]))
            readings.setdefault((a, b), []).append(length)
    # In plain Python, as numpy is slow on the 45,000 short lists of a large survey.
    groups, strays = [], []
    for (a, b), values in readings.items():
        if len(values) == 2 and abs(values[0] - values[1]) > STRAY * sigma:
            groups += [((a, b), values[:1]), ((a, b), values[1:])]
            continue
        middle = median(values)
        limit = STRAY * max(sigma, 1.4826 * median(abs(value - middle) for value in values))
        groups.append(((a, b), [value for value in values if abs(value - middle) <= limit]))
        strays += [Distance(ids[a], ids[b], v) for v in values if abs(v - middle) > limit]
    counts = np.array([len(lengths) for _, lengths in groups])
    means = np.array([fmean(lengths) for _, lengths in groups])
    offsets = np.concatenate([lengths for _, lengths in groups]) - np.repeat(means, counts)
    scatter = offsets @ offsets / max(int(np.sum(counts - 1)), 1)
    return (
        np.array([pair for pair, _ in groups]),
        means,
        np.sqrt(sigma**2 + scatter / counts),
        strays,
    )


def _require_fixed(network: Network, ids: list[str], context: str) -> None:
    if network.is_straight:
        if (apart := np.isinf(network.rough_spacings()[0])).any():
            raise InputError(
                f"{context}no chain of distances leads from {ids[0]} to {ids[apart.argmax()]}."
                " Measure from each anchor to the next"
            )
        return
    known = {(int(a), int(b)) for a, b in network.pairs}
    known.update(all_pairs(np.flatnonzero(network.pinned).tolist()))
    if is_fixed(network.count, known):
        return
    wanted = [f"{ids[a]}-{ids[b]}" for a, b in pairs_to_add(known, network.rough_spacings())]
    more = f" and {len(wanted) - 12} more" if wanted[12:] else ""
    raise _LooseError(
        f"{context}the distances do not fix the layout: part of it could swing or fold over",
        f"Measure {', '.join(wanted[:12])}{more} next",
    )


def _require_chained(network: Network, fit: Fit, ids: list[str]) -> None:
    if missing := unmeasured_neighbours(network, fit):
        a, b = missing[0]
        raise InputError(
            "the distances do not fix the order along the line. Measure from each anchor to the"
            f" next, such as {ids[a]}-{ids[b]}"
        )


def _require_unique(network: Network, fits: list[Fit], ids: list[str], context: str) -> None:
    if telling := telling_pair(network, fits):
        (a, b), one, other = telling
        raise _LooseError(
            f"{context}the distances do not fix the layout: two fit about equally well",
            f"Measure {ids[a]}-{ids[b]} next, which is {one:.2f} m in one"
            f" and {other:.2f} m in the other",
        )


def _covariances(network: Network, fit: Fit, on_x_axis: int) -> Array:
    free = np.repeat(~network.pinned, 2)
    if free.all():
        free[[0, 1, 2 * on_x_axis + 1]] = False
    jacobian = network.jacobian(fit.points)
    information = (jacobian.T @ jacobian).toarray()[np.ix_(free, free)]
    information /= max(noise_factor(network, fit.cost), fit.cost / max(network.redundancy, 1))
    # Across a line of anchors the slope is 0, yet a length still changes by offset^2 / length.
    information += np.eye(len(information)) / (10 * network.sigmas.max() * network.lengths.sum())
    covariance = np.zeros((len(free), len(free)))
    covariance[np.ix_(free, free)] = np.linalg.inv(information)
    blocks = np.array([covariance[n : n + 2, n : n + 2] for n in range(0, len(free), 2)])
    return network.freedom @ blocks @ network.freedom
