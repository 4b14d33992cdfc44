"""Words and their pronunciations."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

from sonant._text import fold
from sonant.errors import InputError

_HANGUL = re.compile("[\uac00-\ud7a3]+")
_LETTER_WITH_ACCENTS = re.compile(".[\u0300-\u036f]*")


class Pronunciation(NamedTuple):
    phones: tuple[str, ...]
    probability: float = 1.0


_Variant: TypeAlias = Pronunciation | Sequence[str] | str


class Lexicon(Mapping[str, tuple[Pronunciation, ...]]):
    """Maps words to pronunciations. A word is looked up as it is written, and failing that in any letter case.

    >>> lexicon = Lexicon({"read": ["r iy d", "r eh d"], "it": "ih t"})
    >>> [" ".join(item.phones) for item in lexicon["Read"]]
    ['r iy d', 'r eh d']

    A ``graphemic`` lexicon also gives ``pronunciations`` for the words that it does not list, by spelling them.
    """

    def __init__(self, entries: Mapping[str, str | Iterable[_Variant]], *, graphemic: bool = False) -> None:
        self._entries = {word: _variants(word, variants) for word, variants in entries.items()}
        self._graphemic = graphemic

    @classmethod
    def from_graphemes(cls, words: Iterable[str]) -> Lexicon:
        """Make each letter a phone. Accents stay on their letters, and Hangul syllables come apart."""
        return cls({word: [_spell(word)] for word in words}, graphemic=True)

    def __getitem__(self, word: str) -> tuple[Pronunciation, ...]:
        spelling = self.spelling(word)
        if spelling is None:
            raise KeyError(word)
        return self._entries[spelling]

    def __contains__(self, word: object) -> bool:
        return isinstance(word, str) and self.spelling(word) is not None

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __repr__(self) -> str:
        return f"<Lexicon: {len(self)} words, {len(self.phones)} phones>"

    @property
    def graphemic(self) -> bool:
        return self._graphemic

    @cached_property
    def phones(self) -> tuple[str, ...]:
        return tuple(sorted({phone for items in self._entries.values() for item in items for phone in item.phones}))

    @cached_property
    def _folded(self) -> dict[str, str]:
        # Where spellings differ only in case, the lower-case one is the ordinary word: "us" and not "US".
        return {fold(word): word for word in sorted(self._entries, key=lambda word: not word.islower())[::-1]}

    def spelling(self, word: str) -> str | None:
        """Return the word as the lexicon writes it, or None if it is not listed."""
        return word if word in self._entries else self._folded.get(fold(word))

    def pronunciations(self, word: str) -> tuple[Pronunciation, ...]:
        """Return the word's pronunciations, which are none if it is unknown."""
        return self.get(word) or ((Pronunciation(_spell(word)),) if self._graphemic and word else ())

    def nearest(self, word: str) -> str | None:
        """Return the listed word that this one may be a misspelling of."""
        from rapidfuzz import process
        from rapidfuzz.distance import OSA

        edits = min(len(word) // 3, 2)
        match = process.extractOne(fold(word), self._folded.keys(), scorer=OSA.distance, score_cutoff=edits)
        return None if match is None else self._folded[match[0]]

    def merged(self, other: Lexicon) -> Lexicon:
        """Return the words of both, with the other's pronunciations for those that they share."""
        own = {word: variants for word, variants in self._entries.items() if word not in other}
        return Lexicon(own | other._entries, graphemic=self._graphemic or other.graphemic)


def _variants(word: str, given: str | Iterable[_Variant]) -> tuple[Pronunciation, ...]:
    variants: dict[tuple[str, ...], Pronunciation] = {}
    for item in [given] if isinstance(given, str | Pronunciation) else given:
        if not isinstance(item, Pronunciation):
            item = Pronunciation(tuple(item.split() if isinstance(item, str) else item))
        if not item.phones or " ".join(item.phones).split() != list(item.phones):
            raise InputError(f'a pronunciation of "{word}" is empty, or has a space inside a phone')
        if not 0 <= item.probability <= 1:
            raise InputError(f'a pronunciation of "{word}" has the probability {item.probability}')
        variants.setdefault(item.phones, item)
    if not variants:
        raise InputError(f'"{word}" has no pronunciation')
    return tuple(variants.values())


def _spell(word: str) -> tuple[str, ...]:
    # Folding would turn the letters for a glottal stop into an apostrophe.
    folded = re.sub("[^ʼʻ]+", lambda part: fold(part[0]), word)
    text = _HANGUL.sub(lambda syllables: unicodedata.normalize("NFD", syllables[0]), folded)
    units: list[str] = _LETTER_WITH_ACCENTS.findall(text)
    return tuple([unit for unit in units if unicodedata.category(unit[0])[0] in "LMN"] or units)
