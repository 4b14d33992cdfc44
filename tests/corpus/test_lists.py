"""The layouts whose transcripts stand in a list: Sphinx, LibriSpeech and Kaldi."""

from pathlib import Path

import pytest

from sonant.corpus import tokenize
from sonant.formats.layouts import read_corpus


def places(corpus):
    return [(Path(problem.path).name, problem.line) for problem in corpus.problems]


@pytest.mark.parametrize(
    ("path", "part", "utterances", "speakers"),
    [
        ("an4", "train", 948, 74),
        ("an4", "test", 130, 10),
        ("an4", None, 1078, 84),
        ("an4/etc/an4_test.fileids", "train", 130, 10),
        ("an4/etc/an4_test.transcription", None, 130, 10),
        ("an4/wav/an4test_clstk", "train", 130, 10),
        ("librispeech", "train", 1200, 20),
        ("librispeech", "test", 164, 4),
        ("librispeech/dev/19/198", None, 38, 1),
        ("commonvoice/en", "train", 1469, 187),
    ],
)
def test_real_corpora(data, path, part, utterances, speakers):
    corpus = read_corpus(data / path, part=part)
    assert (len(corpus), len(corpus.speakers), corpus.problems) == (utterances, speakers, ())
    assert all(utterance.audio.is_file() for utterance in corpus)


def test_an4_reads_the_same_from_a_plain_folder(data, make):
    own = read_corpus(data / "an4", part="test")
    assert sum(len(tokenize(utterance.text)) for utterance in own) == 773
    plain = read_corpus(make({f"{u.speaker}/{u.id}.{suffix}": u.text for u in own for suffix in ("flac", "txt")}))
    assert [(u.id, u.speaker, u.text) for u in plain] == [(u.id, u.speaker, u.text) for u in own]


def test_sphinx(make):
    lists = {
        "etc/x_train.fileids": "ana/1\nbob\\1\nbob/2\nbob/gone\n",
        "etc/x_train.transcription": "<s> A(2) </s> (1)\nB (1)\n\nC (gone)\nD (extra)\nE(2)\n",
    }
    root = make(lists, "wav/ana/1.sph", "wav/bob/1.WAV", "wav/bob/2.wav", "wav/bob/unlisted.wav")
    corpus = read_corpus(root)
    assert [(u.id, u.text, u.audio.exists()) for u in corpus] == (
        [("ana_1", "<s> A(2) </s>", True), ("bob_1", "B", True), ("gone", "C", False)]
    )
    assert places(corpus) == (
        [("x_train.fileids", 3), ("x_train.transcription", 5), ("x_train.transcription", 6), ("unlisted.wav", None)]
    )
    assert len(read_corpus(root, transcribed=False)) == 5


def test_librispeech(make):
    lists = {"train-1/7/8/7-8.trans.txt": "7-8-0 A B\n7-8-1 C\n7-8-0 D\n", "test-1/5/6/5-6.trans.txt": "5-6-0 E\n"}
    corpus = read_corpus(make(lists, "train-1/7/8/7-8-0.flac", "train-1/7/8/7-8-2.flac", "BOOKS.TXT"), part="train")
    assert [(u.id, u.speaker, u.text) for u in corpus] == [("7-8-0", "7", "A B"), ("7-8-1", "7", "C")]
    assert places(corpus) == [("7-8-2.flac", None), ("7-8.trans.txt", 3)]


def test_kaldi_segments(make):
    lists = {
        "data/train/wav.scp": "r audio/my call.wav\n",
        "data/train/segments": "a r 0.5 2\nb r 2 -1 1\nc r 3 1\nd q 0 1\ne r 0 1\nf r nan 1\n",
        "data/train/text": "a one two\nb\nz three\n",
        "data/train/utt2spk": "a ana\nb bob\n",
        "data/train/spk2gender": "ana f\n",
        "data/test/wav.scp": "t t.wav\n",
    }
    root = make(lists, "audio/my call.wav")
    corpus = read_corpus(root / "data", part="train")
    assert [(u.id, u.text, u.speaker, u.start, u.end, u.channel, u.metadata) for u in corpus] == (
        [("a", "one two", "ana", 0.5, 2, None, {"gender": "f"}), ("b", "", "bob", 2, None, 1, {})]
    )
    assert corpus[0].audio == root / "audio/my call.wav"
    assert places(corpus) == [("segments", 3), ("segments", 4), ("segments", 5), ("segments", 6), ("text", 3)]


@pytest.mark.parametrize(
    ("entry", "name", "channel"),
    [
        ("../tools/sph2pipe -f wav -p -c 2 a.sph |", "a.sph", 1),
        ("sph2pipe -f wav -c 1 a.sph | sox -t wav - -r 16000 -t wav - |", "a.sph", 0),
        ("flac -c -d -s 'a b.flac'|", "a b.flac", None),
        ("sox a.mp3 -c 1 -t wav - remix 2 rate -v 16k |", "a.mp3", 1),
        ("sox a.wav -t wav - remix - |", "a.wav", None),
        ("ffmpeg -i a.mp3 -ar 16000 -f wav - |", "a.mp3", None),
    ],
)
def test_kaldi_decoding_commands(make, entry, name, channel):
    root = make({"wav.scp": f"u {entry}\n", "text": "u yes\n"}, name)
    assert [(u.audio, u.channel) for u in read_corpus(root)] == [(root / name, channel)]


@pytest.mark.parametrize(
    "entry",
    [
        "touch made.wav |",
        "sox a.wav -t wav - speed 0.9 |",
        "sox -m a.wav b.wav -t wav - |",
        "sph2pipe -t 1:2 a.sph |",
        "flac -cd 'a.flac |",
        "feats.ark:12",
        "|",
    ],
)
def test_other_kaldi_commands_are_refused_and_not_run(make, monkeypatch, entry):
    root = make({"wav.scp": f"good a.wav\nbad {entry}\n", "text": "good yes\nbad no\n"})
    monkeypatch.chdir(root)
    corpus = read_corpus(root)
    assert ([u.id for u in corpus], places(corpus)) == (["good"], [("wav.scp", 2)])
    assert not (root / "made.wav").exists()
