"""Hashing rows by their values, so that a sample never depends on their order."""

import numpy as np

from cpu_fallback.arrays import Int64s, Reals, Words

VALUES_PER_BLOCK = 2**16
GOLDEN = np.uint64(0x9E3779B97F4A7C15)
MIXERS = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


def scramble(words: Words) -> Words:
    """Spread every bit of each uint64 over all its bits, as SplitMix64 does."""
    words = (words ^ (words >> np.uint64(30))) * MIXERS[0]
    words = (words ^ (words >> np.uint64(27))) * MIXERS[1]
    return words ^ (words >> np.uint64(31))


def random_words(count: int) -> Words:
    """Give the same odd uint64 words on every platform and NumPy version."""
    return scramble(np.arange(1, count + 1, dtype=np.uint64) * GOLDEN) | np.uint64(1)


def hash_rows(X: Reals) -> Int64s:
    """Give each row an int64 of 63 bits. Equal values of any type hash alike."""
    keys, sums = random_words(X.shape[1]), np.empty(len(X), np.uint64)
    step = max(1, VALUES_PER_BLOCK // X.shape[1])
    for begin in range(0, len(X), step):
        # Adding 0 turns -0 into 0.
        with np.errstate(over="ignore"):
            bits = (X[begin : begin + step].astype(np.float64) + 0.0).view(np.uint64)
        terms = (bits ^ (bits >> 32)) * keys
        sums[begin : begin + step] = (terms ^ (terms >> 29)).sum(axis=1)
    return (scramble(sums) >> 1).view(np.int64)
