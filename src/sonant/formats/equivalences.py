"""Labels that count as one in scoring: ``LABEL = MEANING``, or just ``LABEL MEANING``, on each line."""

from __future__ import annotations

import re

from sonant._files import PathLike
from sonant._text import read_text
from sonant.errors import InputError
from sonant.formats.layouts.reading import numbered_lines

_RULE = re.compile(r"(\S+?)(?:\s*=\s*|\s+)(.*)")


def parse_equivalence(text: str) -> tuple[str, str]:
    if not (match := _RULE.fullmatch(text.strip())):
        raise InputError(f'expected LABEL=MEANING, or LABEL= to drop it, not "{text}"')
    return match[1], match[2]


def read_equivalences(path: PathLike) -> dict[str, str]:
    rules = []
    for number, line in numbered_lines(read_text(path)):
        try:
            rules += [] if line.startswith("# ") else [parse_equivalence(line)]
        except InputError as error:
            raise InputError(error.cause, path, number) from None
    return dict(rules)
