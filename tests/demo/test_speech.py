import numpy as np
import pytest

from sonant.demo.speech import make_demo_corpus
from sonant.formats.audio import audio_info, read_audio

pytest.importorskip("espeakng_loader")


@pytest.fixture(scope="module")
def corpus(tmp_path_factory):
    return make_demo_corpus(tmp_path_factory.mktemp("demo"))


def words_in(folder):
    return {word for path in folder.glob("*/*.txt") for word in path.read_text().split()}


def test_the_test_voices_are_unseen(corpus):
    train, test = ({path.name for path in folder.iterdir()} for folder in (corpus.train, corpus.test))
    assert (len(train), len(test), train & test) == (40, 8, set())


def test_every_word_is_trained_and_in_the_lexicon(corpus):
    entries = dict(line.split("\t") for line in corpus.lexicon.read_text("utf-8").splitlines())
    assert all(entries.values())
    assert words_in(corpus.test) <= words_in(corpus.train) == entries.keys()


def test_recordings_hold_speech_after_faint_noise(corpus):
    assert 15 < sum(audio_info(path).duration for path in corpus.train.parent.glob("*/*/*.wav")) / 60 < 20
    for path in corpus.train.parent.glob("*/*/*-00.wav"):
        audio = read_audio(path)
        assert audio.rate == 16000
        assert 0 < 10 * audio.samples[:1500].std() < audio.samples.std()
        assert np.abs(audio.samples).max() < 0.9
