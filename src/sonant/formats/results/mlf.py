"""HTK's master label files, whose times count units of 100 ns."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from sonant._files import PathLike
from sonant.corpus import Transcript
from sonant.errors import InputError
from sonant.formats.htk_strings import quote, split_fields, unquote

HEADER = "#!MLF!#"
_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?([eE][-+]?\d+)?")


def write(transcript: Transcript, phones: bool) -> str:
    """With phones, a word stands after its first phone, as HVite writes it."""
    rows = [quote(f"*/{transcript.id}.rec", always=True)]
    for word in transcript.words:
        spans = [(word.start, word.end, quote(word.text))]
        if phones:
            spans = [
                (phone.start, phone.end, quote(phone.label) + f" {quote(word.text)}" * (at == 0))
                for at, phone in enumerate(word.phones)
            ]
        rows += [f"{round(start * 1e7)} {round(end * 1e7)} {labels}" for start, end, labels in spans]
    return "\n".join([*rows, ".\n"])


def read(rows: Iterable[tuple[int, str]], path: PathLike) -> Iterator[tuple[int, str, str]]:
    """Take each entry's first alternative, and its top level, which is the words where there are phones too."""
    rows = iter(rows)
    for first, pattern in rows:
        if len(split_fields(pattern)) != 1:
            raise InputError("expected the name of a label file, in quotes", path, first)
        labels, is_first_alternative = [], True
        for _, line in rows:
            if line == ".":
                break
            is_first_alternative &= line != "///"
            fields = split_fields(line) if is_first_alternative else []
            labels.append([field for field in fields if not _NUMBER.fullmatch(field)] or fields[-1:])
        else:
            raise InputError("the file is cut off: this entry does not end with a full stop", path, first)
        levels = max(map(len, labels), default=0)
        words = (unquote(fields[-1]) for fields in labels if fields and len(fields) == levels)
        yield first, re.sub(r"^.*/|\.\w+$", "", unquote(pattern)), " ".join(words)
