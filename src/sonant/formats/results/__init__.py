"""What was heard, as text, JSON lines, CTM, HTK's MLF or NIST's trn. See docs/scoring.md."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from sonant._files import PathLike, atomic_write
from sonant._text import read_text
from sonant.corpus import Transcript
from sonant.errors import InputError
from sonant.formats.layouts.reading import numbered_lines
from sonant.formats.results import ctm, jsonl, lines, mlf

_WRITERS = {"text": lines.as_text, "jsonl": jsonl.write, "ctm": ctm.write, "mlf": mlf.write, "trn": lines.as_trn}


def format_transcripts(
    transcripts: Iterable[Transcript], format: str = "text", *, phones: bool = False
) -> Iterator[str]:
    """Yield the text of a file piece by piece, as the transcripts arrive.

    With ``phones``, the rows of CTM and MLF are phones and not words. JSON lines always have both.
    """
    if format not in _WRITERS:
        raise InputError(f"the format must be one of {', '.join(_WRITERS)}, not {format!r}")
    if phones and format in ("text", "trn"):
        raise InputError(f"the {format} format has no place for phones: choose jsonl, ctm or mlf")
    if format == "mlf":
        yield mlf.HEADER + "\n"
    for transcript in transcripts:
        yield _WRITERS[format](transcript, phones)


def write_transcripts(
    path: PathLike, transcripts: Iterable[Transcript], *, format: str | None = None, phones: bool = False
) -> None:
    """Write a file, whole or not at all. Its format is by default that of its suffix, or else text."""
    suffix = Path(path).suffix.lower()[1:]
    format = format or ("jsonl" if suffix == "json" else suffix if suffix in _WRITERS else "text")
    with atomic_write(path) as stream:
        for piece in format_transcripts(transcripts, format, phones=phones):
            stream.write(piece.encode(errors="backslashreplace"))


def read_transcripts(path: PathLike) -> dict[str, str]:
    """Return the words of each id, from a file in any of the formats. The format is told from the content."""
    text = read_text(path)
    rows = list(numbered_lines(text))
    if rows and rows[0][1] == mlf.HEADER:
        entries = mlf.read(rows[1:], path)
    elif rows and rows[0][1].startswith('{"'):
        entries = jsonl.read(rows, path)
    elif os.fspath(path).lower().endswith(".ctm") or ctm.fits(rows):
        entries = ctm.read(rows, path)
    else:
        entries = lines.read(text, path)
    texts: dict[str, str] = {}
    for line, name, words in entries:
        if name in texts:
            raise InputError(f'the id "{name}" is there twice', path, line)
        texts[name] = words
    return texts
