"""The pruning of a tree that has the highest expected adjusted Rand index (ARI).

A split parts |A| |B| pairs of rows, of which a share q belongs together. For any threshold t, the
pruning with the greatest sum of |A| |B| (t - q) takes the splits whose isotonic regression of q is
under t. So those prunings are nested, and one pass scores them all.
"""

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arithmetic import sum_in_order
from gpu_lgbqpc.core.arrays import Flags, Floats, Int64s

# A pruning that expects less is no better than none.
MIN_EXPECTED = 2.0**-10


def isotonic_on_tree(backend: Backend, pairs: Int64s, values: Floats, weights: Floats) -> Floats:
    """Give the nearest values that never fall from a merge to one below it."""
    pooled, scratch = values.copy(), np.full((4, 2 * len(pairs) + 1), -1, np.int64)
    backend.walks.pool_violators(pairs, pooled, weights.copy(), scratch)
    return pooled


def expected_ari(parted: Floats, together: Floats, order: Int64s) -> Floats:
    """Score the clusters after each split of `order`.

    `parted` has the pairs across each split, and `together` the share that belongs together.
    """
    parted = parted / sum_in_order(parted)
    true = sum_in_order(parted * together)
    found, both = 1 - parted[order].cumsum(), true - (parted * together)[order].cumsum()
    chance = true * found
    return (both - chance) / np.maximum((true + found) / 2 - chance, 2.0**-100)


def best_pruning(
    backend: Backend, pairs: Int64s, parted: Floats, together: Floats, is_large: Flags
) -> Flags:
    """Mark the splits to make, which are among the large ones."""
    large = np.flatnonzero(is_large)[::-1]
    if len(large) == 0:
        return is_large
    pooled = isotonic_on_tree(backend, pairs, together, parted * is_large)
    order = large[pooled[large].argsort(kind="stable")]
    expected = expected_ari(parted, np.where(is_large, together, 1), order)
    best = int(expected.argmax())
    return is_large & (pooled <= pooled[order[best]]) & (expected[best] > MIN_EXPECTED)
