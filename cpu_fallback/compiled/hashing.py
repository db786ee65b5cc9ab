"""Hashing rows by their values, on threads."""

import numpy as np

from cpu_fallback.compiled.jit import kernel
from cpu_fallback.compiled.layout import float_chunks
from cpu_fallback.compiled.threads import run_evenly
from gpu_lgbqpc.core.arrays import Int64s, Reals, Words
from gpu_lgbqpc.core.hashing import MIXERS, column_keys


@kernel
def _hash_rows(rows: Reals, keys: Words, hashes: Int64s) -> None:
    for row in range(len(rows)):
        word = np.uint64(0)
        for feature in range(len(keys)):
            bits = np.float64(np.float64(rows[row, feature]) + 0.0).view(np.uint64)
            term = (bits ^ (bits >> np.uint64(32))) * keys[feature]
            word += term ^ (term >> np.uint64(29))
        word = (word ^ (word >> np.uint64(30))) * MIXERS[0]
        word = (word ^ (word >> np.uint64(27))) * MIXERS[1]
        hashes[row] = (word ^ (word >> np.uint64(31))) >> np.uint64(1)


def hash_rows(X: Reals, columns: Int64s | None = None) -> Int64s:
    """Give each row an int64 of 63 bits. Equal values of any type hash alike."""
    keys, hashes = column_keys(X.shape[1], columns), np.empty(len(X), np.int64)

    def hash_range(begin: int, end: int) -> None:
        for first, chunk in float_chunks(X, begin, end, narrow=True):
            _hash_rows(chunk, keys, hashes[first:])

    run_evenly(hash_range, len(X), X.size + 4 * len(X))
    return hashes
