import json
from pathlib import Path

import numpy as np
import pytest
import soundfile
import typer
from typer.testing import CliRunner

from sonant.cli.check import check as command
from sonant.evaluation.check import UnknownWord, check

NOISE = np.random.default_rng(0).normal(0, 0.1, 8000)


@pytest.fixture
def root(make):
    texts = {"good": "Color [noise]", "typo": "color,\ncolour Colour", "empty": " ...\n", "junk": "color"}
    texts |= dict.fromkeys(["silent", "clipped", "short", "enough", "quiet"], "color")
    files = {f"in/{name}.txt": text for name, text in texts.items()}
    root = make(files | {"in/junk.wav": "no sound", "words.dict": "COLOR K AH L ER\n"}, "in/bare.wav")
    sounds = (
        dict.fromkeys(["good", "typo", "empty"], NOISE)
        | {
            "silent": 0 * NOISE,
            "clipped": 0.5 * np.clip(20 * NOISE, -1, 1),
            "quiet": np.sign(NOISE) / 32768,
            "short": NOISE[:880],  # Four phones need 960 samples.
            "enough": NOISE[:1120],
        }
    )
    for name, samples in sounds.items():
        soundfile.write(root / f"in/{name}.wav", samples, 8000)
    return root


def test_every_fault_is_reported(root):
    report = check(root / "in", lexicon=root / "words.dict", jobs=2)
    causes = {Path(problem.path).stem: problem.cause for problem in report.problems}
    expected = {"bare": "transcript", "clipped": "clipped", "empty": "empty", "short": "too short", "silent": "silence"}
    assert causes.keys() == {*expected, "junk"}
    assert all(word in causes[name] for name, word in expected.items())
    assert report.unknown_words == (UnknownWord("colour", 2, str(root / "in/typo.txt"), 2, "COLOR"),)
    assert (report.utterances, report.rates, report.words, report.vocabulary) == (9, {8000: 8}, 10, 2)
    assert report.duration == pytest.approx(6.25)


def test_command(root):
    app = typer.Typer()
    app.command()(command)
    bad = CliRunner().invoke(app, [str(root / "in"), "--json"])
    assert bad.exit_code == 1
    assert json.loads(bad.stdout)["unknown_words"] is None
    assert "bare.wav" in json.loads(bad.stdout)["problems"][0]["path"]
    typo = CliRunner().invoke(app, [str(root / "in/typo.wav"), "--lexicon", str(root / "words.dict")])
    assert typo.exit_code == 0
    assert 'typo.txt:2: "colour" is not in the lexicon (2 times; nearest: "COLOR")' in typo.stdout


def test_an4_has_no_unknown_word(data):
    report = check(data / "an4/etc/an4_test.fileids", lexicon=data / "an4/etc/an4.dic")
    assert (report.words, report.unknown_words, report.problems) == (773, (), ())
