"""Faults put into public recordings: how many `check` names."""

import argparse
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
from recordings import Run, data_folder, load_recordings

from sdstwr_localization.anchors import Anchors
from sdstwr_localization.pipeline.range_log import RangeLog
from sdstwr_localization.site.diagnosis.inspection import Inspection, inspect
from sdstwr_localization.site.fitting.series import heard_in
from sdstwr_localization.site.fitting.units import UNITS

SWEPT = ("lias/fast", "inrol/env1", "labyrinth/full")
OF_THE_FILE = ("moved", "swapped", "rough", "disputed", "unit")


class Site:
    def __init__(self, recording: Run) -> None:
        self.recording, self.anchors = recording, recording.anchors
        self._log = RangeLog.of(recording.raw)

    def inspect(self, anchors: Anchors, unit: float = 1.0) -> Inspection:
        heard = heard_in(replace(self._log, range=self._log.range / unit), anchors)
        return inspect(heard, self.recording.height)

    def moved(self, name: str, dx: float, dy: float, dz: float) -> Anchors:
        return Anchors(
            replace(a, x=a.x + dx, y=a.y + dy, z=a.z + dz) if a.id == name else a
            for a in self.anchors
        )

    def faults(self) -> Iterator[tuple[str, str, set[str], Inspection]]:
        """The row of the table, the kind and the anchors to be named, and what was found."""
        rng, ids = np.random.default_rng(0), [anchor.id for anchor in self.anchors]
        for name in ids:
            for angle in rng.uniform(0, 2 * np.pi) + np.arange(3) * 2 * np.pi / 3:
                anchors = self.moved(name, np.cos(angle), np.sin(angle), 0)
                yield "1 m across", "moved", {name}, self.inspect(anchors)
            for dz in (-1, 1):
                yield "1 m up or down", "moved", {name}, self.inspect(self.moved(name, 0, 0, dz))
        for one, other in combinations(ids, 2):
            names = {one: other, other: one}
            anchors = Anchors(replace(a, id=names.get(a.id, a.id)) for a in self.anchors)
            yield "swapped", "swapped", {one, other}, self.inspect(anchors)
        for unit in UNITS:
            yield "unit", "unit", set(), self.inspect(self.anchors, unit.metres)


def sweep_check(sites: list[Site]) -> None:
    print(
        "| run | fault | tried | named alone | named, or in doubt | missed |\n" + "|---" * 6 + "|"
    )
    for site in sites:
        counts: dict[str, Counter[str]] = {}
        for row, kind, names, inspection in site.faults():
            found = [(problem.kind, set(problem.anchors)) for problem in inspection.problems]
            is_named = any(names <= anchors for _, anchors in found)
            outcome = "alone" if found == [(kind, names)] else "named" if is_named else "missed"
            counts.setdefault(row, Counter())[outcome] += 1
        for row, n in counts.items():
            figures = f"{n.total()} | {n['alone']} | {n['named']} | {n['missed']}"
            print(f"| {site.recording.name} | {row} | {figures} |", flush=True)


def untouched(sites: list[Site]) -> None:
    print("\n| run | problems | blaming the file |\n|---|---|---|")
    for site in sites:
        inspection = site.inspect(site.anchors)
        kinds = [problem.kind for problem in inspection.problems]
        listed = ", ".join(sorted(set(kinds))) or ("sound" if inspection.is_sound else "untested")
        print(f"| {site.recording.name} | {listed} | {sum(k in OF_THE_FILE for k in kinds)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=("check", "untouched"))
    only = parser.parse_args().only
    if not (folder := data_folder()):
        return
    sites = {recording.name: Site(recording) for recording in load_recordings(folder)}
    if only in (None, "check"):
        sweep_check([sites[name] for name in SWEPT])
    if only in (None, "untouched"):
        untouched(list(sites.values()))


if __name__ == "__main__":
    main()
