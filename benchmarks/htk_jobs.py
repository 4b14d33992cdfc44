"""The work of HERest and HVite on HTK's own AN4 files, done by Sonant: same models, features, network and beam.

    python htk_jobs.py reestimate|decode HTK_FOLDER LIST OUTPUT

LIST names the MFCC_0 files. tests/test_against_htk.py checks that the results are HTK's.
"""

from __future__ import annotations

import operator
import re
import sys
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from pathlib import Path

import numpy as np

from sonant._arrays import Floats, offsets_of
from sonant.acoustic import AcousticModel
from sonant.features import FrontEnd
from sonant.formats.htk_models import read_models
from sonant.formats.htk_parameters import read_parameters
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
_SHARD = 100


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
            yield accumulate(model, batch, beams=BEAMS, threshold=1e-5)

    statistics = reduce(operator.add, shards())
    return maximise(model, statistics, UpdateRule(transition_floor=1e-12)).model, statistics


def word_loop(model: AcousticModel, expected: Path) -> Decoder:
    """Silence, one or more words, silence."""
    entries: dict[str, list[Pronunciation]] = {}
    for word, *units in map(str.split, (expected / "dict.tri").read_text().splitlines()):
        entries.setdefault(word, []).append(Pronunciation(tuple(units)))
    arcs = [WordArc(1, 2, word) for word in entries if word[0] != "<"]
    arcs += [WordArc(0, 1, "<s>"), WordArc(2, 1, None), WordArc(2, 3, "</s>")]
    return Decoder(model, entries.__getitem__, WordGraph(4, tuple(arcs), 0, 3), SEARCH)


def timed_words(hypothesis: Hypothesis) -> list[list[str]]:
    spoken = [(word, spans) for word, spans in hypothesis.words if word[0] != "<"]
    return [[f"{spans[0].begin}00000", f"{spans[-1].end}00000", word] for word, spans in spoken]


def main(arguments: Sequence[str]) -> None:
    job, folder, listing, output = arguments
    expected = Path(folder) / "expected"
    model = final_model(expected)
    statics = ((Path(name).stem, read_parameters(name).frames) for name in Path(listing).read_text().splitlines())
    if job == "reestimate":
        model, statistics = reestimate(model, labels_in(expected / "triphones.mlf"), statics)
        Model(front_end=FRONT_END, acoustic=model, lexicon=Lexicon({})).save(output)
        print(f"average log prob per frame = {statistics.log_likelihood / statistics.frames}")
        return
    decoder = word_loop(model, expected)
    with Path(output).open("w") as stream:
        stream.write("#!MLF!#\n")
        for name, rows in statics:
            lines = map(" ".join, timed_words(decoder.decode(FRONT_END.finish(rows))))
            stream.write("\n".join([f'"*/{name}.rec"', *lines, ".\n"]))


if __name__ == "__main__":
    main(sys.argv[1:])
