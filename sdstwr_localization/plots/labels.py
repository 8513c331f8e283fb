"""Ids and names as a picture can show them, however long they are."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import takewhile

LONGEST = 18  # characters of an id
ELLIPSIS = "\u2026"


def plain_text(text: str) -> str:
    """A label that is not read as a formula, nor hidden from the legend."""
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def short_labels(ids: Iterable[str]) -> dict[str, str]:
    """A label for each id, all different. Long ids lose what they share, and then their middles."""
    texts = list(ids)
    long = [text for text in texts if len(text) > LONGEST]
    start = len(re.sub(r"[^\W_]{1,8}$", "", _common_start(long)))  # whole words stay
    end = len(_common_start([text[start:][::-1] for text in long]))
    short = {text: _shortened(text, start, end) if len(text) > LONGEST else text for text in texts}
    uses = Counter(short.values())
    return {
        name: plain_text(text if uses[text] == 1 else f"{text} ({number})")
        for number, (name, text) in enumerate(short.items(), 1)
    }


def _common_start(texts: list[str]) -> str:
    """Nothing, for a lone text."""
    columns = zip(*texts, strict=False) if texts[1:] else ()
    return "".join(column[0] for column in takewhile(lambda c: len(set(c)) == 1, columns))


def _shortened(text: str, start: int, end: int) -> str:
    """`start` and `end` count the characters that all the long ids have in common there."""
    text = ELLIPSIS * bool(start) + text[start:]
    if len(text) <= LONGEST:
        return text
    if len(text) - end < LONGEST:
        return text[: LONGEST - 1] + ELLIPSIS
    return text[: LONGEST // 2] + ELLIPSIS + text[: len(text) - end][-(LONGEST // 2 - 1) :]
