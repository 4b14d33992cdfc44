import json

import pytest
import typer
from typer.testing import CliRunner

from sonant import InputError
from sonant.cli.score import score


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "said.csv").write_text("audio,speaker,text\na.wav,ana,Colour me\nb.wav,bob,um yes\n")
    (tmp_path / "heard.txt").write_text("a\tcolor me\nb\t\n")
    app = typer.Typer()
    app.command()(score)
    return lambda *options: CliRunner().invoke(app, ["said.csv", "heard.txt", *options], catch_exceptions=False).stdout


def test_json_has_the_promised_keys(run):
    figures = json.loads(run("--json", "--jobs", "1"))
    rates = {"wer": 75, "correct": 25, "accuracy": 25, "sentence_correct": 0}
    counts = {"words": 4, "hits": 1, "substitutions": 1, "deletions": 2, "insertions": 0, "sentences": 2}
    assert figures.items() >= (rates | counts | {"interval": [50, 100]}).items()
    assert figures["speakers"]["bob"]["wer"] == 100


def test_a_selection_leaves_out_both_sides_without_a_warning(run, caplog):
    assert run("--speaker", "ana").startswith("WER 50.00%")
    assert not caplog.messages


def test_equivalences_from_a_file_and_from_options(run, tmp_path):
    (tmp_path / "rules").write_text("# spelling\ncolour = color\n")
    assert json.loads(run("--json", "--equivalences", "rules", "--equate", "um="))["wer"] == pytest.approx(100 / 3)
    (tmp_path / "rules").write_text("sil sp\nsil pau\n")
    with pytest.raises(InputError, match='rules:2: "sil" already counts as "sp"'):
        run("--equivalences", "rules")
