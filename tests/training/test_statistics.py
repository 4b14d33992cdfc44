"""Embedded statistics against the enumeration of every way through a row of HMMs."""

import numpy as np
import pytest
from scipy.special import logsumexp
from twins import mixture_statistics, model_paths, random_stream, random_topology, state_scores

from sonant.acoustic import AcousticModel, Hmm, StateSet, Triphone
from sonant.search.alignment import Batch
from sonant.search.graph import chain_hmms
from sonant.training.statistics import accumulate
from sonant.training.update import UpdateRule, maximise


def random_model(rng, kinds):
    """Models with skips, back loops and a tee, which share states and a transition matrix."""
    streams = tuple(random_stream(rng, kind, 4, 2) for kind in kinds)
    weights = np.ones((4, 1)) if len(kinds) == 1 else rng.uniform(0.5, 1.5, (4, len(kinds)))
    states = StateSet(streams, np.column_stack([rng.permutation(4) for _ in kinds]), weights)
    transitions = random_topology(rng, 2), random_topology(rng, 1, tee=True)
    hmms = {"a": Hmm((0, 1), 0), "b": Hmm((2, 3), 0), "sp": Hmm((1,), 1)}
    return AcousticModel(states, transitions, {Triphone("", name, ""): hmm for name, hmm in hmms.items()})


def batch_of(model, frames, sequences):
    graph = chain_hmms(model, [[(name, model.monophone(name)) for name in names] for names in sequences])
    return Batch.of(frames, np.linspace(0, len(frames), len(sequences) + 1).astype(int), graph)


@pytest.mark.parametrize("viterbi", [False, True])
@pytest.mark.parametrize("kinds", [["diagonal"], ["full"], ["tied"], ["diagonal", "discrete"]])
@pytest.mark.parametrize("seed", range(3))
def test_statistics_equal_enumeration(seed, kinds, viterbi):
    rng = np.random.default_rng(seed)
    model, names = random_model(rng, kinds), ["sp", "a", "sp", "b"]
    frames = rng.normal(size=(6, model.states.dimension)).astype(np.float32)
    hmms, scores = [model.monophone(name) for name in names], state_scores(model.states, frames)

    paths = []
    for visited, steps in model_paths([model.transitions[hmm.transitions] for hmm in hmms], len(frames)):
        states = [hmms[number].states[slot] for number, slot in visited]
        taken = [(hmms[number].transitions, row, column) for number, row, column in steps]
        moves = sum(np.log(model.transitions[matrix][row, column]) for matrix, row, column in taken)
        paths.append((moves + scores[np.arange(6), states].sum(), states, taken))
    paths = [max(paths)] if viterbi else paths
    total = logsumexp([score for score, *_ in paths])
    posteriors, transitions = np.zeros((6, 4)), [np.zeros_like(matrix) for matrix in model.transitions]
    for score, states, taken in paths:
        posteriors[np.arange(6), states] += np.exp(score - total)
        for matrix, row, column in taken:
            transitions[matrix][row, column] += np.exp(score - total)

    statistics = accumulate(model, batch_of(model, frames, [names]), viterbi=viterbi)
    assert statistics.log_likelihood == pytest.approx(total, abs=2e-5)
    np.testing.assert_allclose(statistics.occupancy, posteriors.sum(axis=0), atol=2e-5)
    np.testing.assert_allclose(statistics.transitions, np.concatenate([m.ravel() for m in transitions]), atol=2e-5)
    by_output = posteriors @ np.eye(4)[model.states.outputs[:, 0]]
    expected = mixture_statistics(model.states.streams[0], frames[:, :2], by_output)
    for actual, wanted in zip(statistics.streams[0], expected, strict=True):
        np.testing.assert_allclose(actual, wanted, atol=5e-5)
    if len(kinds) > 1:
        symbols = np.eye(5)[model.states.streams[1].symbols(frames[:, 2:])]
        by_output = posteriors @ np.eye(4)[model.states.outputs[:, 1]]
        np.testing.assert_allclose(statistics.streams[1].counts, by_output.T @ symbols, atol=2e-5)


def test_statistics_of_shards_add_up_and_a_segment_that_cannot_fit_counts_for_nothing():
    rng = np.random.default_rng(0)
    model, frames = random_model(rng, ["diagonal"]), rng.normal(size=(24, 2)).astype(np.float32)
    sequences = [["a", "b"], ["a"] * 9, ["b", "sp", "a"]]
    whole = accumulate(model, batch_of(model, frames, sequences))
    parts = accumulate(model, batch_of(model, frames[:8], sequences[:1]))
    parts += accumulate(model, batch_of(model, frames[16:], sequences[2:]))
    assert list(np.isfinite(whole.log_likelihoods)) == [True, False, True]
    assert (whole.log_likelihood, whole.frames) == pytest.approx((parts.log_likelihood, 16))
    np.testing.assert_allclose(whole.transitions, parts.transitions)
    np.testing.assert_allclose(whole.streams[0].squares, parts.streams[0].squares)


@pytest.mark.parametrize("viterbi", [False, True])
@pytest.mark.parametrize("kind", ["diagonal", "full", "tied", "discrete"])
def test_no_pass_lowers_the_likelihood(kind, viterbi):
    rng = np.random.default_rng(5)
    model = random_model(rng, [kind])
    frames = (rng.normal(size=(900, 2)) + 2 * np.sin(np.arange(900) / 5)[:, None]).astype(np.float32)
    batch, totals = batch_of(model, frames, [["a", "sp", "b"]] * 30), []
    for _ in range(8):
        statistics = accumulate(model, batch, viterbi=viterbi)
        totals.append(statistics.log_likelihood)
        model = maximise(model, statistics, UpdateRule()).model
    assert np.diff(totals).min() > -1e-2
    assert totals[-1] > totals[0] + 50
