"""Label propagation on the affinity graph, in NumPy. All sums are of integers."""

from typing import Any

import numpy as np

from gpu_lgbqpc.core.arrays import Int32s, Int64s
from gpu_lgbqpc.core.csr import Csr


def _by_label(offsets: Int64s, labels: Int32s, weights: Int64s, count: int) -> Any:
    """Sum each row's weights by label, in order of label."""
    from scipy.sparse import csr_array

    matrix = csr_array((weights, labels, offsets), shape=(len(offsets) - 1, count), copy=True)
    matrix.sum_duplicates()
    return matrix


def propagate_labels(
    graph: Csr, labels: Int32s, count: int, fixed: Int64s, rounds: int, soft: bool
) -> Int32s:
    """Give each ball the label of most weight around it, the lowest on a tie, all at once.

    The balls `fixed` keep their labels. With `soft`, a ball counts only as far as its label
    led the runner-up in the last round, which lets a boundary drift to where edges are weakest.
    """
    first, margin = graph.indptr[:-1], np.ones(len(labels))
    volume = np.add.reduceat(graph.data, first)
    for _ in range(rounds):
        cast = (graph.data * margin[graph.indices]).astype(np.int64)
        support = _by_label(graph.indptr, labels[graph.indices], cast, count)
        starts, widths = support.indptr[:-1], np.diff(support.indptr)
        most = np.maximum.reduceat(support.data, starts)
        leaders = np.flatnonzero(support.data == most.repeat(widths))
        leaders = leaders[leaders.searchsorted(starts)]
        moves = most > 0
        moves[fixed] = False
        labels = np.where(moves, support.indices[leaders], labels).astype(np.int32)
        if soft:
            support.data[leaders] = 0
            margin = (most - np.maximum.reduceat(support.data, starts)) / volume
    return labels
