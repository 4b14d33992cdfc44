"""Audio files."""

from __future__ import annotations

from dataclasses import dataclass

from sonant._files import PathLike
from sonant.errors import InputError
from sonant.features import Audio

AUDIO_SUFFIXES = frozenset(
    {".wav", ".wave", ".w64", ".rf64", ".flac", ".ogg", ".oga", ".opus", ".mp3", ".aif", ".aiff", ".aifc"}
    | {".sph", ".nist", ".wv1", ".wv2", ".au", ".snd", ".caf", ".al", ".alaw", ".ul", ".ulaw", ".mulaw"}
)


@dataclass(frozen=True)
class AudioInfo:
    rate: int
    channels: int
    duration: float


def audio_info(path: PathLike) -> AudioInfo:
    import soundfile

    try:
        info = soundfile.info(path)
    except soundfile.LibsndfileError as error:
        raise InputError(error.error_string, path) from None
    return AudioInfo(info.samplerate, info.channels, info.duration)


def read_audio(path: PathLike, *, start: float = 0.0, end: float | None = None, channel: int | None = None) -> Audio:
    import soundfile

    rate = audio_info(path).rate
    stop = None if end is None else round(end * rate)
    samples, _ = soundfile.read(path, start=round(start * rate), stop=stop, dtype="float32", always_2d=True)
    return Audio(samples.mean(axis=1) if channel is None else samples[:, channel], rate)
