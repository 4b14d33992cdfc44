"""Pairing transcripts by id, and making their words comparable."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeAlias

from sonant._files import PathLike
from sonant._text import fold, normalise
from sonant.corpus import Corpus, Transcript, Utterance, is_noise, tokenize
from sonant.errors import InputError
from sonant.evaluation.edits import align_words
from sonant.evaluation.result import Score, ScoredUtterance
from sonant.formats.layouts import read_corpus
from sonant.formats.results import read_transcripts

_log = logging.getLogger("sonant")

Texts: TypeAlias = PathLike | Mapping[str, str] | Iterable[Utterance] | Iterable[Transcript]


class _Entry(NamedTuple):
    text: str
    speaker: str | None = None


def score(
    reference: Texts,
    hypothesis: Texts,
    *,
    equivalences: Mapping[str, str] | None = None,
    characters: bool = False,
    verbatim: bool = False,
) -> Score:
    """Compare what was heard with what was said. See docs/scoring.md.

    Args:
        reference, hypothesis: A corpus, a file of transcripts, a mapping from id to text, utterances or transcripts.
        equivalences: Each word counts as the text that it maps to, on both sides. An empty text drops it.
        characters: Count characters, spaces aside, in place of words.
        verbatim: Split at spaces and compare exactly. Otherwise case, punctuation and noise marks do not count.

    >>> score({"a": "Hello, world."}, {"a": "hello word"}).wer
    50.0
    """
    source = hypothesis if isinstance(hypothesis, str | os.PathLike) else None
    said = _entries(reference)
    heard = _entries(read_transcripts(source) if source and not Path(source).is_dir() else hypothesis)
    if not said:
        raise InputError("there are no reference transcripts")
    if not said.keys() & heard.keys():
        ids = f'has ids such as "{next(iter(heard))}"' if heard else "is empty"
        raise InputError(f'the hypothesis {ids}, and the reference has ids such as "{next(iter(said))}"', source)
    _warn(said.keys() - heard.keys(), "without a hypothesis, counted as deleted", source)
    _warn(heard.keys() - said.keys(), "without a reference, not scored", source)

    split = _splitter(equivalences or {}, characters, verbatim)
    scored = [
        ScoredUtterance(name, speaker, tuple(align_words(split(text), split(heard.get(name, _Entry("")).text))))
        for name, (text, speaker) in said.items()
    ]
    return Score.of(scored, "character" if characters else "word")


def read_reference(path: PathLike) -> Corpus | dict[str, str]:
    """Read a corpus where the path leads to recordings, and otherwise a file of transcripts."""
    if Path(path).is_fifo() or Path(path).is_char_device():  # It can be read only once.
        return read_transcripts(path)
    if not Path(path).is_file() or Path(path).suffix.lower() in (".csv", ".fileids"):
        return read_corpus(path, part="test")
    with suppress(InputError):
        corpus = read_corpus(path, part="test")
        if any(os.path.exists(utterance.audio) for utterance in corpus):  # noqa: PTH110 - a name may be too long
            return corpus
    return read_transcripts(path)


def _entries(texts: Texts) -> dict[str, _Entry]:
    if isinstance(texts, str | os.PathLike):
        texts = read_reference(texts)
    if isinstance(texts, Mapping):
        return {normalise(name): _Entry(text) for name, text in texts.items()}
    for problem in texts.problems if isinstance(texts, Corpus) else ():
        _log.warning("%s", problem)
    entries = {}
    for item in texts:
        if (name := normalise(item.id)) in entries:
            raise InputError(f'the id "{name}" is there twice')
        if item.text is not None:
            entries[name] = _Entry(item.text, item.speaker if isinstance(item, Utterance) else None)
    return entries


def _splitter(equivalences: Mapping[str, str], characters: bool, verbatim: bool) -> Callable[[str], list[str]]:
    def plain(text: str) -> list[str]:
        return normalise(text).split() if verbatim else [fold(word) for word in tokenize(text) if not is_noise(word)]

    replacements: dict[str, list[str]] = {}
    for word, meaning in equivalences.items():
        if len(key := plain(word)) > 1:
            raise InputError(f'an equivalence must start from one word, not "{word}"')
        replacements |= dict.fromkeys(key, plain(meaning))

    def split(text: str) -> list[str]:
        words = [part for word in plain(text) for part in replacements.get(word, [word])]
        return list("".join(words)) if characters else words

    return split


def _warn(ids: Iterable[str], what: str, path: PathLike | None) -> None:
    if names := sorted(ids):
        cause = (
            f"{len(names)} utterance{'s' * (len(names) > 1)} {what}: {' '.join(names[:5])}{' ...' * (len(names) > 5)}"
        )
        _log.warning("%s", InputError(cause, path))
