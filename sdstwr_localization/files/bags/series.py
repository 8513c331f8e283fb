"""Recordings side by side under one name: run, run-2, run-3 and so on."""

import re
import shutil
from pathlib import Path


def next_in_series(first: Path) -> Path:
    """The name itself if it is free, or else the one after the highest number."""
    members = members_of_series(first)
    is_empty = first.is_dir() and not any(first.iterdir())
    if not members or (is_empty and len(members) == 1):
        return first
    return first.with_name(f"{first.name}-{max(members) + 1}")


def prune_series(first: Path, room: float) -> list[Path]:
    """Delete the oldest recordings until the rest fit in so many bytes, and give those deleted.

    A folder that holds anything but a recorder's own two files is neither counted nor touched.
    """
    bags = [
        path for _, path in sorted(members_of_series(first).items()) if _is_only_a_recording(path)
    ]
    sizes = [sum(file.stat().st_size for file in bag.iterdir()) for bag in bags]
    deleted = [bag for oldest, bag in enumerate(bags) if sum(sizes[oldest:]) > room]
    for bag in deleted:
        shutil.rmtree(bag)
    return deleted


def members_of_series(first: Path) -> dict[int, Path]:
    pattern = re.compile(re.escape(first.name) + r"(?:-([2-9]|[1-9]\d{1,5}))?")
    beside = first.parent.iterdir() if first.parent.is_dir() else ()
    return {int(m[1] or 1): path for path in beside if (m := pattern.fullmatch(path.name))}


def _is_only_a_recording(folder: Path) -> bool:
    if folder.is_symlink() or not folder.is_dir():
        return False
    return {file.name for file in folder.iterdir()} - {"metadata.yaml"} == {f"{folder.name}.mcap"}
