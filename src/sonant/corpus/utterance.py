"""What a corpus is made of."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple


class TimedLabel(NamedTuple):
    """A label with its start and end in seconds."""

    label: str
    start: float
    end: float


@dataclass(frozen=True)
class Utterance:
    """A recording, or a stretch of one, and what is known of it."""

    id: str
    audio: Path
    text: str | None = None
    """The transcript as it was written, or None where there is none."""
    speaker: str | None = None
    start: float = 0.0
    end: float | None = None
    channel: int | None = None
    """The channel to use, counted from zero. None mixes them."""
    phones: tuple[TimedLabel, ...] = ()
    """Timed phone labels, counted from ``start``."""
    metadata: Mapping[str, str] = field(default_factory=dict, hash=False)
    text_path: Path | None = None
    text_line: int | None = None
    """Where the transcript stands, for messages."""
