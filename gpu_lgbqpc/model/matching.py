"""Giving the clusters of a new fit the numbers that they had in an earlier one."""

from typing import Any

import numpy as np

from gpu_lgbqpc.backends.devices import on_host
from gpu_lgbqpc.core.arrays import Indices, Int32s, Int64s


def count_pairs(previous: Indices, labels: Indices) -> Int64s:
    """Give a row (previous label, new label, count of rows) for each pair that is no noise."""
    is_known = (previous >= 0) & (labels >= 0)
    keys = previous[is_known].astype(np.int64) << 32 | labels[is_known].astype(np.int64)
    keys, counts = np.unique(keys, return_counts=True)
    return np.column_stack([keys >> 32, keys & (2**32 - 1), counts])


def matched_numbers(pairs: Int64s, n_clusters: int, first_free: int) -> Int32s:
    """Give each new cluster its number, from `count_pairs` of one part or more.

    The pairs with most rows are matched first, if those are half of either cluster.
    """
    keys, place = np.unique(pairs[:, :2], axis=0, return_inverse=True)
    shared, (old, new) = np.bincount(place.ravel(), pairs[:, 2]), keys.T
    of_old = np.unique(old, return_inverse=True)[1]
    smaller = np.minimum(np.bincount(of_old, shared)[of_old], np.bincount(new, shared)[new])
    order = (-shared).argsort(kind="stable")
    numbers, taken = np.full(n_clusters, -1, np.int32), set()
    for number, cluster in keys[order[(2 * shared >= smaller)[order]]].tolist():
        if numbers[cluster] < 0 and number not in taken:
            numbers[cluster] = number
            taken.add(number)
    numbers[numbers < 0] = first_free + np.arange((numbers < 0).sum())
    return numbers


def _as_labels(values: Any, name: str) -> Indices:
    labels = np.asarray(on_host(values))
    if labels.ndim != 1 or labels.dtype.kind not in "iu" or labels.max(initial=0) >= 2**30:
        raise ValueError(
            f"{name} must be integers under 2**30, one a row; got {labels.dtype} of shape "
            f"{labels.shape}. Convert them, for example with astype(int)."
        )
    return labels


def match_clusters(previous: Any, labels: Any) -> Int32s:
    """Renumber `labels`, so that each cluster has the number of its counterpart in `previous`.

    Parameters
    ----------
    previous, labels : array-like of shape (n_rows,)
        Two labellings of the same rows. Negative labels are noise. For rows that are new, give
        `previous` what the earlier model predicts, or -1.

    Returns
    -------
    renumbered : ndarray of shape (n_rows,), int32
        A cluster with no counterpart gets a number above all of `previous`. Noise stays as it is.
    """
    previous, labels = _as_labels(previous, "previous"), _as_labels(labels, "labels")
    if len(previous) != len(labels):
        raise ValueError(
            f"previous has {len(previous):,} rows and labels has {len(labels):,}. Label the same "
            "rows with both, for example by match_clusters(old_model.predict(X), model.labels_)."
        )
    renumbered, is_known = labels.astype(np.int32), labels >= 0
    clusters, own = np.unique(labels[is_known], return_inverse=True)
    first_free = int(previous.astype(np.int64).max(initial=-1)) + 1
    numbers = matched_numbers(count_pairs(previous[is_known], own), len(clusters), first_free)
    renumbered[is_known] = numbers[own]
    return renumbered
