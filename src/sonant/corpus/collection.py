"""A corpus, and ways to take part of it."""

from __future__ import annotations

import hashlib
import logging
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import overload

from sonant._text import fold
from sonant.corpus.tokens import is_noise, is_silence, mark_name, tokenize
from sonant.corpus.utterance import Utterance
from sonant.errors import InputError

_log = logging.getLogger("sonant")


@dataclass(frozen=True, repr=False)
class Corpus(Sequence[Utterance]):
    """A sequence of utterances, with a note of everything that was left out when they were read."""

    utterances: tuple[Utterance, ...] = ()
    problems: tuple[InputError, ...] = ()
    layout: str = ""
    """The name of the layout that was recognised, for people to read."""

    def __len__(self) -> int:
        return len(self.utterances)

    def __iter__(self) -> Iterator[Utterance]:
        return iter(self.utterances)

    @overload
    def __getitem__(self, index: int) -> Utterance: ...
    @overload
    def __getitem__(self, index: slice) -> Corpus: ...
    def __getitem__(self, index: int | slice) -> Utterance | Corpus:
        return self._holding(self.utterances[index]) if isinstance(index, slice) else self.utterances[index]

    def __repr__(self) -> str:
        return f"<Corpus: {len(self)} utterances, {len(self.speakers)} speakers, {len(self.problems)} problems>"

    @property
    def speakers(self) -> tuple[str, ...]:
        """The speakers that have a name, sorted."""
        return tuple(sorted({utterance.speaker for utterance in self if utterance.speaker is not None}))

    def select(
        self,
        *,
        speakers: Collection[str] | None = None,
        exclude_speakers: Collection[str] = (),
        where: Mapping[str, str | Collection[str]] | None = None,
        noise: bool | Collection[str] = True,
    ) -> Corpus:
        """Return the utterances that meet every condition.

        ``where`` maps a metadata key to the value, or the values, that it may have, in any case. ``noise`` is True to
        allow every noise mark, False to allow none, or the marks to allow; marks of silence always pass. Asking for a
        speaker or a key that the corpus does not have is an error.
        """
        kept: Iterable[Utterance] = self
        if speakers is not None:
            wanted = _as_set(speakers)
            if absent := wanted.difference(self.speakers):
                raise InputError(f"no speaker {_some(absent)} in the corpus, which has {_some(self.speakers)}")
            kept = [utterance for utterance in kept if utterance.speaker in wanted]
        if unwanted := _as_set(exclude_speakers):
            if absent := unwanted.difference(self.speakers):
                _log.warning("no speaker %s to exclude: the corpus has %s", _some(absent), _some(self.speakers))
            kept = [utterance for utterance in kept if utterance.speaker not in unwanted]
        for key, values in (where or {}).items():
            keys = {name for utterance in self for name in utterance.metadata}
            spellings = [name for name in keys if fold(name) == fold(key)]
            if not spellings:
                raise InputError(f'no metadata "{key}" in the corpus, which has {_some(keys)}')
            allowed = {fold(value) for value in _as_set(values)}
            kept = [u for u in kept if any(fold(u.metadata.get(name, "")) in allowed for name in spellings)]
        if noise is not True:
            allowed = {mark_name(mark) for mark in _as_set(noise or ())}
            kept = [utterance for utterance in kept if _noises(utterance) <= allowed]
        return self._holding(kept)

    def split(self, fraction: float, *, seed: int = 0) -> tuple[Corpus, Corpus]:
        """Return the rest and a held-out part of about ``fraction`` of the utterances, with no speaker in both.

        Neither is empty. An utterance with no speaker is a speaker of its own. The result depends only on the seed,
        the speakers' names and their numbers of utterances.
        """
        if not 0 < fraction < 1:
            raise InputError(f"the share to hold out must lie between 0 and 1, not {fraction:g}")
        sizes = Counter(map(_voice, self))
        if len(sizes) < 2:
            raise InputError(f"a split by speaker needs at least two speakers, and the corpus has {len(sizes)}")
        order = sorted(sizes, key=lambda voice: hashlib.sha256(f"{seed} {voice}".encode()).digest())
        held: set[str] = set()
        missing = fraction * len(self)
        for voice in order:
            if sizes[voice] < 2 * missing and len(held) + 1 < len(order):  # Taking it comes closer to the share.
                held.add(voice)
                missing -= sizes[voice]
        held = held or {min(order, key=sizes.__getitem__)}
        rest = self._holding(utterance for utterance in self if _voice(utterance) not in held)
        return rest, self._holding(utterance for utterance in self if _voice(utterance) in held)

    def _holding(self, utterances: Iterable[Utterance]) -> Corpus:
        return replace(self, utterances=tuple(utterances))


def _voice(utterance: Utterance) -> str:
    return f"utterance {utterance.id}" if utterance.speaker is None else f"speaker {utterance.speaker}"


def _noises(utterance: Utterance) -> set[str]:
    return {mark_name(token) for token in tokenize(utterance.text or "") if is_noise(token) and not is_silence(token)}


def _as_set(values: Collection[str]) -> set[str]:
    return {values} if isinstance(values, str) else set(values)


def _some(names: Collection[str]) -> str:
    shown = ", ".join(f'"{name}"' for name in sorted(names)[:8])
    return f"{shown} and {len(names) - 8} more" if len(names) > 8 else shown or "none"
