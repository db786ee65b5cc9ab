"""Hashing rows by their values, so that a sample never depends on their order."""

import numpy as np

from gpu_lgbqpc.core.arithmetic import HASH_BITS
from gpu_lgbqpc.core.arrays import Int32s, Int64s, Reals, Words
from gpu_lgbqpc.core.csr import Csr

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


def column_keys(n_features: int, columns: Int64s | None) -> Words:
    """Give each column's factor in a hash. If `columns` are given, the others get 0."""
    if columns is None:
        return random_words(n_features)
    keys = np.zeros(n_features, np.uint64)
    keys[columns] = random_words(len(columns))
    return keys


def hash_rows(X: Reals, columns: Int64s | None = None) -> Int64s:
    """Give each row an int64 of 63 bits. Equal values of any type hash alike."""
    keys, sums = column_keys(X.shape[1], columns), np.empty(len(X), np.uint64)
    step = max(1, VALUES_PER_BLOCK // X.shape[1])
    for begin in range(0, len(X), step):
        sums[begin : begin + step] = _terms(X[begin : begin + step], keys).sum(axis=1)
    return _as_hashes(sums)


def hash_sparse_rows(X: Csr, keys: Words) -> Int64s:
    """Give what `hash_rows` gives for the same rows, since a zero adds nothing to a hash."""
    running = np.zeros(len(X.data) + 1, np.uint64)
    _terms(X.data, keys[X.indices]).cumsum(out=running[1:])
    return _as_hashes(np.diff(running[X.indptr]))


def _terms(values: Reals, keys: Words) -> Words:
    with np.errstate(over="ignore"):
        bits = (values.astype(np.float64) + 0.0).view(np.uint64)  # Adding 0 turns -0 into 0.
    terms = (bits ^ (bits >> np.uint64(32))) * keys
    return terms ^ (terms >> np.uint64(29))


def _as_hashes(sums: Words) -> Int64s:
    return (scramble(sums) >> 1).view(np.int64)


def row_keys(cells: Int32s, hashes: Int64s) -> Int64s:
    """Give keys that sort by cell, and then by hash."""
    return cells.astype(np.int64) << HASH_BITS | hashes >> (63 - HASH_BITS)
