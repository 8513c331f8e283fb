"""Undoes what terminal programs and shells do to the bytes that they save."""

import codecs
import itertools
import re
from collections.abc import Iterator

_UTF16 = re.compile(rb"\xff\xfe(?:[^\0]\0){3}|\xfe\xff(?:\0[^\0]){3}")
_HEX_PAIR = rb"(?:0x)?([0-9A-Fa-f]{2})"
_HEX_DUMP = re.compile(rb"[\s,]*(?:%s[\s,]*){8,}0?x?[0-9A-Fa-f]?" % _HEX_PAIR)
_ADDED = re.compile(rb"\x1b\[[0-9;]*[mK]|(?:=~){11}= PuTTY log [\d.: ]{20}(?:=~){11}=")
_TEXT = re.compile(rb"[^\0-\x08]*")
SAMPLE = 1024  # bytes by which a hex dump is known


def unwrapped(chunks: Iterator[bytes], may_be_hex: bool) -> Iterator[bytes]:
    """The radio's bytes, from a file that may have a BOM, be UTF-16, or spell them in hex."""
    first = next(chunks, b"").removeprefix(codecs.BOM_UTF8)
    chunks = itertools.chain([first], chunks)
    if _UTF16.match(first):
        texts = codecs.iterdecode(chunks, "utf-16", errors="replace")
        chunks = (text.encode("latin-1", errors="replace") for text in texts)
        first = next(chunks, b"")
        chunks = itertools.chain([first], chunks)
    if may_be_hex and _HEX_DUMP.fullmatch(first[:SAMPLE]):
        return _from_hex(chunks)
    return map(_plain, chunks) if _TEXT.fullmatch(_plain(first)) else chunks


def _plain(text: bytes) -> bytes:
    """Without a terminal's colours, PuTTY's banner, and the hard spaces of a copied page."""
    return _ADDED.sub(b"", text).replace(b"\xc2\xa0", b" ")


def _from_hex(chunks: Iterator[bytes]) -> Iterator[bytes]:
    rest = b""
    for chunk in chunks:
        text = rest + chunk
        pairs = list(re.finditer(_HEX_PAIR, text))
        rest = text[pairs[-1].end() if pairs else 0 :][-3:]
        yield bytes(int(pair[1], 16) for pair in pairs)
