"""Files of timed labels that lie beside a recording: HTK's, TIMIT's, Audacity's and xwaves'."""

from __future__ import annotations

import re
from pathlib import Path

from sonant.corpus import TimedLabel
from sonant.errors import InputError
from sonant.formats.htk_strings import unquote
from sonant.formats.layouts.reading import numbered_lines

_HTK_UNITS = 10_000_000
_TIMIT_RATE = 16_000
_TIMED = re.compile(r"(\d{1,15}(?:\.\d+)?)\s+(\d{1,15}(?:\.\d+)?)\s+(\S+).*")
_XWAVES = re.compile(r"(\d+\.\d+)\s+-?\d+\s+(\S+).*")


def parse_timed_labels(text: str, path: Path) -> tuple[TimedLabel, ...] | None:
    """Return the labels, or None if the text is an ordinary transcript, even one that starts with numbers."""
    lines = list(numbered_lines(text.partition("\n///")[0]))  # HTK puts alternative transcriptions after ///.
    if (labels := _xwaves_labels([line for _, line in lines])) is not None:
        return labels
    matches = [(number, _TIMED.fullmatch(line)) for number, line in lines]
    rows = [(number, float(match[1]), float(match[2]), match[3]) for number, match in matches if match]
    if not rows or 2 * len(rows) < len(lines):
        return None
    last = max(end for _, _, end, _ in rows)
    if any("." in match[2] for _, match in matches if match):
        units = 1
    elif path.suffix.lower() != ".lab" and last / len(rows) < 100_000:  # As HTK's units, under 10 ms a label.
        units = _TIMIT_RATE
    else:
        units = _HTK_UNITS
    if len(rows) == 1 and path.suffix.lower() == ".lab" and not rows[0][1] / units + 0.01 <= last / units:
        return None
    if units == _HTK_UNITS and last < 10_000:
        return None
    for number, match in matches:
        if not match:
            raise InputError("expected a start, an end and a label, as on the other lines", path, number)
        if float(match[2]) < float(match[1]):
            raise InputError("the label ends before it starts", path, number)
    return tuple(TimedLabel(unquote(label), start / units, end / units) for _, start, end, label in rows)


def _xwaves_labels(lines: list[str]) -> tuple[TimedLabel, ...] | None:
    """Read a header that ends with ``#``, then an end time, a colour and a label on each line."""
    body = lines[lines.index("#") + 1 :] if "#" in lines else []
    rows = [(float(match[1]), match[2]) for match in map(_XWAVES.fullmatch, body) if match]
    if not rows or len(rows) < len(body):
        return None
    starts = [0.0, *(end for end, _ in rows[:-1])]
    return tuple(TimedLabel(label, start, end) for start, (end, label) in zip(starts, rows, strict=True))
