"""The shared-nearest-neighbour graph, and its contraction, in NumPy. All sums are of integers."""

import numpy as np

from gpu_lgbqpc.core.arithmetic import FARTHEST_EDGE
from gpu_lgbqpc.core.arrays import Floats, Int32s
from gpu_lgbqpc.core.csr import Csr, csr_from_keys
from gpu_lgbqpc.core.records import Neighbors
from gpu_lgbqpc.core.segments import run_starts

BALLS_PER_BLOCK = 512


def snn_weights(neighbors: Neighbors, scale: Floats, mass: Floats, density: Floats) -> Csr:
    """Weigh the edge to each listed neighbour, of which there are fewer than MAX_FOUND.

    A weight is the product of both masses, the lesser density, the overlap of the two lists, and a
    bell of the distance over the wider scale. It is truncated, and 1 is added.
    """
    ball, distance = neighbors
    n_balls, k = ball.shape
    apart = np.minimum(distance / np.maximum(scale[:, None], scale[ball]), FARTHEST_EDGE)
    root = 1 + apart * apart / 4
    root *= root
    shared = _shared_neighbors(ball)
    closeness = shared / ((2 * (k + 1) - shared) * (root * root))
    weight = mass[:, None] * mass[ball] * np.minimum(density[:, None], density[ball])
    listed = (weight * closeness).astype(np.int64).ravel() + 1

    own = np.repeat(np.arange(n_balls, dtype=np.int32), k)
    sources = np.concatenate([own, ball.ravel()])
    order = np.argsort(sources, kind="stable")
    return Csr(
        np.concatenate([[0], np.cumsum(np.bincount(sources))]),
        np.concatenate([ball.ravel(), own])[order],
        np.tile(listed, 2)[order],
    )


def _shared_neighbors(ball: Int32s) -> Floats:
    """Count the balls on both lists of each pair, where a ball is on its own list."""
    lists = np.column_stack([np.arange(len(ball), dtype=np.int32), ball])
    shared = np.empty(ball.shape)
    for begin in range(0, len(ball), BALLS_PER_BLOCK):
        block = slice(begin, begin + BALLS_PER_BLOCK)
        theirs = lists[ball[block]]
        is_shared = np.zeros(theirs.shape, bool)
        for column in lists[block].T:
            is_shared |= theirs == column[:, None, None]
        shared[block] = is_shared.sum(axis=2)
    return shared


def contract_graph(graph: Csr, labels: Int32s, count: int) -> Csr:
    """Sum the weights between the `count` groups that `labels` names."""
    pairs = labels.astype(np.int64).repeat(np.diff(graph.indptr)) * count + labels[graph.indices]
    order = np.argsort(pairs)
    first = run_starts(pairs[order])
    return csr_from_keys(pairs[order[first]], np.add.reduceat(graph.data[order], first), count)
