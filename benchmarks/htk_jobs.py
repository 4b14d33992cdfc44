"""The work of HERest and HVite on HTK's own AN4 files, done by Sonant: same models, features, network and beam.

    python htk_jobs.py prepare AN4_FOLDER
    python htk_jobs.py reestimate|decode HTK_FOLDER

Each works in the current folder. tests/test_against_htk.py checks that the results are HTK's.
"""

from __future__ import annotations

import operator
import re
import sys
from collections.abc import Iterator, Mapping
from functools import reduce
from pathlib import Path

import numpy as np

from sonant._arrays import Floats, offsets_of
from sonant.acoustic import AcousticModel
from sonant.features import FrontEnd
from sonant.formats.htk_models import read_models
from sonant.formats.htk_parameters import Parameters, read_parameters, write_parameters
from sonant.language import Lexicon, Pronunciation, WordArc, WordGraph
from sonant.model import Model
from sonant.search.alignment import Batch
from sonant.search.decoder import Decoder, Hypothesis, SearchSettings
from sonant.search.graph import chain_hmms
from sonant.training.statistics import Statistics, accumulate
from sonant.training.update import UpdateRule, maximise

FRONT_END = FrontEnd()
BEAMS = 250.0, 400.0, 550.0, 700.0, 850.0, 1000.0
SEARCH = SearchSettings(lm_scale=0.0, insertion_penalty=-70.0, beam=250.0, max_active=10**6)
_SHARD = 150


def final_model(expected: Path) -> AcousticModel:
    rows = [line.split() for line in (expected / "tiedlist").read_text().splitlines()]
    folder = expected / "models/hmm30"
    return read_models([folder / "macros", folder / "hmmdefs"], {row[0]: row[-1] for row in rows})


def labels_in(path: Path) -> dict[str, list[list[str]]]:
    """Return the fields of each line of a master label file, by utterance."""
    entries = re.findall(r'^"\*/(.+)\.\w+"\n((?:.*\n)*?)\.$', path.read_text(), re.MULTILINE)
    return {name: [line.split() for line in body.splitlines()] for name, body in entries}


def reestimate(
    model: AcousticModel, labels: Mapping[str, list[list[str]]], statics: Iterator[tuple[str, Floats]]
) -> tuple[AcousticModel, Statistics]:
    hmms = {name.phone: hmm for name, hmm in model.hmms.items()}

    def shards() -> Iterator[Statistics]:
        while shard := [
            (name, FRONT_END.finish(rows)) for _, (name, rows) in zip(range(_SHARD), statics, strict=False)
        ]:
            graph = chain_hmms(model, [[(unit, hmms[unit]) for (unit,) in labels[name]] for name, _ in shard])
            frames = [rows for _, rows in shard]
            batch = Batch.of(np.concatenate(frames), offsets_of(list(map(len, frames))), graph)
            yield accumulate(model, batch, beams=BEAMS, threshold=1e-4)

    statistics = reduce(operator.add, shards())
    return maximise(model, statistics, UpdateRule(transition_floor=1e-12)).model, statistics


def word_loop(model: AcousticModel, expected: Path) -> Decoder:
    """Silence, one or more words, silence."""
    entries: dict[str, list[Pronunciation]] = {}
    for word, *units in map(str.split, (expected / "dict.tri").read_text().splitlines()):
        entries.setdefault(word, []).append(Pronunciation(tuple(units)))
    arcs = [WordArc(1, 2, word) for word in reversed(entries) if word[0] != "<"]  # HTK's order settles ties.
    arcs += [WordArc(0, 1, "<s>"), WordArc(2, 1, None), WordArc(2, 3, "</s>")]
    return Decoder(model, entries.__getitem__, WordGraph(4, tuple(arcs), 0, 3), SEARCH)


def timed_words(hypothesis: Hypothesis) -> list[list[str]]:
    spoken = [(word, spans) for word, spans in hypothesis.words if word[0] != "<"]
    return [[f"{spans[0].begin}00000", f"{spans[-1].end}00000", word] for word, spans in spoken]


def prepare(an4: Path) -> None:
    """Write the recordings as WAV, their MFCC_0 files, and HTK's lists of them."""
    import soundfile

    import sonant

    for part in "train", "test":
        corpus = sonant.read_corpus(an4, part=part)
        Path(part).mkdir()
        for utterance in corpus:
            audio = sonant.read_audio(utterance.audio)
            soundfile.write(f"{part}/{utterance.id}.wav", (audio.samples * 32768).astype(np.int16), audio.rate)
            write_parameters(f"{utterance.id}.mfc", Parameters(FRONT_END.statics(audio), 0.01, "MFCC_0"))
        Path(f"{part}.scp").write_text("".join(f"{item.id}.mfc\n" for item in corpus))
        Path(f"{part}.pairs").write_text("".join(f"{part}/{item.id}.wav {item.id}.copy\n" for item in corpus))


def listed(part: str) -> Iterator[tuple[str, Floats]]:
    names = Path(f"{part}.scp").read_text().splitlines()
    return ((Path(name).stem, read_parameters(name).frames) for name in names)


def main(job: str, folder: str) -> None:
    expected = Path(folder) / "expected"
    if job == "prepare":
        prepare(Path(folder))
    elif job == "reestimate":
        model, statistics = reestimate(final_model(expected), labels_in(expected / "triphones.mlf"), listed("train"))
        Model(front_end=FRONT_END, acoustic=model, lexicon=Lexicon({})).save("next.sonant")
        print(f"average log prob per frame = {statistics.log_likelihood / statistics.frames}")
    else:
        decoder = word_loop(final_model(expected), expected)
        print("#!MLF!#")
        for name, rows in listed("test"):
            lines = map(" ".join, timed_words(decoder.decode(FRONT_END.finish(rows))))
            print("\n".join([f'"*/{name}.rec"', *lines, "."]))


if __name__ == "__main__":
    main(*sys.argv[1:])
