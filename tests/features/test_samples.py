import numpy as np
import pytest
from numpy.testing import assert_allclose

from sonant.errors import InputError
from sonant.features import Audio
from sonant.features.audio import mix_channels

TONE = (0.5 * np.sin(np.arange(100_000) / 5)).astype(np.float32)
HISS = np.random.default_rng(0).normal(0, 1e-4, len(TONE)).astype(np.float32)


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (np.array([-32768, 16384], np.int16), [-1, 0.5]),
        (np.array([0, 192], np.uint8), [-1, 0.5]),
        ([-1.5, 0.75], [-1, 0.5]),
        ([-8192.0, 16384.0], [-0.25, 0.5]),
    ],
)
def test_samples_are_brought_to_full_scale(given, expected):
    samples = Audio(given, 8000).samples
    assert samples.dtype == np.float32
    assert samples.tolist() == expected


@pytest.mark.parametrize(
    ("samples", "rate"), [([0.0, np.nan], 8000), ([-np.inf], 8000), (np.zeros((9, 2)), 8000), (["a"], 8000), (TONE, 0)]
)
def test_what_is_not_sound_is_refused(samples, rate):
    with pytest.raises(InputError):
        Audio(samples, rate)


def test_silence_may_have_an_offset():
    assert Audio(np.zeros(9), 8000).is_silent
    assert Audio(np.full(9, 0.1), 8000).is_silent
    assert not Audio(HISS, 8000).is_silent


def test_resampling_keeps_pitch_and_time():
    resampled = Audio(TONE, 16000).resampled(8000)
    assert resampled.duration == len(TONE) / 16000
    assert_allclose(resampled.samples[200:-200], TONE[::2][200:-200], atol=1e-3)


@pytest.mark.parametrize(
    "channels", [(TONE, TONE), (TONE, -TONE), (0 * TONE, TONE), (TONE, HISS + 0.6), (HISS, TONE, -TONE)]
)
def test_mixing_keeps_the_speech_at_its_level(channels):
    assert_allclose(mix_channels(np.stack(channels, axis=1)), TONE, atol=1e-6)


def test_mixing_keeps_a_side_that_says_little():
    brief = np.where(np.arange(len(TONE)) > len(TONE) - 100, 0.2 * np.roll(TONE, 8), 0)
    assert_allclose(mix_channels(np.stack([TONE, brief], axis=1)), (TONE + brief) / 2, atol=1e-6)
