"""How far training has come."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass

from sonant.model import Model


@dataclass(frozen=True, kw_only=True)
class Progress:
    stage: str
    fraction: float
    """The share of all the work that is done, from 0 to 1."""
    seconds_left: float | None
    """An estimate, once there is enough to go on."""
    model: Model | None = None
    """The model so far, when the stage has just ended and been saved."""


class Meter:
    """Turns the steps of stages with rough costs into progress reports."""

    def __init__(self, callback: Callable[[Progress], None] | None) -> None:
        self._callback = callback
        self._started = time.monotonic()
        self.total = 1.0
        self._stage = ""
        self._done = self._skipped = self._stage_end = self._step = 0.0

    def skip(self, cost: float) -> None:
        """Count work that an earlier run did."""
        self._skipped += cost
        self._done = self._stage_end = self._stage_end + cost

    def begin(self, stage: str, cost: float, steps: int) -> None:
        self._stage, self._step = stage, cost / max(steps, 1)
        self._done, self._stage_end = self._stage_end, self._stage_end + cost
        self._report()

    def step(self) -> None:
        self._done = min(self._done + self._step, self._stage_end)
        self._report()

    def end(self, model: Model) -> None:
        self._done = self._stage_end
        self._report(model)

    def _report(self, model: Model | None = None) -> None:
        if self._callback is None:
            return
        worked, left = self._done - self._skipped, max(self.total - self._done, 0.0)
        seconds = (time.monotonic() - self._started) * left / worked if worked > 0.02 * self.total else None
        self._callback(Progress(stage=self._stage, fraction=1 - left / self.total, seconds_left=seconds, model=model))
