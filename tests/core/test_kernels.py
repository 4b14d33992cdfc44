import numpy as np
import pytest
from twins import mixture_statistics, output_scores, random_gaussians, random_stream, state_scores

from sonant import _core
from sonant.acoustic import DiscreteStream, Gaussians, MixtureStream, StateSet
from sonant.errors import InputError
from sonant.training.statistics import count_streams

KINDS = "diagonal", "full", "tied"


@pytest.fixture(params=_core.vector_paths(), autouse=True)
def vector_path(request):
    _core.use_vector_path(request.param)
    yield
    _core.use_vector_path(_core.vector_paths()[0])


@pytest.mark.parametrize("kind", [*KINDS, "discrete"])
@pytest.mark.parametrize(("dimension", "frame_count"), [(1, 1), (3, 15), (13, 17), (39, 50)])
def test_scores_equal_the_formula(kind, dimension, frame_count):
    rng = np.random.default_rng(dimension)
    stream = random_stream(rng, kind, 9, dimension)
    frames = rng.normal(size=(frame_count, dimension)).astype(np.float32)
    scores = StateSet.of(stream).log_likelihoods(frames)
    np.testing.assert_allclose(scores, output_scores(stream, frames), rtol=3e-6, atol=3e-6)


def test_weighted_streams_of_different_kinds_with_shared_outputs():
    rng = np.random.default_rng(0)
    streams = tuple(random_stream(rng, kind, 4, 2 + number) for number, kind in enumerate([*KINDS, "discrete"]))
    states = StateSet(streams, rng.integers(0, 4, (6, 4)), rng.uniform(0, 2, (6, 4)))
    frames = rng.normal(size=(40, 14)).astype(np.float32)
    np.testing.assert_allclose(states.log_likelihoods(frames), state_scores(states, frames), rtol=3e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_statistics_equal_the_formula(kind):
    rng = np.random.default_rng(1)
    stream = random_stream(rng, kind, 5, 7)
    frames = rng.normal(size=(70, 7)).astype(np.float32)
    posteriors = rng.random((70, 5)) * (rng.random((70, 5)) < 0.6)
    times, states = np.nonzero(posteriors)
    (counted,) = count_streams(StateSet.of(stream), frames, times, states, posteriors[times, states])
    for actual, expected in zip(counted, mixture_statistics(stream, frames, posteriors), strict=True):
        np.testing.assert_allclose(actual, expected, rtol=1e-5, atol=1e-4)


def test_far_outliers_keep_their_exact_scores():
    rng = np.random.default_rng(2)
    stream = random_stream(rng, "diagonal", 6, 5)
    frames = rng.normal(scale=1e4, size=(20, 5)).astype(np.float32)
    np.testing.assert_allclose(StateSet.of(stream).log_likelihoods(frames), output_scores(stream, frames), rtol=3e-6)


def test_a_tied_mixture_with_no_weight_on_the_near_gaussian_does_not_underflow():
    pool = Gaussians.untied([[0.0], [100.0]], [[1.0], [1.0]])
    stream = MixtureStream.tied(pool, np.eye(2), np.zeros(1))
    expected = np.array([[0, -5000]]) - np.log(2 * np.pi) / 2
    np.testing.assert_allclose(StateSet.of(stream).log_likelihoods(np.zeros((1, 1))), expected, rtol=1e-6)


def test_a_stream_of_weight_zero_is_ignored_even_where_it_is_impossible():
    gaussian = MixtureStream.single(Gaussians.untied([[0.0]], [[1.0]]), np.zeros(1))
    states = StateSet.of(gaussian, DiscreteStream(np.array([[1.0, 0.0]])), weights=np.array([1.0, 0.0]))
    assert states.log_likelihoods(np.array([[0.0, 1.0]]))[0, 0] == pytest.approx(-np.log(2 * np.pi) / 2)


def test_shared_means_and_covariances_are_followed():
    rng = np.random.default_rng(3)
    parts = random_gaussians(rng, 3, 4)
    pool = Gaussians(parts.means, parts.covariances[:2], np.array([2, 2, 0, 1]), np.array([0, 1, 1, 0]))
    stream, frames = MixtureStream.single(pool, np.zeros(4)), rng.normal(size=(5, 4)).astype(np.float32)
    np.testing.assert_allclose(StateSet.of(stream).log_likelihoods(frames), output_scores(stream, frames), rtol=3e-6)


def test_frames_of_the_wrong_width_are_refused():
    states = StateSet.of(random_stream(np.random.default_rng(4), "diagonal", 2, 3))
    with pytest.raises(InputError, match="frames of 3 values"):
        states.log_likelihoods(np.zeros((5, 4)))


@pytest.mark.parametrize("frame_count", [0, 1, 2, 9])
def test_derivatives_are_the_slopes_of_fitted_lines(frame_count):
    blocks = [np.random.default_rng(0).normal(size=(frame_count, 3)).astype(np.float32)]
    for reach in 3, 1:
        steps = np.arange(-reach, reach + 1)
        windows = (blocks[-1][np.clip(frame + steps, 0, frame_count - 1)] for frame in range(frame_count))
        blocks.append(np.reshape([np.polyfit(steps, window, 1)[0] for window in windows], (-1, 3)))
    np.testing.assert_allclose(_core.append_derivatives(blocks[0], [3, 1]), np.hstack(blocks), atol=1e-6)
