"""A small corpus of commands to a greenhouse robot, spoken by espeak-ng in many voices."""

from __future__ import annotations

import random
import wave
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path

import numpy as np

from sonant._files import PathLike, describe, write_text
from sonant.errors import SonantError
from sonant.features.audio import FULL_SCALE, Audio
from sonant.language import espeak

_LANGUAGE = "en-us"
_RATE = 16000
_TRAINING_VOICES, _TEST_VOICES = 40, 8
_SENTENCES_PER_VOICE = 11
_VOLUME = 40  # Low enough that no variant clips.

# Each rule is a choice of phrases. In a phrase, a rule's name stands for that rule, and brackets mark what is optional.
_RULES = {
    "number": "one | two | three | four | five | six | seven | eight | nine | ten | twelve",
    "crop": "tomatoes | peppers | beans | onions | cabbages | radishes | strawberries | mushrooms | oranges",
    "task": "water | feed | pick | measure | photograph | check",
    "side": "north | south | east | west",
    "fitting": "door | window | roof | shade",
    "machine": "fan | heater | pump | lights | boiler",
    "moment": "now | tonight | tomorrow | again",
    "request": (
        "task the crop in row number | task the [young] crop moment | open the side fitting | shut the side fitting"
        " | switch the machine on [moment] | switch the machine off [moment] | run the machine for number hours"
        " | make it number degrees warmer | make it number degrees cooler | bring number boxes of crop"
    ),
    "command": "[robot] request [please]",
}


@dataclass(frozen=True)
class DemoCorpus:
    """Two plain corpus folders that share no voice, and the lexicon and grammar of what is said in them."""

    train: Path
    test: Path
    lexicon: Path
    grammar: Path


def make_demo_corpus(folder: PathLike) -> DemoCorpus:
    """Speak the corpus into ``folder``. The voices, the sentences and how each is spoken are always the same."""
    root, chance = Path(folder), random.Random(0)
    corpus = DemoCorpus(root / "train", root / "test", root / "lexicon.txt", root / "grammar.ebnf")
    pronunciations = espeak.pronounce(_vocabulary(), _LANGUAGE)
    write_text(corpus.lexicon, "".join(f"{word}\t{' '.join(phones)}\n" for word, phones in pronunciations.items()))
    write_text(corpus.grammar, _grammar())

    # Variants whose settings are the same would put a training voice into the test set under another name.
    distinct = {_sound_of(settings): name for name, settings in espeak.variants().items() if _is_speech_like(settings)}
    voices = chance.sample(sorted(filter(str.isalnum, distinct.values())), _TRAINING_VOICES + _TEST_VOICES)
    for index, voice in enumerate(voices):
        speaker = (corpus.train if index < _TRAINING_VOICES else corpus.test) / voice.lower()
        for number in range(_SENTENCES_PER_VOICE):
            sentence = " ".join(_say("command", chance))
            _save(speaker / f"{speaker.name}-{number:02}", sentence, _record(sentence, voice, chance))
    return corpus


def _is_speech_like(settings: Mapping[str, tuple[str, ...]]) -> bool:
    """Rule out whispers, robots with their loud echo, growls below 60 Hz, and the separate Klatt synthesiser."""

    def number(name: str, place: int, default: int) -> int:
        return int(settings[name][place]) if len(settings.get(name, ())) > place else default

    return (
        number("voicing", 0, 100) >= 30
        and number("echo", 1, 0) <= 20
        and number("pitch", 0, 82) >= 60
        and "klatt" not in settings
    )


def _sound_of(settings: Mapping[str, tuple[str, ...]]) -> frozenset[tuple[str, tuple[str, ...]]]:
    return frozenset(item for item in settings.items() if item[0] not in ("name", "maintainer", "status"))


def _phrases(rule: str) -> list[list[str]]:
    return [phrase.split() for phrase in _RULES[rule].split("|")]


def _vocabulary() -> list[str]:
    symbols = {symbol.strip("[]") for rule in _RULES for phrase in _phrases(rule) for symbol in phrase}
    return sorted(symbols - _RULES.keys())


def _grammar() -> str:
    def written(symbol: str) -> str:
        name = symbol.strip("[]")
        return symbol if name in _RULES else symbol.replace(name, f"'{name}'")

    return "".join(
        f"{rule} ::= {' | '.join(' '.join(map(written, phrase)) for phrase in _phrases(rule))}\n" for rule in _RULES
    )


def _say(rule: str, chance: random.Random) -> Iterator[str]:
    for symbol in chance.choice(_phrases(rule)):
        name = symbol.strip("[]")
        if name == symbol or chance.random() < 0.4:
            yield from _say(name, chance) if name in _RULES else [name]


def _record(sentence: str, voice: str, chance: random.Random) -> bytes:
    """Return a WAV file of the sentence, between short silences and over faint noise."""
    speed, pitch = chance.randint(145, 195), chance.randint(35, 65)
    speech = Audio(*espeak.speak(sentence, f"{_LANGUAGE}+{voice}", speed=speed, pitch=pitch, volume=_VOLUME))
    if speech.is_silent:
        raise SonantError(f'espeak-ng made no sound with the voice "{voice}"')
    samples = speech.resampled(_RATE).samples
    samples = samples * (chance.uniform(0.3, 0.7) * FULL_SCALE / np.abs(samples).max())
    samples = np.pad(samples, [round(chance.uniform(0.1, 0.25) * _RATE) for _ in range(2)])
    noise = np.random.default_rng(chance.getrandbits(64)).standard_normal(len(samples), np.float32)
    samples += chance.uniform(10, 30) * noise
    content = BytesIO()
    with wave.open(content, "wb") as file:
        file.setparams((1, 2, _RATE, len(samples), "NONE", ""))
        file.writeframes(samples.round().astype(np.int16).tobytes())
    return content.getvalue()


def _save(stem: Path, sentence: str, recording: bytes) -> None:
    # These can be made again at will, and syncing a thousand files to disk would take longer than speaking them.
    try:
        stem.parent.mkdir(parents=True, exist_ok=True)
        stem.with_suffix(".wav").write_bytes(recording)
        stem.with_suffix(".txt").write_text(sentence + "\n", "utf-8")
    except OSError as error:
        raise describe(error, stem.parent) from None
