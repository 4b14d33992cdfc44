"""A JSON object a line, with the words and their phones nested in it."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict

from sonant._files import PathLike
from sonant.corpus import Transcript
from sonant.errors import InputError


def write(transcript: Transcript, phones: bool) -> str:
    score = round(transcript.score, 3) if math.isfinite(transcript.score) else None
    record = {"id": transcript.id, "text": transcript.text} | asdict(transcript) | {"score": score}
    return json.dumps(record, ensure_ascii=False) + "\n"


def read(rows: Iterable[tuple[int, str]], path: PathLike) -> Iterator[tuple[int, str, str]]:
    for number, line in rows:
        try:
            record = json.loads(line)
        except (ValueError, RecursionError):
            raise InputError("not valid JSON", path, number) from None
        if not (isinstance(record, dict) and "id" in record and isinstance(record.get("text"), str)):
            raise InputError('expected an object with an "id" and a "text"', path, number)
        yield number, str(record["id"]), record["text"]
