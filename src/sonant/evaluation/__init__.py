"""Scoring what was heard against what was said."""

from sonant.evaluation.edits import Counts, align_words, count_errors
from sonant.evaluation.result import Score, ScoredUtterance
from sonant.evaluation.scoring import score

__all__ = ["Counts", "Score", "ScoredUtterance", "align_words", "count_errors", "score"]
