"""Ids and names as a picture can show them, however long they are and in whatever script."""

import re
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache
from itertools import takewhile

LONGEST = 18  # characters of an id
ELLIPSIS = "\u2026"

# They claim every character, and draw a box for it.
_PLACEHOLDER_FONTS = re.compile("Last ?Resort|Adobe Blank")


def plain_text(text: str) -> str:
    """A label that is not read as a formula, nor hidden from the legend, nor drawn as boxes."""
    text = _drawable(text)
    return (" " if text.startswith("_") else "") + text.replace("$", r"\$")


def short_labels(ids: Iterable[str]) -> dict[str, str]:
    """A label for each id, all different. Long ids lose what they share, and then their middles."""
    texts = {name: _drawable(name) for name in ids}
    long = [text for text in texts.values() if len(text) > LONGEST]
    start = len(re.sub(r"[^\W_]{1,8}$", "", _common_start(long)))  # whole words stay
    end = len(_common_start([text[start:][::-1] for text in long]))
    short = {
        name: _shortened(text, start, end) if len(text) > LONGEST else text
        for name, text in texts.items()
    }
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


def font_for(text: str) -> str | None:
    """An installed font that has all its characters; empty if the usual one has, None if none."""
    from matplotlib import font_manager

    wanted = set(map(ord, text.replace("\n", "")))
    if text.isascii() or wanted <= _characters(
        font_manager.findfont(font_manager.FontProperties())
    ):
        return ""
    fonts = (f for f in font_manager.fontManager.ttflist if not _PLACEHOLDER_FONTS.search(f.name))
    return next((font.name for font in fonts if wanted <= _characters(font.fname)), None)


@lru_cache(maxsize=1024)
def _characters(font_file: str) -> frozenset[int]:
    from matplotlib.ft2font import FT2Font

    try:
        return frozenset(FT2Font(font_file).get_charmap())
    except (OSError, RuntimeError):  # matplotlib's list may outlive a font
        return frozenset()


def _drawable(text: str) -> str:
    """In Latin letters, if no font has its own."""
    if font_for(text) is not None:
        return text
    try:
        from anyascii import anyascii
    except ImportError:  # rosdep cannot install it
        return text.encode("ascii", "backslashreplace").decode()
    return anyascii(text)
