"""An utterance a line: ``ID<TAB>words``, Kaldi's ``ID words``, or ``words (ID)`` as in NIST's trn and Sphinx."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator, Sequence

from sonant._files import PathLike
from sonant.corpus import Transcript
from sonant.errors import InputError
from sonant.formats.results.fields import escape, plain_id, unescape

_log = logging.getLogger("sonant")

# PocketSphinx puts a score after the id. An id may hold brackets if a space comes before it.
_TRN = re.compile(r"((?:.*\s)?)\((\S(?:.*\S)??)(?: -\d+)?\)")
_TIGHT_TRN = re.compile(r"(.*)\(([^()\s]+)\)")
_TABBED_TRN = re.compile(r"[^\t]*\t\([^()\t]+\)\s*")
_QUOTED = re.compile(r'"[^\t]*"(?:\t"[^\t]*")+\s*')
_ID_HEADING = re.compile(r"(?:utt(?:erance)?[-_ ]?)?id|utt(?:erance)?", re.IGNORECASE)
_TEXT_HEADING = re.compile(r"text|sentence|transcript(?:ion)?|words|ref(?:erence)?|hyp(?:othesis)?", re.IGNORECASE)


def as_text(transcript: Transcript, phones: bool) -> str:
    return f"{plain_id(transcript.id)}\t{transcript.text}\n"


def as_trn(transcript: Transcript, phones: bool) -> str:
    return f"{transcript.text} ({escape(transcript.id)})\n".lstrip()


def read(text: str, path: PathLike, *, is_trn: bool = False) -> Iterator[tuple[int, str, str]]:
    # The lines are not stripped: a tab at either end marks an empty field.
    rows = [(number, line) for number, line in enumerate(text.split("\n"), 1) if line.strip()]
    rows = [(number, line) for number, line in rows if not _is_comment(line)]
    if all(_QUOTED.fullmatch(line) for _, line in rows):  # As R and spreadsheets can write a table.
        rows = [(number, line.strip()[1:-1].replace('"\t"', "\t").replace('""', '"')) for number, line in rows]
    if rows and (columns := _columns(rows[0][1])):
        return _read_table(rows[1:], columns, path)
    return _read_trn(rows, path) if is_trn or _fits_trn(rows) else _read_keyed(rows, path)


def _is_comment(line: str) -> bool:
    return line.startswith(";;") and "\t" not in line and not line.rstrip().endswith(")")


def _fits_trn(rows: Sequence[tuple[int, str]]) -> bool:
    if 2 * sum("\t" in line for _, line in rows) >= len(rows):
        return len(rows) > 1 and all(_TABBED_TRN.fullmatch(line) for _, line in rows)
    return 2 * sum(line.rstrip().endswith(")") for _, line in rows) > len(rows)


def _read_trn(rows: Sequence[tuple[int, str]], path: PathLike) -> Iterator[tuple[int, str, str]]:
    for number, line in rows:
        if match := _TRN.fullmatch(line.strip()) or _TIGHT_TRN.fullmatch(line.strip()):
            yield number, unescape(match[2]), match[1].strip()
        else:
            raise InputError("expected the words and then (ID)", path, number)


def _read_keyed(rows: Sequence[tuple[int, str]], path: PathLike) -> Iterator[tuple[int, str, str]]:
    if wide := next((number for number, line in rows if line.rstrip().count("\t") > 1), None):
        cause = 'more than two columns: all but the first count as words, unless a header names "id" and "text"'
        _log.warning("%s", InputError(cause, path, wide))
    for number, line in rows:
        name, *words = line.split("\t" if "\t" in line else None, 1)
        yield number, name, "".join(words).strip()


def _columns(header: str) -> tuple[int, int] | None:
    """Return the places of the id and the text, if the line is a table's header."""
    cells = [cell.strip().strip('"') for cell in header.split("\t")]
    ids, texts = (
        [at for at, cell in enumerate(cells) if name.fullmatch(cell)] for name in (_ID_HEADING, _TEXT_HEADING)
    )
    return (ids[0], texts[0]) if ids and len(texts) == 1 else None


def _read_table(
    rows: Sequence[tuple[int, str]], columns: tuple[int, int], path: PathLike
) -> Iterator[tuple[int, str, str]]:
    for number, line in rows:
        cells = [*line.split("\t"), ""]  # An editor may have trimmed the tab before an empty last cell.
        if max(columns) >= len(cells):
            raise InputError("the row has fewer columns than the header", path, number)
        yield number, cells[columns[0]], cells[columns[1]].strip()
