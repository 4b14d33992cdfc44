"""Names in HTK's text files: quotes, backslashes, and octal codes for the bytes of other alphabets."""

from __future__ import annotations

import re

from sonant._text import normalise

# A quote opens a string only if it is closed, so that a bare 'em stays a word.
_FIELD = re.compile(r"""(?:"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')(?!\S)|(?:\\.|\S)+""")
# A backslash before a letter is kept, since it is a letter itself in X-SAMPA.
_ESCAPE = re.compile(rb"\\([0-3][0-7][0-7]|[^\w])")
_NUMBER_LIKE = re.compile(r"[-+.\d].*|///")


def split_fields(line: str) -> list[str]:
    """Split a line at the spaces outside quotes. The fields are still as they were written."""
    return _FIELD.findall(line)


def unquote(field: str) -> str:
    if len(field) > 2 and field[0] == field[-1] and field[0] in "\"'":
        field = field[1:-1]
    if "\\" not in field:
        return field
    data = _ESCAPE.sub(lambda found: bytes([int(found[1], 8)]) if len(found[1]) == 3 else found[1], field.encode())
    try:
        return normalise(data.decode())
    except UnicodeDecodeError:
        return data.decode("latin-1")


def quote(name: str, *, always: bool = False) -> str:
    """Quote a name where HTK would otherwise split it, or take it for a number or for the end of an entry."""
    if not (always or _NUMBER_LIKE.fullmatch(name) or re.search(r"""^['"]|[\s\\]""", name)):
        return name
    return '"' + re.sub(r'["\\]', r"\\\g<0>", name).replace("\n", "\\012") + '"'
