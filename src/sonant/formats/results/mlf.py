"""HTK's master label files, whose times count units of 100 ns."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator

from sonant._files import PathLike
from sonant.corpus import Transcript
from sonant.errors import InputError
from sonant.formats.htk_strings import quote, split_fields, unquote
from sonant.formats.results.fields import phones_of

HEADER = "#!MLF!#"
_ENTRY = re.compile(r'"\*?/.*\.(?:lab|rec)"')
_NUMBER = re.compile(r"[-+]?\d+(\.\d*)?([eE][-+]?\d+)?")


def write(transcript: Transcript, phones: bool) -> str:
    """With phones, a word stands after its first phone, as HVite writes it."""
    # A slash in the id is written as a code, which tells it from those that end the names of folders.
    name = quote(f"{transcript.id}.rec", always=True).replace("/", "\\057")
    rows = [f'"*/{name[1:]}']
    for word in transcript.words:
        spans = [(word.start, word.end, quote(word.text))]
        if phones:
            spans = [
                (phone.start, phone.end, quote(phone.label) + f" {quote(word.text)}" * (at == 0))
                for at, phone in enumerate(phones_of(word))
            ]
        rows += [f"{round(start * 1e7)} {round(end * 1e7)} {labels}" for start, end, labels in spans]
    return "\n".join([*rows, ".\n"])


def read(rows: Iterable[tuple[int, str]], path: PathLike) -> Iterator[tuple[int, str, str]]:
    """Take each entry's first alternative, and its top level, which is the words where there are phones too."""
    rows = iter(rows)
    for first, pattern in rows:
        if pattern == HEADER:  # Files that were joined end to end.
            continue
        if len(split_fields(pattern)) != 1:
            raise InputError("expected the name of a label file, in quotes", path, first)
        labels, is_first_alternative = [], True
        for _, line in rows:
            if line == ".":
                break
            is_first_alternative &= line != "///"
            if _ENTRY.fullmatch(line):
                raise InputError("this entry does not end with a full stop", path, first)
            if is_first_alternative:
                labels.append(_names(split_fields(line)))
        else:
            raise InputError("the file is cut off: this entry does not end with a full stop", path, first)
        levels = max(map(len, labels), default=0)
        words = (unquote(names[-1]) for names in labels if len(names) == levels)
        name = unquote(re.sub(r"""^(["']?).*/""", r"\1", pattern))
        yield first, re.sub(r"\.\w+$", "", name), " ".join(words)


def _names(fields: list[str]) -> list[str]:
    """Return the names of ``[start [end]] name [score] {name [score]}``. HTK leaves a name such as 2 unquoted."""
    times = 0
    while times < min(2, len(fields) - 1) and _NUMBER.fullmatch(fields[times]):
        times += 1
    names, may_be_score = [], False
    for field in fields[times:]:
        may_be_score = not (may_be_score and _NUMBER.fullmatch(field))
        if may_be_score:
            names.append(field)
    return names
