"""From HTK's own models and labels, the core must arrive at what HTK 3.4.1 wrote."""

import numpy as np
import pytest
from htk_jobs import FRONT_END, final_model, labels_in, reestimate, timed_words, word_loop

import sonant
from sonant.formats.htk_models import read_models


def statics_of(data, part):
    for utterance in sonant.read_corpus(data / "an4", part=part):
        yield utterance.id, FRONT_END.statics(sonant.read_audio(utterance.audio))


def test_one_pass_from_the_flat_start_gives_htks_model(data, htk):
    expected = htk / "expected"
    flat = read_models(expected / "models/hmm0" / name for name in ("macros", "hmmdefs"))
    theirs = read_models(expected / "models/hmm1" / name for name in ("macros", "hmmdefs.gz"))
    ours, statistics = reestimate(flat, labels_in(expected / "phones0.mlf"), statics_of(data, "train"))

    averages = dict(line.split() for line in (expected / "log_likelihood_per_frame.tsv").read_text().splitlines())
    assert statistics.log_likelihood / statistics.frames == pytest.approx(float(averages["hmm1"]), abs=0.001)
    our_pool, their_pool = ours.states.streams[0].gaussians, theirs.states.streams[0].gaussians
    for name, (states, matrix) in ours.hmms.items():
        other = theirs.hmms[name]
        variances = their_pool.covariances[list(other.states)]
        gaps = (our_pool.means[list(states)] - their_pool.means[list(other.states)]) / np.sqrt(variances)
        assert np.abs(gaps).max() < 0.005
        np.testing.assert_allclose(our_pool.covariances[list(states)], variances, rtol=0.01)
        np.testing.assert_allclose(ours.transitions[matrix], theirs.transitions[other.transitions], atol=0.001)


def test_decoding_gives_htks_words_at_htks_times(data, htk):
    expected = htk / "expected"
    decoder, theirs = word_loop(final_model(expected), expected), labels_in(expected / "mix8.mlf")
    ours = {name: timed_words(decoder.decode(FRONT_END.finish(rows))) for name, rows in statics_of(data, "test")}
    assert ours == {name: [row[:3] for row in rows] for name, rows in theirs.items()}


def test_a_cut_off_definition_is_named(htk, tmp_path):
    for model, place in ("hmm30", ": at byte"), ("hmm0", r":\d+: expected"):
        (tmp_path / "cut").write_bytes((htk / "expected/models" / model / "hmmdefs").read_bytes()[:9000])
        with pytest.raises(sonant.InputError, match=f"cut{place}"):
            read_models([htk / "expected/models" / model / "macros", tmp_path / "cut"])
