"""What the formats share: ids, timed rows, and fields where there is no quoting."""

from __future__ import annotations

import re

from sonant._text import normalise
from sonant.corpus import Phone, Word

# No other code is decoded, so that a word such as NIST's %BCACK stays as it is.
_CODES = "20|25|28|29|3B"


def plain_id(name: str) -> str:
    """Return an id in the form that every format can hold: on one line, with single spaces and composed accents."""
    return " ".join(normalise(name).split())


def escape(field: str) -> str:
    """Write spaces, brackets and what would start a comment as in a URL."""
    return re.sub(rf"[ ()]|^;|%(?={_CODES})", lambda found: f"%{ord(found[0]):02X}", plain_id(field))


def unescape(field: str) -> str:
    return re.sub(rf"%({_CODES})", lambda found: chr(int(found[1], 16)), field)


def phones_of(word: Word) -> tuple[Phone, ...]:
    """A word without phones stands for itself, so that it is not lost from a file of phones."""
    return word.phones or (Phone(word.text, word.start, word.end),)
