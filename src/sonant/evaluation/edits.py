"""Aligning two word sequences, with the costs and the choice among equals of NIST's sclite."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from sonant._arrays import Ints

Pair: TypeAlias = tuple[str | None, str | None]
"""The word that was said and the word that was heard. None stands for the gap of an insertion or a deletion."""

_SUBSTITUTION, _GAP = 4, 3
_BLOCK_CELLS = 1 << 22


@dataclass(frozen=True)
class Counts:
    """The rates are in percent. Without reference words, each insertion counts as a hundred."""

    hits: int = 0
    substitutions: int = 0
    deletions: int = 0
    insertions: int = 0

    def __add__(self, other: Counts) -> Counts:
        return Counts(
            self.hits + other.hits,
            self.substitutions + other.substitutions,
            self.deletions + other.deletions,
            self.insertions + other.insertions,
        )

    @property
    def words(self) -> int:
        return self.hits + self.substitutions + self.deletions

    @property
    def errors(self) -> int:
        return self.substitutions + self.deletions + self.insertions

    @property
    def wer(self) -> float:
        return 100 * self.errors / max(self.words, 1)

    @property
    def correct(self) -> float:
        return 100 * self.hits / self.words if self.words else 100.0

    @property
    def accuracy(self) -> float:
        return 100 - self.wer


def kind_of(pair: Pair) -> str:
    """Return H, S, D or I."""
    said, heard = pair
    return "H" if said == heard else "I" if said is None else "D" if heard is None else "S"


def tally(pairs: Iterable[Pair]) -> Counts:
    kinds = Counter(map(kind_of, pairs))
    return Counts(*(kinds[kind] for kind in "HSDI"))


def count_errors(reference: str | Sequence[str], hypothesis: str | Sequence[str]) -> Counts:
    """Count the errors of one utterance, comparing words exactly.

    >>> count_errors("the cat sat", "a cat sat down")
    Counts(hits=2, substitutions=1, deletions=0, insertions=1)
    """
    return tally(align_words(reference, hypothesis))


def align_words(reference: str | Sequence[str], hypothesis: str | Sequence[str]) -> list[Pair]:
    """Return the cheapest alignment, where a substitution costs 4 and an insertion or a deletion 3.

    Among equals, going back from the end, a hit or a substitution comes first, then an insertion, then a deletion.
    """
    said, heard = (words.split() if isinstance(words, str) else words for words in (reference, hypothesis))
    if said == heard:
        return [(word, word) for word in said]
    numbers: dict[str, int] = {}
    rows, columns = ([numbers.setdefault(word, len(numbers)) for word in words] for words in (said, heard))
    others = np.array(columns, dtype=np.int32)
    # Only the first row of each block is kept, and a block is worked out again on the way back.
    block = max(_BLOCK_CELLS // (len(heard) + 1), math.isqrt(len(said)), 1)
    tops: list[Ints] = [_GAP * np.arange(len(heard) + 1, dtype=np.int32)]
    for first in range(0, len(said) - block, block):
        tops.append(_costs(tops[-1], rows[first : first + block], others)[-1].copy())

    pairs: list[Pair] = []
    row, column = len(said), len(heard)
    for number in reversed(range(len(tops))):
        first = number * block
        costs = _costs(tops[number][: column + 1], rows[first:row], others[:column])
        while row > first:
            here, above = costs[row - first], costs[row - first - 1]
            if column and here[column] == above[column - 1] + _SUBSTITUTION * (rows[row - 1] != columns[column - 1]):
                down, across = 1, 1
            else:
                down, across = (0, 1) if column and here[column] == here[column - 1] + _GAP else (1, 0)
            row, column = row - down, column - across
            pairs.append((said[row] if down else None, heard[column] if across else None))
    return [*((None, word) for word in heard[:column]), *reversed(pairs)]


def _costs(top: Ints, rows: Sequence[int], columns: Ints) -> Ints:
    costs = np.empty((len(rows) + 1, len(top)), dtype=np.int32)
    costs[0] = top
    ramp = _GAP * np.arange(len(top), dtype=np.int32)
    for word, above, here in zip(rows, costs, costs[1:], strict=False):
        here[:] = above + _GAP
        np.minimum(here[1:], above[:-1] + np.int32(_SUBSTITUTION) * (columns != word), out=here[1:])
        here[:] = np.minimum.accumulate(here - ramp) + ramp  # Runs of insertions.
    return costs
