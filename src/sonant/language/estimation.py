"""Estimating a bigram from sentences."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from sonant.language.ngram import END, NEVER, START, NGramModel, NGrams

# Prompts that many speakers repeat leave no pair that was seen once, and the usual estimate would then be zero.
_LEAST_DISCOUNT, _MOST_DISCOUNT = 0.5, 0.95


def estimate_bigram(sentences: Iterable[Sequence[str]], *, vocabulary: Iterable[str] = ()) -> NGramModel:
    """Estimate by interpolated Kneser-Ney. Any word may follow any other, and ``vocabulary`` may add unseen ones."""
    pairs = [pair for sentence in sentences for pair in pairwise([START, *sentence, END])]
    words = [START, END, *sorted({word for _, word in pairs}.union(vocabulary) - {START, END})]
    numbers = {word: number for number, word in enumerate(words)}
    size = len(words)
    keys = np.array([numbers[first] * size + numbers[second] for first, second in pairs], dtype=np.int64)
    keys, counts = np.unique(keys, return_counts=True)
    firsts, seconds = np.divmod(keys, size)

    # A word's unigram follows the number of different words before it, plus a half so that none is impossible.
    contexts = np.bincount(seconds, minlength=size) + 0.5
    unigrams = contexts / contexts[1:].sum()
    once, twice = (counts == 1).sum(), (counts == 2).sum()
    discount = np.clip(once / max(once + 2 * twice, 1), _LEAST_DISCOUNT, _MOST_DISCOUNT)
    totals, followers = np.bincount(firsts, counts, size), np.bincount(firsts, minlength=size)
    backoffs = np.where(totals > 0, discount * followers / np.maximum(totals, 1), 1)
    bigrams = (counts - discount) / totals[firsts] + backoffs[firsts] * unigrams[seconds]
    return NGramModel(
        words,
        [
            NGrams(np.arange(size)[:, None], np.append(NEVER, np.log(unigrams[1:])), np.log(backoffs)),
            NGrams(np.column_stack([firsts, seconds]), np.log(bigrams), np.zeros(len(keys))),
        ],
    )
