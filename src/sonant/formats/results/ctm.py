"""NIST's time-marked conversation files: ``ID CHANNEL START DURATION WORD``, in seconds."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from sonant._files import PathLike
from sonant.corpus import Transcript
from sonant.errors import InputError
from sonant.formats.results.lines import escape, unescape

_ROW = re.compile(r"(\S+)\s+\S+\s+(\d+\.?\d*)\s+(\d+\.?\d*)\s+(\S+)(?:\s+\S+)?")
_EMPTY = ";; nothing heard in "


def write(transcript: Transcript, phones: bool) -> str:
    spans = [(word.text, word.start, word.end) for word in transcript.words]
    if phones:
        spans = [(phone.label, phone.start, phone.end) for word in transcript.words for phone in word.phones]
    name = escape(transcript.id)
    # The duration is that between the rounded times, so that neighbours still meet.
    rows = (
        f"{name} 1 {start:.3f} {round(end, 3) - round(start, 3):.3f} {escape(text)}\n" for text, start, end in spans
    )
    return "".join(rows) or f"{_EMPTY}{name}\n"


def fits(rows: Iterable[tuple[int, str]]) -> bool:
    matches = (_ROW.fullmatch(line) for _, line in rows if not line.startswith(";;"))
    return all(match and "." in match[2] + match[3] for match in matches)


def read(rows: Iterable[tuple[int, str]], path: PathLike) -> Iterator[tuple[int, str, str]]:
    entries: dict[str, tuple[int, list[tuple[float, str]]]] = {}
    for number, line in rows:
        if line.startswith(_EMPTY):
            entries.setdefault(line.removeprefix(_EMPTY), (number, []))
        elif not line.startswith(";;"):
            if not (match := _ROW.fullmatch(line)):
                raise InputError("expected an id, a channel, a start, a duration and a word", path, number)
            entries.setdefault(match[1], (number, []))[1].append((float(match[2]), unescape(match[4])))
    for name, (number, words) in entries.items():
        yield number, unescape(name), " ".join(word for _, word in sorted(words, key=lambda item: item[0]))
