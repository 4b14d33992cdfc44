"""Finding the best word sequence by token passing."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sonant import _core
from sonant._arrays import Floats, Ints
from sonant._settings import check_range, check_types
from sonant.acoustic import AcousticModel, Position
from sonant.acoustic.context import WORD_ENDS
from sonant.language import NGramModel, Pronunciation, WordGraph
from sonant.language.ngram import END, START
from sonant.search.contexts import ContextExpander
from sonant.search.graph import NONE
from sonant.search.phone_graph import PhoneGraph

_LEAST_BEAM, _BEAM_PER_SCALE = 160.0, 12.0


@dataclass(frozen=True)
class SearchSettings:
    """How the search weighs and prunes. All scores are natural logs on the scale of the acoustic log-likelihood."""

    lm_scale: float = 15.0
    """The factor on language-model log-probabilities."""
    insertion_penalty: float = 0.0
    """Added for each word: below zero, it gives fewer words."""
    beam: float | None = None
    """Paths further than this behind the best are dropped. By default it follows the scale and the penalty."""
    max_active: int = 7000
    """At most this many paths go on from each frame."""

    def __post_init__(self) -> None:
        check_types(self)
        check_range(self, 0, 1e6, "lm_scale")
        check_range(self, -1e6, 1e6, "insertion_penalty")
        check_range(self, 1, math.inf, "beam")
        check_range(self, 1, 2**31 - 1, "max_active")

    @property
    def effective_beam(self) -> float:
        # What a word costs must fit inside the beam, or silence would drive out every word.
        return self.beam or max(_LEAST_BEAM, _BEAM_PER_SCALE * self.lm_scale - min(self.insertion_penalty, 0))


class Span(NamedTuple):
    """A label over the frames from ``begin`` up to ``end``."""

    label: str
    begin: int
    end: int


class Hypothesis(NamedTuple):
    words: list[tuple[str, list[Span]]]
    """Each word with its phones."""
    score: float
    complete: bool


class Decoder:
    """A search over a grammar, or over a pronunciation tree with an n-gram model applied as it goes."""

    def __init__(
        self,
        model: AcousticModel,
        pronounce: Callable[[str], Sequence[Pronunciation]],
        language: WordGraph | NGramModel,
        settings: SearchSettings,
        familiarity: Callable[[str], float] = lambda word: 0.0,
    ) -> None:
        """``familiarity`` decides between homophones to which the language gives the very same score."""
        self._model = model
        words = _look_ahead_loop(language) if isinstance(language, NGramModel) else language
        arcs = sorted(words.arcs, key=lambda arc: -familiarity(arc.word or ""))
        phones = PhoneGraph(pronounce, model.fillers)
        phones.add(replace(words, arcs=tuple(arcs)), noises=True)
        self._graph = ContextExpander(model).compile(phones)
        self._vocabulary = list(phones.word_numbers)
        self._language: Floats = self._graph.language
        self._ngram: _core.NGram | None = None
        self._ngram_words: Ints | None = None
        if isinstance(language, NGramModel):
            self._apply(language)
        self._weigh(settings)

    def _apply(self, ngram: NGramModel) -> None:
        """Where a word becomes known, give back its unigram, and let the core add its true probability."""
        numbers = {word: number for number, word in enumerate(ngram.words)}
        self._ngram_words = np.array([*(numbers[word] for word in self._vocabulary), NONE])[self._graph.words]
        self._language = self._language - np.append(_look_ahead(ngram), 0)[self._ngram_words]
        self._ngram = ngram._automaton

    def _weigh(self, settings: SearchSettings) -> None:
        self.settings = settings
        extra = settings.lm_scale * self._language + settings.insertion_penalty * (self._graph.words != NONE)
        self._bound = self._graph.bind(self._model, extra, self._ngram_words)

    def with_settings(self, settings: SearchSettings) -> Decoder:
        """Return a decoder that shares this one's graph."""
        other = copy.copy(self)
        other._weigh(settings)
        return other

    def decode(self, frames: Floats) -> Hypothesis:
        """Decode frames of shape (frames, dimension). Several threads may do so at once."""
        scorer, settings = self._model.states._scorer(frames), self.settings
        segment = int(self._graph.starts[0]), int(self._graph.finals[0]), 0, len(frames)
        # A grammar's only ways to the end may all have been pruned, so look again before giving up.
        for widening in 1, 4:
            beam, max_active = widening * settings.effective_beam, widening * settings.max_active
            arcs, times, score, complete = _core.viterbi(
                self._bound, scorer, segment, beam, max_active, False, self._ngram, settings.lm_scale
            )
            if complete:
                break
        return Hypothesis(self._read_words(arcs, times), score, complete)

    def _read_words(self, arcs: Ints, times: Ints) -> list[tuple[str, list[Span]]]:
        graph = self._graph
        words = []
        word, spans, begin = None, list[Span](), 0
        steps = (column.tolist() for column in (graph.words[arcs], graph.phones[arcs], graph.positions[arcs], times))
        for number, phone, position, time in zip(*steps, strict=True):
            if number != NONE:
                word = self._vocabulary[number]
            if phone == NONE:
                continue
            if position != Position.BETWEEN and time > begin:
                spans.append(Span(self._model.phones[phone], begin, time))
            begin = time
            if position in WORD_ENDS and word is not None:
                words.append((word, spans))
                word, spans = None, []
        return words


def _look_ahead(ngram: NGramModel) -> Floats:
    # The floor keeps a word that only longer n-grams predict from being pruned before they can speak.
    return np.maximum(ngram._unigrams, -12.0)


def _look_ahead_loop(ngram: NGramModel) -> WordGraph:
    pairs = zip(ngram.words, _look_ahead(ngram).tolist(), strict=True)
    unigrams = {word: value for word, value in pairs if word not in (START, END)}
    return WordGraph.loop(list(unigrams), list(unigrams.values()))
