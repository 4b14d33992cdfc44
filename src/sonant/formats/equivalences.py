"""Labels that count as one in scoring: ``LABEL = MEANING``, or just ``LABEL MEANING``, on each line."""

from __future__ import annotations

import re
from collections.abc import Iterable

from sonant._files import PathLike
from sonant._text import read_text
from sonant.errors import InputError
from sonant.formats.layouts.reading import numbered_lines

_RULE = re.compile(r"(\S+?)(?:\s*=\s*|\s+)(.*)")


def gather_equivalences(path: PathLike | None, written: Iterable[str] = ()) -> dict[str, str]:
    """Return the meaning of each label, from a file if there is one and from rules given singly."""
    lines = [] if path is None else numbered_lines(read_text(path))
    from_file = [(text, path, number) for number, text in lines if not text.startswith("# ")]
    meanings: dict[str, str] = {}
    for text, source, number in [*from_file, *((text, None, None) for text in written)]:
        if not (match := _RULE.fullmatch(text.strip())):
            raise InputError(f'expected LABEL=MEANING, or LABEL= to drop it, not "{text}"', source, number)
        label, meaning = match.groups()
        if meanings.setdefault(label, meaning) != meaning:
            cause = f'"{label}" already counts as "{meanings[label]}": the label to replace goes on the left'
            raise InputError(cause, source, number)
    return meanings
