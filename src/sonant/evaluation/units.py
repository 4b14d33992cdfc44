"""Turning a text into the units that are compared."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping

from sonant._text import fold, normalise
from sonant.corpus import is_noise, tokenize
from sonant.errors import InputError

_log = logging.getLogger("sonant")

_NOTHING = "???"  # HResults' name for the class of labels to ignore.


def splitter(
    equivalences: Mapping[str, str], *, characters: bool, case_sensitive: bool, verbatim: bool
) -> Callable[[str], list[str]]:
    """Return the function that splits a text on either side. The options are those of `score`."""
    spelling = _fold_but_for_case if case_sensitive else fold

    def plain(text: str) -> list[str]:
        if verbatim:
            return normalise(text).split()
        return [spelling(word) for word in tokenize(text) if not is_noise(word)]

    replacements = _replacements(equivalences, plain)

    def split(text: str) -> list[str]:
        words = _replaced(plain(text), replacements)
        return list("".join(words)) if characters else words

    return split


def _fold_but_for_case(word: str) -> str:
    return word if word.isascii() else "".join(sign if sign.lower() != sign.upper() else fold(sign) for sign in word)


def _replacements(equivalences: Mapping[str, str], plain: Callable[[str], list[str]]) -> dict[str, list[str]]:
    """Follow chains to their end, so that A=B and B=C, in either order, make all three the same."""
    replacements: dict[str, list[str]] = {}
    for label, text in equivalences.items():
        words, meaning = plain(label), [] if text == _NOTHING else _replaced(plain(text), replacements)
        if len(words) > 1:
            raise InputError(f'an equivalence must start from one word, not "{label}"')
        if not words:
            if meaning:
                _log.warning('"%s" cannot count as "%s": marks and punctuation count only verbatim', label, text)
        elif replacements.get(words[0], meaning) != meaning:
            raise InputError(f'"{label}" is given two meanings: "{" ".join(replacements[words[0]])}" and "{text}"')
        elif meaning != words:
            rule = {words[0]: meaning}
            replacements |= {word: _replaced(old, rule) for word, old in replacements.items() if words[0] in old} | rule
    return replacements


def _replaced(words: list[str], replacements: Mapping[str, list[str]]) -> list[str]:
    return [part for word in words for part in replacements.get(word, [word])]
