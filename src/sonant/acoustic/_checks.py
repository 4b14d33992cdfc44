"""Checks that the parts of a model run on themselves, so that no model can hold a NaN or a dangling index."""

from __future__ import annotations

import numpy as np

from sonant._arrays import Floats, Ints
from sonant.errors import InputError


def require(condition: bool | np.bool_, cause: str) -> None:
    if not condition:
        raise InputError(cause)


def require_indices(indices: Ints, limit: int, what: str) -> None:
    valid = indices.dtype.kind in "iu" and (indices.size == 0 or (indices.min() >= 0 and indices.max() < limit))
    require(valid, f"{what} must be whole numbers from 0 to {limit - 1}")


def require_probabilities(values: Floats, totals: Floats, what: str) -> None:
    # The tolerance admits files that print few digits.
    require(np.all(values >= 0) and np.all(np.abs(totals - 1) < 0.01), f"{what} must be probabilities that sum to 1")
