"""An utterance a line: ``ID<TAB>words``, Kaldi's ``ID words``, or ``words (ID)`` as in NIST's trn and Sphinx."""

from __future__ import annotations

import re
from collections.abc import Iterator

from sonant._files import PathLike
from sonant.corpus import Transcript
from sonant.errors import InputError

# PocketSphinx puts a score after the id.
_TRN = re.compile(r"((?:.*\s)?)\((\S(?:.*\S)??)(?: -\d+)?\)")


def as_text(transcript: Transcript, phones: bool) -> str:
    return f"{transcript.id}\t{transcript.text}\n"


def as_trn(transcript: Transcript, phones: bool) -> str:
    return f"{transcript.text} ({escape(transcript.id)})\n".lstrip()


def escape(field: str) -> str:
    """Make a field safe in the formats that have no quoting."""
    return re.sub(r"[\s()]|^;|%(?=[0-9A-F]{2})", lambda found: "".join(f"%{b:02X}" for b in found[0].encode()), field)


def unescape(field: str) -> str:
    return re.sub(
        r"(%[0-9A-F]{2})+", lambda run: bytes.fromhex(run[0].replace("%", "")).decode(errors="replace"), field
    )


def read(text: str, path: PathLike) -> Iterator[tuple[int, str, str]]:
    rows = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    tabbed = 2 * sum("\t" in line for _, line in rows) >= len(rows)
    is_trn = not tabbed and 2 * sum(line.rstrip().endswith(")") for _, line in rows) > len(rows)
    for number, line in rows:
        if is_trn:
            if not (match := _TRN.fullmatch(line.strip())):
                raise InputError("expected the words and then (ID), as on the other lines", path, number)
            yield number, unescape(match[2]), match[1].strip()
            continue
        name, *words = line.split("\t" if "\t" in line else None, 1)
        if not name.strip():
            raise InputError("the line has no id", path, number)
        yield number, name.strip(), "".join(words).strip()
