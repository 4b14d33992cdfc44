"""Models and corpora small enough to check by eye."""

import numpy as np
import soundfile

from sonant.acoustic import AcousticModel, Fillers, Gaussians, Hmm, MixtureStream, StateSet, Triphone
from sonant.acoustic.topology import left_to_right

SIL = "<sil>"
TONES = {"a": 300, "b": 700, "c": 1200, "d": 1900, "e": 2800}
WORDS = {"cab": "c a b", "bed": "b e d", "ace": "a c e", "dab": "d a b", "deca": "d e c a", "be": "b e"}


def one_state_model(means):
    """A one-dimensional state for each phone, and a silence far below them."""
    means = {**means, SIL: -50}
    pool = Gaussians.untied(np.array([list(means.values())], dtype=float).T, np.ones((len(means), 1)))
    states = StateSet.of(MixtureStream.single(pool, np.full(1, 0.01)))
    hmms = {Triphone("", phone, ""): Hmm((number,), 0) for number, phone in enumerate(means)}
    return AcousticModel(states, (left_to_right(1),), hmms, fillers=Fillers(silence=SIL))


def whistle(words, rng, *, rate=8000, pitch=1.0, pauses=True):
    """Say words in a language whose letters are tones. Return the samples, and each sound's (label, start, end)."""
    sounds = ["sil"] * pauses
    for word in words:
        sounds += ["hiss"] if word.startswith("[") else list(word)
        sounds += ["sil"] * (pauses and rng.random() < 0.4)
    sounds += ["sil"] * (pauses and sounds[-1] != "sil")
    parts = []
    for sound in sounds:
        times = np.arange(int(rng.uniform(0.08, 0.16) * rate)) / rate
        tone = 0.3 * np.sin(2 * np.pi * pitch * TONES.get(sound, 0) * times)
        parts.append(tone + rng.normal(scale=0.1 if sound == "hiss" else 0.003, size=len(times)))
    edges = np.append(0, np.cumsum([len(part) for part in parts])) / rate
    return np.concatenate(parts), list(zip(sounds, edges[:-1], edges[1:], strict=True))


def write_corpus(folder, *, speakers=8, each=10, seed=0, longest=4, vocabulary=tuple(WORDS), labels=False, **options):
    """Write a plain folder of whistled sentences, and return the true times of each."""
    rng, times = np.random.default_rng(seed), {}
    for speaker in range(speakers):
        (folder / f"s{speaker}").mkdir(parents=True)
        pitch = rng.uniform(0.95, 1.05)
        for number in range(each):
            words = list(rng.choice(vocabulary, rng.integers(1, longest + 1)))
            stem = folder / f"s{speaker}" / f"s{speaker}-{number}"
            samples, times[stem.name] = whistle(words, rng, pitch=pitch, **options)
            soundfile.write(stem.with_suffix(".wav"), samples, options.get("rate", 8000))
            stem.with_suffix(".txt").write_text(" ".join(words))
            if labels:
                rows = (f"{round(start * 1e7)} {round(end * 1e7)} {label}\n" for label, start, end in times[stem.name])
                stem.with_suffix(".lab").write_text("".join(rows))
    return times
