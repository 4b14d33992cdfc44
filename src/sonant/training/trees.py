"""Tying states by decision trees (Young, Odell and Woodland's method, with single Gaussians at the leaves)."""

from __future__ import annotations

import heapq
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count

import numpy as np

from sonant._arrays import Bools, Floats, Ints, sum_by
from sonant.acoustic import Forest, Position, Question
from sonant.training.context_statistics import ContextStatistics
from sonant.training.moments import log_likelihood


@dataclass(eq=False)
class _Node:
    contexts: Ints
    moments: Floats
    duration: float
    question: int = -1
    children: tuple[_Node, ...] = ()


def grow_forest(
    statistics: ContextStatistics,
    durations: Mapping[str, Sequence[float]],
    questions: Sequence[Question],
    floor: Floats,
    *,
    leaves: int,
    min_frames: float,
    min_gain: float,
) -> tuple[Forest, Floats]:
    """Grow a tree for each slot of each phone, always making the split that gains most in any of them.

    ``durations`` gives the mean frames of one visit to each slot. Those frames are much alike and are not separate
    evidence, so gains are divided by it. Otherwise long vowels would take most of the leaves.

    Growth stops at ``leaves`` leaves in all, or when no split gains ``min_gain`` and leaves ``min_frames`` on each
    side. Return the forest, whose states are numbered from zero, and the moments of each state.
    """
    tables = (
        np.array([[name in question.left for name in statistics.names] for question in questions]),
        np.array([[name in question.right for name in statistics.names] for question in questions]),
        np.array([[position in question.positions for position in Position] for question in questions]),
    )
    candidates: list[tuple[float, int, int, _Node]] = []
    order = count()

    def consider(node: _Node) -> _Node:
        gain, question = _best_split(node, tables, floor, max(min_frames, 1))
        if gain > min_gain:
            heapq.heappush(candidates, (-gain / node.duration, next(order), question, node))
        return node

    roots = {
        phone: [consider(_Node(*statistics.of_state(phone, slot), duration)) for slot, duration in enumerate(slots)]
        for phone, slots in durations.items()
    }
    for _ in range(leaves - sum(map(len, durations.values()))):
        if not candidates:
            break
        _, _, question, node = heapq.heappop(candidates)
        yes = _answers(tables, np.array([question]), node.contexts)[0]
        node.question = question
        halves = (_Node(node.contexts[side], node.moments[side], node.duration) for side in (yes, ~yes))
        node.children = tuple(map(consider, halves))
    return _flatten(roots, questions)


def _answers(tables: tuple[Bools, ...], questions: Ints, contexts: Ints) -> Bools:
    left, right, position = (table[questions][:, values] for table, values in zip(tables, contexts.T, strict=True))
    return left | right | position


def _best_split(node: _Node, tables: tuple[Bools, ...], floor: Floats, min_frames: float) -> tuple[float, int]:
    total = node.moments.sum(axis=0)
    if total[0] < 2 * min_frames:
        return -np.inf, -1
    # Most questions concern one field, for which it is enough to pool the contexts by that field's value.
    yes = sum(
        table @ sum_by(values, node.moments, table.shape[1])
        for table, values in zip(tables, node.contexts.T, strict=True)
    ) + np.zeros(1)
    mixed = np.flatnonzero(np.sum([table.any(axis=1) for table in tables], axis=0) > 1)
    yes[mixed] = _answers(tables, mixed, node.contexts) @ node.moments
    allowed = np.flatnonzero((yes[:, 0] >= min_frames) & (total[0] - yes[:, 0] >= min_frames))
    if not len(allowed):
        return -np.inf, -1
    gains = log_likelihood(yes[allowed], floor) + log_likelihood(total - yes[allowed], floor)
    # Of the questions that split the seen contexts alike, rounding must not choose: the first is the most general.
    best = int(np.argmax(gains > gains.max() - 1e-6))
    return float(gains[best] - log_likelihood(total, floor)), int(allowed[best])


def _flatten(roots: dict[str, list[_Node]], questions: Sequence[Question]) -> tuple[Forest, Floats]:
    inner: list[_Node] = []
    states: list[Floats] = []
    asked: dict[int, int] = {}

    def refer(node: _Node) -> int:
        if node.children:
            inner.append(node)
            return len(inner) - 1
        states.append(node.moments.sum(axis=0))
        return ~(len(states) - 1)

    references = {phone: tuple(map(refer, nodes)) for phone, nodes in roots.items()}
    nodes = []
    for node in inner:  # The list grows as it is walked.
        nodes.append((asked.setdefault(node.question, len(asked)), refer(node.children[0]), refer(node.children[1])))
    return Forest(tuple(questions[number] for number in asked), tuple(nodes), references), np.array(states)
