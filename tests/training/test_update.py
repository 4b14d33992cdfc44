import numpy as np
import pytest
from scipy.optimize import minimize
from twins import output_scores, random_stream

from sonant.acoustic import AcousticModel, Gaussians, Hmm, MixtureStream, StateSet, Triphone
from sonant.acoustic.topology import left_to_right
from sonant.training import mixtures
from sonant.training.statistics import Statistics, count_streams
from sonant.training.update import UpdateRule, floor_covariances, maximise


def updated(stream, frames, states, rule=None, transitions=None):
    """Update a one-model set from frames that are each given to one state."""
    hmms = {Triphone("", "a", ""): Hmm(tuple(range(len(stream))), 0)}
    model = AcousticModel(StateSet.of(stream), (left_to_right(len(stream)),), hmms)
    frames = np.asarray(frames, dtype=np.float32)
    streams = count_streams(model.states, frames, np.arange(len(frames)), np.array(states), np.ones(len(frames)))
    counts = np.zeros_like(model.flat_transitions) if transitions is None else np.ravel(transitions)
    return maximise(
        model, Statistics(np.zeros(1), np.bincount(states), counts, streams, len(states)), rule or UpdateRule()
    )


def unit_gaussians(count, dimension, full=False, floor=1e-9):
    covariances = np.tile(np.eye(dimension), (count, 1, 1)) if full else np.ones((count, dimension))
    return MixtureStream.single(Gaussians.untied(np.zeros((count, dimension)), covariances), np.full(dimension, floor))


@pytest.mark.parametrize("full", [False, True])
def test_a_gaussian_gets_the_sample_mean_and_covariance(full):
    frames = np.random.default_rng(0).normal(size=(50, 3)).astype(np.float32) @ np.tri(3, dtype=np.float32) + 4
    pool = updated(unit_gaussians(1, 3, full), frames, [0] * 50).model.states.streams[0].gaussians
    covariance = np.cov(frames.T, bias=True)
    np.testing.assert_allclose(pool.means[0], frames.mean(axis=0), rtol=1e-6)
    np.testing.assert_allclose(pool.covariances[0], covariance if full else np.diag(covariance), rtol=1e-6)


def test_a_shared_covariance_pools_the_scatter_about_each_mean():
    pool = Gaussians(np.zeros((2, 1)), np.ones((1, 1)), np.array([0, 1]), np.array([0, 0]))
    frames = [[0], [1], [2], [10], [14], [18]]
    new = updated(MixtureStream.single(pool, np.zeros(1)), frames, [0, 0, 0, 1, 1, 1]).model.states.streams[0].gaussians
    assert new.means.ravel() == pytest.approx([1, 14])
    assert new.covariances.ravel() == pytest.approx([(2 + 32) / 6])


def test_covariances_with_a_shared_mean_are_taken_about_it():
    pool = Gaussians(np.zeros((1, 1)), np.ones((2, 1)), np.array([0, 0]), np.array([0, 1]))
    frames = [[0], [1], [2], [2], [3], [4]]
    new = updated(MixtureStream.single(pool, np.zeros(1)), frames, [0, 0, 0, 1, 1, 1]).model.states.streams[0].gaussians
    assert new.means.ravel() == pytest.approx([2])
    assert new.covariances.ravel() == pytest.approx([5 / 3, 5 / 3])


def test_constant_frames_meet_the_variance_floor_and_a_starved_state_keeps_its_values():
    update = updated(unit_gaussians(2, 2, floor=0.25), [[7, 7]] * 6, [0] * 5 + [1])
    pool = update.model.states.streams[0].gaussians
    assert pool.means.tolist() == [[7, 7], [0, 0]]
    assert pool.covariances.tolist() == [[0.25, 0.25], [1, 1]]
    assert (update.floored_variances, update.starved_gaussians) == (2, 1)


def test_the_variance_prior_counts_as_frames_of_the_average_variance():
    frames = [[-1], [1]] * 2 + [[-3], [3]] * 2
    update = updated(unit_gaussians(2, 1), frames, [0] * 4 + [1] * 4, UpdateRule(variance_prior=12))
    assert update.model.states.streams[0].gaussians.covariances.ravel() == pytest.approx(
        [(4 + 60) / 16, (36 + 60) / 16]
    )


def test_a_full_covariance_is_floored_in_every_direction_and_only_where_it_is_low():
    (floored,), count = floor_covariances(np.array([[[4.0, 4.0], [4.0, 4.0]]]), np.full(2, 0.5))
    assert np.linalg.eigvalsh(floored) == pytest.approx([0.5, 8])
    assert count == 1


def test_floored_weights_are_the_constrained_maximum():
    counts = np.array([0, 5, 11, 30, 54])
    pool = Gaussians.untied(100.0 * np.arange(5)[:, None], np.ones((5, 1)))
    stream = MixtureStream.tied(pool, np.full((1, 5), 0.2), np.ones(1))
    update = updated(stream, np.repeat(pool.means, counts, axis=0), [0] * 100, UpdateRule(weight_floor=0.1))
    best = minimize(
        lambda weights: -counts @ np.log(weights),
        np.full(5, 0.2),
        bounds=[(0.1, 1)] * 5,
        constraints={"type": "eq", "fun": lambda weights: weights.sum() - 1},
        tol=1e-12,
    )
    np.testing.assert_allclose(update.model.states.streams[0].weights, best.x, atol=1e-5)
    assert update.floored_weights == 3


def test_transitions_keep_their_topology():
    counts = [[0, 5, 0, 0], [0, 0, 5, 0], [0, 0, 15, 5], [0, 0, 0, 0]]
    (matrix,) = updated(unit_gaussians(2, 1), [[0]], [0], transitions=counts).model.transitions
    np.testing.assert_allclose(matrix, [[0, 1, 0, 0], [0, 0.001, 0.999, 0], [0, 0, 0.75, 0.25], [0, 0, 0, 0]])


def test_a_split_halves_the_heaviest_and_moves_it_a_fifth_of_a_deviation_each_way():
    pool = Gaussians.untied([[0.0], [10.0]], [[1.0], [25.0]])
    stream = MixtureStream(pool, np.array([0, 2, 3]), np.array([0, 1, 1]), np.array([0.3, 0.7, 1]), np.zeros(1))
    grown = mixtures.split(stream, np.array([3, 1]))
    assert grown.weights == pytest.approx([0.3, 0.35, 0.35, 1])
    assert grown.gaussians.means[grown.gaussians.mean_of[grown.members]].ravel() == pytest.approx([0, 11, 9, 10])


@pytest.mark.parametrize("kind", ["diagonal", "full"])
def test_splitting_reaches_any_size_and_hardly_changes_the_density(kind):
    rng = np.random.default_rng(0)
    stream, frames = random_stream(rng, kind, 5, 2), rng.normal(size=(30, 2))
    sizes = np.array([1, 12, 13, 20, 31])
    grown = mixtures.split(stream, sizes)
    assert list(grown.sizes) == list(np.maximum(sizes, stream.sizes))
    assert np.abs(output_scores(grown, frames) - output_scores(stream, frames)).mean() < 0.1


def test_gaussians_are_shared_out_by_occupancy_within_what_the_data_allow():
    sizes = mixtures.allocate(np.array([0, 45, 1000, 100_000]), 53, min_frames=20)
    assert list(sizes) == [1, 2, 10, 40]


def test_quantising_finds_separate_clusters_and_stops_at_the_distinct_points():
    centres = np.array([[0, 0], [10, 0], [0, 20], [30, 30], [-20, 5]], dtype=float)
    codebook, cells = mixtures.quantise(np.repeat(centres, 10, axis=0), 16, np.ones(2))
    np.testing.assert_allclose(codebook[cells], np.repeat(centres, 10, axis=0))
    assert len(codebook) == 5
