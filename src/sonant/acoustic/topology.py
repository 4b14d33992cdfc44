"""Transition matrices: the rules that they keep, and the usual ones."""

from __future__ import annotations

import numpy as np

from sonant._arrays import Floats
from sonant.acoustic._checks import require, require_probabilities

_STAY = 0.6


def check_transitions(matrix: Floats) -> None:
    require(matrix.shape == (len(matrix),) * 2 and len(matrix) > 2, "transitions must be square, with 3 or more rows")
    require_probabilities(matrix, matrix[:-1].sum(axis=1), "transitions out of a state")
    require(not matrix[-1].any() and not matrix[:, 0].any(), "transitions must not leave the exit or reach the entry")


def fewest_frames(matrix: Floats) -> float:
    """Return the length of the shortest way from entry to exit, which is infinite if there is none."""
    reached = np.arange(len(matrix)) == 0
    for frames in range(len(matrix)):
        reached = reached @ matrix > 0
        if reached[-1]:
            return frames
    return np.inf


def left_to_right(states: int, *, skips: bool = False) -> Floats:
    """Return a chain of states with self-loops. With ``skips``, a state may also jump over the next one."""
    matrix = np.zeros((states + 2, states + 2))
    matrix[0, 1] = 1
    for state in range(1, states + 1):
        matrix[state, state : state + 2] = _STAY, 1 - _STAY
        if skips and state + 2 <= states:
            matrix[state, state + 1 : state + 3] = 0.3, 0.1
    return matrix


def with_loop(matrix: Floats) -> Floats:
    """Join the first and last emitting states both ways, so that a silence or a noise can be short or go on."""
    looped = matrix.copy()
    first, last = 1, len(matrix) - 2
    for source, target in (first, last), (last, first):
        looped[source] *= 0.8
        looped[source, target] += 0.2
    return looped


def tee() -> Floats:
    """Return a single state that may be skipped."""
    return np.array([[0, 0.3, 0.7], [0, _STAY, 1 - _STAY], [0, 0, 0]])
