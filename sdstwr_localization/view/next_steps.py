"""What to do next with a radio that is heard, while there are no anchors."""

import shlex
from collections.abc import Sequence
from typing import Any, NamedTuple

from sdstwr_localization.files.tables.writers import table_lines
from sdstwr_localization.radios.protocols import PROTOCOLS

WALK_NEEDS = 4  # anchors
MAX_LISTED = 8  # ids in a sample file


class Heard(NamedTuple):
    """What a radio has reported so far."""

    protocol: str = ""
    anchors: Sequence[str] = ()
    tags: Sequence[str] = ()
    has_differences: bool = False


def next_steps(heard: Heard, radio_options: str, holder: str) -> dict[str, Any] | None:
    """Each step is a name, words and perhaps a command or a file. `holder` has the port."""
    radio = PROTOCOLS.get(heard.protocol)
    must_be_told = bool(radio and radio.must_be_told_anchors) and len(heard.anchors) < WALK_NEEDS
    if not (heard.anchors or must_be_told):
        return None
    ids = [*heard.anchors[:MAX_LISTED], *["ID"] * (WALK_NEEDS - len(heard.anchors))]
    sample = "".join(table_lines(["anchor", "x", "y", "z"], ([name, 0, 0, 0] for name in ids)))
    stop = "stop", f"Fix the anchors around the room, and stop {holder} to free the port.", ""
    view = (
        "view",
        "Come back with the anchors:",
        f"sdstwr view {radio_options} --anchors anchors.csv",
    )
    if heard.has_differences:
        typed = "Measure the anchors' coordinates in metres, and save them as anchors.csv:"
        return _titled("type in the anchors' coordinates", [stop, ("typed", typed, sample), view])

    steps, listen = [stop], f"sdstwr listen {radio_options}"
    if must_be_told:
        words = "This radio ranges only to the anchors that it is told about. Save their ids as"
        steps.append(("ids", f"{words} ids.csv. The coordinates can stay 0:", sample))
        listen += " --anchors ids.csv"
    elif len(heard.anchors) < WALK_NEEDS:
        count = f"{len(heard.anchors)} anchor{'s are' if heard.anchors[1:] else ' is'}"
        words = f"Only {count} heard. A position needs three, and finding them by a walk four."
        more = "more", f"{words} Power the others, and give each its own id.", ""
        return _titled("hear more anchors", [more], _by_hand(sample, view[2]))
    tag = f" {shlex.join(['--tag', heard.tags[0]])}" if heard.tags[1:] else ""
    steps += [
        (
            "listen",
            "Carry the tag at one height along every wall and across the middle, and pause near"
            " each anchor:",
            f"{listen} --duration 120 --out walk.csv",
        ),
        (
            "survey",
            "Give the tag's height in metres. Add the anchors' as --heights if you know them:",
            f"sdstwr survey --walk walk.csv{tag} --height 1 --out anchors.csv",
        ),
        (*view[:2], f"{view[2]} --height 1"),
    ]
    return _titled("find the anchors by a walk", steps, _by_hand(sample, ""))


def _by_hand(sample: str, command: str) -> list[tuple[str, str, str]]:
    words = "If you know the anchors' coordinates in metres, simply type them into anchors.csv:"
    return [("typed", words, sample), *[("view", "Then come back with:", command)] * bool(command)]


def _titled(
    title: str, steps: Sequence[Sequence[str]], otherwise: Sequence[Sequence[str]] = ()
) -> dict[str, Any]:
    return {"title": f"Next: {title}", "steps": steps, "otherwise": otherwise}
