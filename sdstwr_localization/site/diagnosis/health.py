"""What is wrong with single anchors, and with the geometry, that no change to the file mends."""

from collections.abc import Iterator, Sequence

import numpy as np

from sdstwr_localization.geometry.arrays import Array, Mask
from sdstwr_localization.geometry.layouts import layout_of
from sdstwr_localization.site.corridors import along_deviation
from sdstwr_localization.site.diagnosis.findings import (
    NOTABLE,
    NOTABLE_OFFSET,
    Finding,
    long_or_short,
    named,
)
from sdstwr_localization.site.fitting.diagnosis import NOISY, SPELL
from sdstwr_localization.site.fitting.fit import Fit
from sdstwr_localization.site.fitting.series import Heard, Series, typical_jitter

MOSTLY = 0.5
LEAST_PLACES = 5.0  # of a larger site; in fewer, one passer-by can block an anchor mostly
STRAY_RANGES = 5  # an unknown id with fewer is a garbled line
OFTEN_WILD = 0.01  # of an anchor's ranges
LONGEST_DETOUR = 50.0  # m; no wall adds more
WEAK = 4.0  # the horizontal error over the ranges' error
HOPELESS = 10.0  # the same for the vertical one
ON_A_LINE = 0.05  # the anchors' spread across it over that along it


def series_findings(heard: Heard) -> Iterator[Finding]:
    """Those that need no position."""
    for name, count in sorted(heard.strangers.items(), key=lambda item: -item[1])[:8]:
        text = f"id {name[:64]!r} is not in the anchor file, so {count:,} of the ranges are lost"
        yield Finding("unknown", (name,), text, count >= STRAY_RANGES)
    jitter = typical_jitter(heard.series)
    if dipping := [
        s for s in heard.series if len(s.short) > max(OFTEN_WILD * len(s), STRAY_RANGES)
    ]:
        names = [one.anchor.id for one in dipping]
        wild = sum(len(s.short) for s in dipping) / sum(len(s) + len(s.short) for s in dipping)
        text = (
            f"{wild:.0%} of the ranges to {named(names)} are lone ones, metres too short. That is"
            " the radio's doing and not the site's, and locate leaves them out"
        )
        yield Finding("short", tuple(names), text, is_problem=False)
    for one in heard.series:
        name, total = one.anchor.id, len(one) + len(one.failed) + len(one.frozen)
        if len(one.frozen):
            share = f"{len(one.frozen) / total:.0%} of its readings"
            yield Finding(
                "frozen", (name,), f"anchor {name} is frozen: {share} repeat an old value"
            )
        if one.jitter > max(NOISY * jitter, NOTABLE):
            text = (
                f"anchor {name} is noisy: its ranges scatter by {one.jitter:.2f} m and the others'"
                f" by {jitter:.2f} m; its path is often blocked, or its radio is faulty"
            )
            yield Finding("noisy", (name,), text)


def misfitting_anchors(series: Sequence[Series], fit: Fit) -> Iterator[Finding]:
    """What is left once the diagnosed faults are mended."""
    is_parked = fit.is_parked
    limit = max(3 * fit.noise, NOTABLE_OFFSET if is_parked else NOTABLE / 2)
    wild = (fit.errors < -max(limit, NOTABLE_OFFSET)) | (fit.errors > LONGEST_DETOUR)
    long = (fit.errors > limit) & ~wild
    is_known = is_parked | (fit.places >= min(LEAST_PLACES, fit.places.max() / 2))
    spell = 0.0 if is_parked else min(SPELL, np.ptp(fit.snapshots.time) / 4)
    for kind, wrong, words in (
        ("blocked", long, "is mostly blocked"),
        ("misfit", wild, "does not fit"),
    ):
        shares, totals = fit.mean(wrong), fit.mean(wrong * fit.errors)
        for index in np.flatnonzero((shares >= MOSTLY) & is_known).tolist():
            times = fit.snapshots.time[(wrong & (fit.snapshots.anchor == index)).any(axis=1)]
            if kind == "blocked" and np.ptp(times) < spell:
                continue
            name = series[index].anchor.id
            text = f"anchor {name} {words}: it reads {long_or_short(totals[index] / shares[index])}"
            where = " here" if is_parked else f" in {shares[index]:.0%} of the places"
            doubt = (
                "; or its position is wrong, which only a moving tag can tell" if is_parked else ""
            )
            yield Finding(kind, (name,), text + where + doubt)
    misfit, jitter = fit.range_errors.systematic, typical_jitter(series)
    if misfit > max(NOTABLE, 3 * jitter):
        text = (
            f"the ranges do not fit the anchors: they miss by {misfit:.2f} m where their noise is"
            f" {jitter:.2f} m, and no simple fault explains it; survey the anchors again"
        )
        yield Finding("unexplained", (), text)
    elif jitter > MOSTLY * np.median(fit.sight[0][fit.snapshots.heard]):
        text = f"the ranges scatter by {jitter:.2f} m, which is too much for a site of this size"
        yield Finding("unexplained", (), text)


def layout_findings(series: Sequence[Series], fit: Fit | None = None) -> Iterator[Finding]:
    """Whether the anchors that were heard can fix a position anywhere."""
    heard = [one.anchor for one in series if len(one)]
    ids = tuple(anchor.id for anchor in heard)
    if len(heard) < 3:
        who = f"only {named(ids)}" if ids else "no anchor"
        text = f"weak geometry: {who} gave usable ranges; a position takes three"
        if sum(len(one.failed) for one in series) > sum(map(len, series)):
            text += "; most readings are 0, negative or huge: is their unit right?"
        yield Finding("geometry", ids, text)
    elif fit and fit.is_corridor:
        return
    elif layout_of(np.array([a.position[:2] for a in heard]), ON_A_LINE).missing:
        text = (
            f"weak geometry: {named(ids)} lie on a line, seen from above, so that the tag cannot"
            " be told from its mirror image; move one off the line"
        )
        yield Finding("geometry", ids, text)


def dilutions(fit: Fit) -> tuple[Array, Array]:
    """By how much each snapshot's geometry magnifies the ranges' errors: across, and in height."""
    directions = fit.sight[1] * fit.snapshots.heard[..., None]
    information = np.swapaxes(directions, 1, 2) @ directions + 1e-6 * np.eye(3)
    across = np.linalg.inv(information[:, :2, :2])
    return np.sqrt(across[:, 0, 0] + across[:, 1, 1]), np.sqrt(np.linalg.inv(information)[:, 2, 2])


def _along_corridors(fit: Fit) -> tuple[Mask, Array]:
    """The snapshots whose nearest anchor is in a corridor, and the deviation of each along it."""
    nearest = fit.snapshots.anchor[:, 0]
    inside = fit.in_corridor[nearest]
    slopes = (fit.sight[1] * fit.snapshots.heard[..., None])[inside, :, :2] / fit.noise
    return inside, along_deviation(
        np.swapaxes(slopes, 1, 2) @ slopes, fit.axes[nearest[inside], 0, :2]
    )


def _corridor_finding(fit: Fit, ids: Sequence[str], along: Array) -> Finding:
    names = tuple(ids[index] for index in np.flatnonzero(fit.in_corridor).tolist())
    text = (
        f"the tag kept to a corridor along {named(names)}. A position along it is good to about"
        f" {np.median(along):.2f} m, once averaged. Across it, neither the tag's nor an anchor's"
        " is told well; give locate the walls as --bounds"
    )
    return Finding("corridor", names, text, is_problem=False)


def geometry_findings(fit: Fit, ids: Sequence[str], height: float | None) -> Iterator[Finding]:
    """How well the anchors fix the positions that the tag went through."""
    across, upward = dilutions(fit)
    heard = tuple(ids[index] for index in np.flatnonzero(fit.places).tolist())
    inside, along = _along_corridors(fit)
    if inside.any():
        across[inside] = along / fit.noise
        yield _corridor_finding(fit, ids, along)
    weak = float(np.average(across > WEAK, weights=fit.weight))
    if weak >= 0.1:
        text = (
            f"weak geometry on {weak:.0%} of the path: seen from there, {named(heard)} lie in much"
            f" the same direction, which magnifies errors {np.median(across[across > WEAK]):.0f}"
            " times; spread them around the area"
        )
        yield Finding("geometry", heard, text, weak >= MOSTLY / 2)
    if height is None and (vertical := float(np.median(upward))) > WEAK:
        text = (
            "weak geometry in height: the anchors and the tag lie nearly in one plane; give"
            " --height, or hang anchors at different heights"
        )
        yield Finding("geometry", (), text, vertical > HOPELESS)
