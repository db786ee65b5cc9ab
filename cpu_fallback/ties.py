"""Ties between neighbouring balls, and votes along them, in NumPy. All sums are of integers."""

from typing import Any

import numpy as np

from cpu_fallback.arithmetic import FARTHEST_TIE
from cpu_fallback.arrays import Floats, Int32s, Int64s
from cpu_fallback.records import Links, Neighbors, Ties
from cpu_fallback.segments import run_starts

BALLS_PER_BLOCK = 512


def tie_balls(neighbors: Neighbors, scale: Floats, mass: Floats, density: Floats) -> Ties:
    """Tie each ball to those on its list, of which there are fewer than MOST_FOUND.

    A tie is the product of both masses, the lesser density, the overlap of the two lists, and a
    bell of the distance over the wider scale. It is truncated, and 1 is added.
    """
    ball, distance = neighbors
    n_balls, k = ball.shape
    apart = np.minimum(distance / np.maximum(scale[:, None], scale[ball]), FARTHEST_TIE)
    root = 1 + apart * apart / 4
    root *= root
    shared = _shared_neighbors(ball)
    closeness = shared / ((2 * (k + 1) - shared) * (root * root))
    weight = mass[:, None] * mass[ball] * np.minimum(density[:, None], density[ball])
    listed = (weight * closeness).astype(np.int64).ravel() + 1

    own = np.repeat(np.arange(n_balls, dtype=np.int32), k)
    sources = np.concatenate([own, ball.ravel()])
    order = np.argsort(sources, kind="stable")
    return Ties(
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


def _by_label(offsets: Int64s, labels: Int32s, weights: Int64s, count: int) -> Any:
    """Sum each row's weights by label, in order of label."""
    from scipy.sparse import csr_array

    matrix = csr_array((weights, labels, offsets), shape=(len(offsets) - 1, count), copy=True)
    matrix.sum_duplicates()
    return matrix


def vote(ties: Ties, labels: Int32s, count: int, fixed: Int64s, rounds: int, soft: bool) -> Int32s:
    """Give each ball the label that it is tied to most, the lowest on a draw, all at once.

    The balls `fixed` keep their labels. With `soft`, a ball's vote counts only as far as its label
    led the runner-up in the last round, which lets a border drift to where ties are weakest.
    """
    first, firmness = ties.offsets[:-1], np.ones(len(labels))
    volume = np.add.reduceat(ties.weights, first)
    for _ in range(rounds):
        cast = (ties.weights * firmness[ties.targets]).astype(np.int64)
        votes = _by_label(ties.offsets, labels[ties.targets], cast, count)
        starts, widths = votes.indptr[:-1], np.diff(votes.indptr)
        most = np.maximum.reduceat(votes.data, starts)
        leaders = np.flatnonzero(votes.data == most.repeat(widths))
        leaders = leaders[leaders.searchsorted(starts)]
        moves = most > 0
        moves[fixed] = False
        labels = np.where(moves, votes.indices[leaders], labels).astype(np.int32)
        if soft:
            votes.data[leaders] = 0
            firmness = (most - np.maximum.reduceat(votes.data, starts)) / volume
    return labels


def link_groups(ties: Ties, labels: Int32s, count: int) -> Links:
    """Sum the ties between the `count` groups that `labels` names."""
    pairs = labels.astype(np.int64).repeat(np.diff(ties.offsets)) * count + labels[ties.targets]
    order = np.argsort(pairs)
    first = run_starts(pairs[order])
    return links_of(pairs[order[first]], np.add.reduceat(ties.weights[order], first), count)


def links_of(pairs: Int64s, weights: Int64s, count: int) -> Links:
    """Arrange rising, distinct keys source * count + target as rows."""
    offsets = pairs.searchsorted(np.arange(count + 1) * count)
    return Links(offsets, (pairs % count).astype(np.int32), weights)
