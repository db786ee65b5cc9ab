"""Which balls are lopsided: uneven in their variances, or correlated (step 4)."""

from itertools import combinations_with_replacement
from typing import Any, NamedTuple

import numpy as np

from gpu_lgbqpc.balls.tree import Tree
from gpu_lgbqpc.core.arithmetic import sum_scale
from gpu_lgbqpc.core.arrays import DeviceFloats, Flags, Floats, Int64s

UNEVEN_VARIANCES = 0.1
CORRELATED = 0.3
# These bound the size of the table of products.
FEATURES_PER_BLOCK = 64
PRODUCTS_PER_BATCH = 2**23
# Each feature is rounded to whole numbers that make a vector of this length, so that sums of
# products are exact in float64.
ROUNDED_LENGTH = 2.0**25


class Suspects(NamedTuple):
    """Some divisible balls."""

    nodes: Int64s
    start: Int64s
    size: Int64s
    max_radius: Floats

    def only(self, places: Int64s) -> "Suspects":
        return Suspects._make(column[places] for column in self)

    def batch_and_centers(self, tree: Tree) -> tuple[Any, DeviceFloats]:
        centers = tree.backend.take(tree.nodes.center, self.nodes)
        return tree.rows.batch(self.start, self.size), centers


def are_lopsided(tree: Tree, balls: Suspects) -> Flags:
    n_features, size, max_radius = tree.rows.shape[1], balls.size, balls.max_radius
    if n_features == 1:
        return np.ones(len(size), bool)
    # The stored centre is rounded, which can add up to the radius again.
    largest_square = np.maximum(4 * max_radius * max_radius, 2.0**-900)
    scale = sum_scale(size, np.ones(len(size))) / largest_square
    sums = tree.rows.sum_squares(*balls.batch_and_centers(tree), scale).astype(np.float64)
    result = sums.std(axis=1, ddof=1) > UNEVEN_VARIANCES * sums.mean(axis=1)

    # Truncation lost less than 1 a row, so this length is never too short.
    lengths = np.sqrt(sums + size[:, None]) / np.sqrt(scale)[:, None]
    even = np.flatnonzero(~result)
    step = PRODUCTS_PER_BATCH // min(n_features, FEATURES_PER_BLOCK) ** 2
    for begin in range(0, len(even), step):
        part = even[begin : begin + step]
        result[part] = _are_correlated(tree, balls.only(part), ROUNDED_LENGTH / lengths[part])
    return result


def _are_correlated(tree: Tree, balls: Suspects, scale: Floats) -> Flags:
    """Look through the features block by block, leaving each ball once it is settled."""
    n_features = tree.rows.shape[1]
    blocks = [
        slice(begin, min(begin + FEATURES_PER_BLOCK, n_features))
        for begin in range(0, n_features, FEATURES_PER_BLOCK)
    ]
    # A block against itself gives the lengths that the other pairs need.
    pairs = sorted(combinations_with_replacement(blocks, 2), key=lambda pair: pair[0] != pair[1])
    result, lengths = np.zeros(len(scale), bool), np.empty(scale.shape)
    for first, second in pairs:
        undecided = np.flatnonzero(~result)
        if len(undecided) == 0:
            break
        batch, centers = balls.only(undecided).batch_and_centers(tree)
        products = tree.rows.sum_products(batch, centers, scale[undecided], first, second)
        if first == second:
            diagonal = np.arange(products.shape[1])
            lengths[undecided, first] = np.sqrt(products[:, diagonal, diagonal])
            products[:, diagonal, diagonal] = 0
        limit = CORRELATED * lengths[undecided, first, None] * lengths[undecided, None, second]
        result[undecided] = (np.abs(products) > limit).any(axis=(1, 2))
    return result
