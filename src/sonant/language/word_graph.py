"""The word sequences that a search may choose from."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple


class WordArc(NamedTuple):
    source: int
    target: int
    word: str | None
    """None for an arc that says nothing. Such arcs form no cycle."""
    log_probability: float = 0.0


@dataclass(frozen=True)
class WordGraph:
    """A weighted automaton over words. Nodes are numbered from zero; weights are natural logs."""

    node_count: int
    arcs: tuple[WordArc, ...]
    start: int
    final: int
