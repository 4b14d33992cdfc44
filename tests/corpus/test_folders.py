from pathlib import Path

import pytest

from sonant.errors import InputError
from sonant.formats.layouts import read_corpus


def rows(corpus):
    return [(utterance.id, utterance.speaker, utterance.text) for utterance in corpus]


def pairs(*names):
    return {f"{name}{suffix}": name for name in names for suffix in (".wav", ".txt")}


def test_plain_folder(make):
    root = make(
        {"top.txt": "\n\none\ntwo\n", "ana/B.TXT": "bee", "ana/day 2/v1.2.lab": "1 2 3", "zoe\u0308/é.txt": "e"},
        *("top.wav", "ana/B.WAV", "ana/day 2/v1.2.flac", "zoe\u0308/e\u0301.wav"),
        *("ana/._B.WAV", ".git/x.wav", "__MACOSX/y.wav", "README.txt"),
    )
    corpus = read_corpus(root)
    assert rows(corpus) == [("B", "ana", "bee"), ("top", None, "one\ntwo"), ("v1.2", "ana", "1 2 3"), ("é", "zoë", "e")]
    assert corpus.problems == ()
    assert (corpus[1].text_path, corpus[1].text_line) == (root / "top.txt", 3)
    assert rows(read_corpus(root / "ana/B.WAV")) == rows(read_corpus(root / "ana/B.TXT")) == [("B", None, "bee")]


def test_what_is_left_out_is_a_problem(make):
    root = make(pairs("a") | {"orphan.txt": "x", "bad.txt": b"\0\1\2"}, "A.wav", "a.mp3", "bad.wav")
    corpus = read_corpus(root)
    assert rows(corpus) == [("a", None, "a")]
    assert [Path(problem.path).name for problem in corpus.problems] == ["A.wav", "a.mp3", "bad.txt", "orphan.txt"]
    recordings = read_corpus(root, transcribed=False)
    assert rows(recordings) == [("A", None, None), ("a", None, "a"), ("bad", None, None)]
    assert [Path(problem.path).name for problem in recordings.problems] == ["a.mp3"]


def test_clashing_names_get_the_same_ids_however_they_are_read(make, monkeypatch):
    root = make(pairs("ana/1", "ana/2", "cy/s/3", "di/s/3"), "bob/1.wav")
    ids = {utterance.audio: utterance.id for utterance in read_corpus(root, transcribed=False)}
    assert list(ids.values()) == ["2", "ana_1", "bob_1", "cy_s_3", "di_s_3"]
    assert all(ids[utterance.audio] == utterance.id for utterance in read_corpus(root))
    monkeypatch.chdir(root)
    for paths in (["."], ["di", "cy", "bob", "ana"], ids):
        assert [utterance.id for utterance in read_corpus(*paths, transcribed=False)] == list(ids.values())


def test_a_made_id_never_takes_a_real_one(make):
    corpus = read_corpus(make(pairs("ana/1", "bob/1", "ana_1")))
    assert {utterance.id: utterance.text for utterance in corpus}["ana_1"] == "ana_1"
    assert len({utterance.id for utterance in corpus}) == 3


def test_links_are_followed_once(make):
    root = make(pairs("corpus/ana/1", "elsewhere/2"))
    (root / "corpus/bob").symlink_to(root / "elsewhere")
    (root / "corpus/alias").symlink_to(root / "corpus/ana")
    (root / "corpus/ana/loop").symlink_to(root / "corpus")
    assert read_corpus(root / "corpus").speakers == ("ana", "bob")
    twice = read_corpus(root / "corpus/ana/1.wav", root / "corpus/alias/1.wav")
    assert len(twice) == len(twice.problems) == 1


def test_parts_and_wrappers_are_not_speakers(make):
    root = make(pairs("train/wav/devon/1", "train/wav/tess/2", "test/wav/cy/3", "test/wav/di/4"))
    assert read_corpus(root, part="train").speakers == ("devon", "tess")
    assert read_corpus(root, part="test").speakers == ("cy", "di")
    assert len(read_corpus(root).speakers) == len(read_corpus(root / "train", root / "test", part="test")) == 4


def test_unusable_path(make):
    root = make(pairs("good/1"), "bare/2.wav", "empty/notes.md")
    for name, cause in [("missing", "no such file"), ("bare", "transcript"), ("empty", "no recordings")]:
        with pytest.raises(InputError, match=cause):
            read_corpus(root / name)
        corpus = read_corpus(root / name, root / "good")
        assert len(corpus) == len(corpus.problems) == 1
        assert cause in str(corpus.problems[0])


@pytest.mark.parametrize(
    ("suffix", "labels"),
    [
        (".lab", "0 1000000 sil -12.5\n1000000 2500000 \\303\\251 -3.0 WORD\n///\n0 2500000 other\n"),
        (".phn", "0 1000000 sil\n1000000 2500000 é\n"),
        (".PHN", "0 1600 sil\n1600 4000 é\n"),
        (".lab", "0.0\t0.1\tsil\n0.1\t0.25\té\n"),
        (".lab", "separator ;\n#\n0.1 125 sil\n0.25 125 é\n"),
    ],
)
def test_timed_labels(make, suffix, labels):
    alone, beside = read_corpus(make({f"a{suffix}": labels, f"b{suffix}": labels, "b.txt": "word"}, "a.wav", "b.wav"))
    assert alone.phones == beside.phones == (("sil", 0, 0.1), ("é", 0.1, 0.25))
    assert (alone.text, beside.text) == ("sil é", "word")


def test_bad_timed_label_names_its_line(make):
    corpus = read_corpus(make(pairs("a") | {"a.lab": "0 1000000 x\n2000000 1500000 y\n"}, "a.wav"))
    assert (corpus[0].phones, corpus.problems[0].line) == ((), 2)


def test_many_files_in_a_code_page_get_one_warning(make, caplog):
    read_corpus(make({f"{n}.{suffix}": "déjà".encode("cp1252") for n in range(5) for suffix in ("txt", "wav")}))
    assert len(caplog.records) == 1
    assert "4 more" in caplog.text


@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_timit(make, case):
    files = {"WAV": "", "TXT": "0 46797 She had.\n", "PHN": "0 3200 h#\n3200 4800 sh\n", "WRD": "3200 4800 she\n"}
    folders = ["TRAIN/DR1/FCJF0", "TRAIN/DR2/MARC0", "TEST/DR1/FAKS0"]
    root = make({case(f"{at}/SA1.{suffix}"): text for at in folders for suffix, text in files.items()}, "DOC/NOTES.TXT")
    corpus = read_corpus(root, part="train")
    assert rows(corpus) == [(case(f"{name}_SA1"), case(name), "She had.") for name in ("FCJF0", "MARC0")]
    assert (corpus.layout, corpus.problems) == ("TIMIT", ())
    assert corpus[1].metadata == {"dialect": "dr2", "sex": "m"}
    assert corpus[0].phones == (("h#", 0, 0.2), ("sh", 0.2, 0.3))
    assert read_corpus(root, part="test").speakers == (case("FAKS0"),)


def test_a_folder_of_no_part_is_in_neither_and_many_speakers_outweigh_two_names(make, caplog):
    root = make(pairs("a/train/1", "a/test/2", "a/spare/3", "b/val/1", "b/test/2", "b/x/3", "b/y/4", "b/z/5"))
    assert [[item.id for item in read_corpus(root / "a", part=part)] for part in ("train", "test")] == [["1"], ["2"]]
    assert "passing over what belongs to no part: spare" in caplog.text
    assert read_corpus(root / "b", part="test").speakers == ("test", "val", "x", "y", "z")


def test_a_recording_that_cannot_be_read_is_listed_unless_it_has_been_converted(make):
    corpus = read_corpus(make({}, "a.m4a", "b.m4a", "b.wav", "c.mp4", "c.mp4.wav"), transcribed=False)
    assert ([item.audio.name for item in corpus], corpus.problems) == (["a.m4a", "b.wav", "c.mp4.wav"], ())
