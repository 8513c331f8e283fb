"""What `calibrate` prints, and `survey --poses` with it."""

import cmath
import math
from collections.abc import Iterator

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.cli.report import text_table
from sdstwr_localization.site.calibration.alignment import Alignment
from sdstwr_localization.site.calibration.anchors import MENDED, Calibration
from sdstwr_localization.site.diagnosis.findings import point
from sdstwr_localization.site.learning.lesson import Drive, Lesson

NOTABLE_LAG = 0.08  # s
NO_MAPS_IN_A_TABLE = "A table holds no error maps, old or new. For those, give --out site.yaml."


def table(before: Anchors, after: Anchors, calibration: Calibration) -> str:
    rows = (
        (new.id, math.dist(old.position, new.position), new.bias, new.scale, new.sigma, places)
        for old, new, heard in zip(before, after, calibration.fit.places, strict=True)
        if (places := len(new.error_map.places) if new.error_map else 0) or heard
    )
    header = "anchor", "moved (m)", "bias (m)", "scale", "sigma (m)", "places mapped"
    return text_table(header, rows, ("", ".3f", "+.3f", ".4f", ".3f", ""))


def verdict(drive: Drive, calibration: Calibration, lesson: Lesson, may_map: bool) -> Iterator[str]:
    if lesson.is_recalibrated:
        yield from (f"corrected: {text}" for text in calibration.changes)
    yield from (str(one) for one in calibration.inspection.findings if one.kind not in MENDED)
    if lesson.is_recalibrated and calibration.limits:
        yield f"The recording cannot tell {'; '.join(calibration.limits)}. That is left as it was."
    if not (lesson.is_recalibrated or lesson.is_mapped):
        yield "Nothing that this drive shows is seen to help, so the site is written as it was."
    yield from learned_lines(drive, lesson, may_map)
    if lesson.error_left is not None and (lesson.is_recalibrated or lesson.is_mapped):
        yield _gain(lesson.error_left, lesson.is_measured)


def learned_lines(drive: Drive, lesson: Lesson, may_map: bool) -> Iterator[str]:
    if abs(lesson.lag) >= NOTABLE_LAG:
        side = "later" if lesson.lag > 0 else "earlier"
        yield f"note: the ranges are stamped {abs(lesson.lag):.2f} s {side} than the poses"
    had = drive.recording.anchors.error_maps
    if lesson.is_mapped:
        words = f"{'Added to' if had else 'Learned'} the error maps of"
        count = len(lesson.anchors.error_maps)
        words += f" {count} anchors." if count > 1 else " one anchor."
        if (removed := 1 - lesson.range_error_left) >= 0.01:
            words += " On stretches left out of the fit, they remove"
            words += f" {removed:.0%} of the ranges' errors."
        yield words
    elif not may_map:
        yield NO_MAPS_IN_A_TABLE
    elif lesson.error_left is None:
        yield "The drive shows too little of the site for error maps."
    else:
        what = "New error maps" if had else "Error maps"
        yield f"{what} did not help in a test on parts of the drive, so none was added."


def _gain(error_left: float, is_measured: bool) -> str:
    gain = max(1 - error_left, 0)
    if gain < 0.01:
        return "The stretches that were left out show no gain in the position."
    if is_measured:
        return f"Expect about {gain:.0%} less error on these routes, as on the stretches left out."
    return (
        f"Expect about {gain:.0%} less error on these routes. That is a guess from the drive's"
        " own track; only poses could measure it."
    )


def alignment_lines(found: Alignment) -> Iterator[str]:
    yield (
        f"Aligned: {'mirrored (y to -y), ' * found.is_mirrored}turned by"
        f" {math.degrees(cmath.phase(found.turn)):.2f} degrees (to within"
        f" {math.degrees(2 * found.turn_sigma):.2f}) about the origin, then shifted by"
        f" {point((found.shift.real, found.shift.imag))} m. Heights are unchanged."
    )
    mount = point((found.mount.real, found.mount.imag))
    yield (
        f"The tag's track lies {found.misfit:.2f} m from the {len(found.poses):,} poses"
        + (f", with the tag at {mount} m on the robot." if abs(found.mount) >= 0.05 else ".")
    )
    if found.could_be_mirrored:
        yield "The path is too straight to show whether the anchor file is a mirror image."
