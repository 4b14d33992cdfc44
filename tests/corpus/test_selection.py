from pathlib import Path

import pytest
import typer
from hypothesis import given
from hypothesis import strategies as st
from typer.testing import CliRunner

from sonant.cli.selection import apply_selection
from sonant.cli.split import split
from sonant.corpus import Corpus, Utterance
from sonant.errors import InputError
from sonant.formats.layouts import read_corpus

CORPUS = Corpus(
    (
        Utterance("a", Path(), "<s> yes <sil> </s>", "ana", metadata={"sex": "f"}),
        Utterance("b", Path(), "[Cough] no", "bob", metadata={"sex": "M"}),
        Utterance("c", Path(), "++UM++ <cough>", "bob"),
        Utterance("d", Path()),
    )
)


def ids(corpus):
    return "".join(utterance.id for utterance in corpus)


def with_sizes(sizes):
    return Corpus(tuple(Utterance(f"{s}-{n}", Path(), "", f"{s}") for s, size in enumerate(sizes) for n in range(size)))


def test_select():
    assert ids(CORPUS.select(speakers="bob")) == "bc"
    assert ids(CORPUS.select(exclude_speakers=["bob"])) == "ad"
    assert ids(CORPUS.select(where={"Sex": "m"})) == "b"
    assert ids(CORPUS.select(noise=False)) == "ad"
    assert ids(CORPUS.select(noise=["<cough>"])) == "abd"
    assert ids(apply_selection(CORPUS, where=["sex=f", "sex = m"])) == "ab"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"speaker": ["anna"]}, 'no speaker "anna".*"ana"'),
        ({"where": ["age=3"]}, 'no metadata "age"'),
        ({"where": ["sex"]}, "KEY=VALUE"),
        ({"speaker": ["bob"], "no_noise": True}, "leaves none"),
    ],
)
def test_mistaken_selection(options, cause):
    with pytest.raises(InputError, match=cause):
        apply_selection(CORPUS, **options)


@given(st.lists(st.integers(1, 20), min_size=2, max_size=30), st.floats(0.01, 0.99), st.integers(0, 9))
def test_split_is_a_partition_by_speaker(sizes, fraction, seed):
    corpus = with_sizes(sizes)
    rest, held = corpus.split(fraction, seed=seed)
    assert rest and held and len(rest) + len(held) == len(corpus)
    assert not set(rest.speakers) & set(held.speakers)
    assert abs(len(held) - fraction * len(corpus)) <= max(sizes)
    assert corpus[::-1].split(fraction, seed=seed)[1].speakers == held.speakers


def test_split_depends_on_the_seed_and_needs_two_voices():
    assert len({with_sizes([2] * 20).split(0.2, seed=seed)[1].speakers for seed in range(5)}) == 5
    assert len(Corpus(tuple(Utterance(f"{n}", Path()) for n in range(10))).split(0.3)[1]) == 3
    with pytest.raises(InputError, match="two speakers"):
        with_sizes([5]).split(0.5)


def test_split_command(make):
    root = make({f"in/s{s}/{n}.{suffix}": f"say {n}" for s in range(10) for n in range(2) for suffix in ("wav", "txt")})
    app = typer.Typer()
    app.command()(split)
    arguments = [str(root / "in"), "-o", str(root / "out"), "--test", "0.2"]
    assert CliRunner().invoke(app, [*arguments, "--dev", "0.1"]).exit_code == 0
    assert [len(read_corpus(root / "out", part=part).speakers) for part in ("train", "dev", "test")] == [7, 1, 2]
    whole = [[(u.id, u.audio, u.speaker, u.text) for u in read_corpus(root / name)] for name in ("in", "out")]
    assert whole[0] == whole[1]
    assert "another split" in str(CliRunner().invoke(app, arguments).exception)
