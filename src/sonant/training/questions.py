"""Questions for decision trees, learned from the data: no phonetic knowledge of the language is needed."""

from __future__ import annotations

import numpy as np

from sonant._arrays import Floats
from sonant.acoustic import Position, Question
from sonant.acoustic.context import WORD_ENDS, WORD_STARTS
from sonant.training.context_statistics import ContextStatistics
from sonant.training.moments import log_likelihood


def learn_questions(statistics: ContextStatistics, floor: Floats) -> list[Question]:
    """Cluster the phones that sound alike, and ask of each cluster whether a neighbour is in it.

    A left neighbour matters by how it ends and a right one by how it starts, so those states are clustered too.
    """
    moments = statistics.by_phone_and_slot()
    seen = np.flatnonzero(moments[:, :, 0].sum(axis=1) > 0)
    moments, names = moments[seen], [statistics.names[number] for number in seen]
    last = moments.shape[1] - 1 - np.argmax(moments[:, ::-1, 0] > 0, axis=1)
    # Frequent phones would otherwise merge last, however alike they sound.
    moments = moments / np.sqrt(np.maximum(moments[:, :, :1], 1))

    def clusters(parts: Floats) -> list[frozenset[str]]:
        return [frozenset(names[member] for member in cluster) for cluster in _agglomerate(parts, floor)]

    whole = clusters(moments)
    lefts = dict.fromkeys(whole + clusters(moments[np.arange(len(seen)), last][:, None]))
    rights = dict.fromkeys(whole + clusters(moments[:, :1]))
    return [Question(f"left {' '.join(sorted(group))}", left=group) for group in lefts] + [
        Question(f"right {' '.join(sorted(group))}", right=group) for group in rights
    ]


def basic_questions(names: tuple[str, ...]) -> list[Question]:
    """Return the questions that every tree may ask: about each single neighbour, and about the place in the word."""
    places = {
        "starts its word": WORD_STARTS,
        "ends its word": WORD_ENDS,
        "is inside its word": frozenset({Position.INSIDE}),
        "is its whole word": frozenset({Position.ONLY}),
    }
    return [
        *(Question(f"left {name or 'none'}", left=frozenset({name})) for name in names),
        *(Question(f"right {name or 'none'}", right=frozenset({name})) for name in names),
        *(Question(name, positions=positions) for name, positions in places.items()),
    ]


def _agglomerate(moments: Floats, floor: Floats) -> list[list[int]]:
    """Keep merging the two clusters that lose the least likelihood by it. Return every merged cluster but the last."""
    moments = moments.copy()
    members = {index: [index] for index in range(len(moments))}
    own = log_likelihood(moments, floor).sum(axis=1)

    def losses_with(index: int) -> Floats:
        loss: Floats = own + own[index] - log_likelihood(moments + moments[index], floor).sum(axis=1)
        loss[[other == index or other not in members for other in range(len(moments))]] = np.inf
        return loss

    losses = np.array([losses_with(index) for index in members])
    merged = []
    while len(members) > 2:
        kept, gone = divmod(int(losses.argmin()), len(losses))
        members[kept] = members[kept] + members.pop(gone)
        merged.append(members[kept])
        moments[kept] += moments[gone]
        own[kept] = log_likelihood(moments[kept], floor).sum()
        losses[gone] = losses[:, gone] = np.inf
        losses[kept] = losses[:, kept] = losses_with(kept)
    return merged
