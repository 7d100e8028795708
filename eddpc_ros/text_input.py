"""Read text as people and their tools save it, and answer a misspelt name with the nearest one."""

from __future__ import annotations

import codecs
import difflib
from collections.abc import Iterable

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16, whose mark is a prefix of this one
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def detect_encoding(head: bytes) -> str:
    """The encoding of a text that starts with `head`: Unicode, or else Windows' Western page."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def nearest(word: str, known: Iterable[str]) -> str:
    """The name in `known` that is most like `word`, whatever the letter case."""
    return max(
        known, key=lambda name: difflib.SequenceMatcher(None, word.lower(), name.lower()).ratio()
    )


def printable(text: str) -> str:
    """`text` with control characters escaped, so that a name in a file cannot drive a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
