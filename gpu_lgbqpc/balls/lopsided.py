"""Which balls are lopsided: uneven in their variances, or correlated (step 4)."""

from itertools import combinations_with_replacement

import numpy as np

from cpu_fallback.arithmetic import sum_scale
from cpu_fallback.records import Array
from gpu_lgbqpc.balls.tree import Tree

UNEVEN_VARIANCES = 0.1
CORRELATED = 0.3
# These bound the size of the table of products.
FEATURES_PER_BLOCK = 64
PRODUCTS_PER_BATCH = 2**23
# Each feature is rounded to whole numbers that make a vector of this length, so that sums of
# products are exact in float64.
ROUNDED_LENGTH = 2.0**25


def are_lopsided(tree: Tree, balls: Array) -> Array:
    """Test divisible balls, given and answered on the host."""
    xp, nodes, n_features = tree.xp, tree.nodes, tree.rows.shape[1]
    if n_features == 1:
        return np.ones(len(balls), bool)
    chosen = xp.asarray(balls)
    size, max_radius = nodes.size[chosen], nodes.max_radius[chosen]
    # The stored centre is rounded, which can add up to the radius again.
    largest_square = 4 * max_radius * max_radius
    scale = sum_scale(xp, size, xp.ones_like(max_radius)) / largest_square.clip(2.0**-900)
    sums = tree.rows.sum_squares(
        tree.rows.batch(nodes.start[chosen], size), nodes.center[chosen], scale
    )
    sums, scale = tree.backend.to_host(sums).astype(np.float64), tree.backend.to_host(scale)
    result = sums.std(axis=1, ddof=1) > UNEVEN_VARIANCES * sums.mean(axis=1)

    # Truncation lost less than 1 a row, so this length is never too short.
    lengths = np.sqrt(sums + tree.backend.to_host(size)[:, None]) / np.sqrt(scale)[:, None]
    even = np.flatnonzero(~result)
    step = PRODUCTS_PER_BATCH // min(n_features, FEATURES_PER_BLOCK) ** 2
    for begin in range(0, len(even), step):
        part = even[begin : begin + step]
        result[part] = _are_correlated(tree, balls[part], ROUNDED_LENGTH / lengths[part])
    return result


def _are_correlated(tree: Tree, balls: Array, scale: Array) -> Array:
    """Look through the features block by block, leaving each ball once it is settled."""
    xp, nodes, n_features = tree.xp, tree.nodes, tree.rows.shape[1]
    blocks = [
        slice(begin, min(begin + FEATURES_PER_BLOCK, n_features))
        for begin in range(0, n_features, FEATURES_PER_BLOCK)
    ]
    # A block against itself gives the lengths that the other pairs need.
    pairs = sorted(combinations_with_replacement(blocks, 2), key=lambda pair: pair[0] != pair[1])
    result, lengths = np.zeros(len(balls), bool), np.empty(scale.shape)
    for first, second in pairs:
        undecided = np.flatnonzero(~result)
        if len(undecided) == 0:
            break
        chosen = xp.asarray(balls[undecided])
        batch = tree.rows.batch(nodes.start[chosen], nodes.size[chosen])
        products = tree.backend.to_host(
            tree.rows.sum_products(
                batch, nodes.center[chosen], xp.asarray(scale[undecided]), first, second
            )
        )
        if first == second:
            diagonal = np.arange(products.shape[1])
            lengths[undecided, first] = np.sqrt(products[:, diagonal, diagonal])
            products[:, diagonal, diagonal] = 0
        limit = CORRELATED * lengths[undecided, first, None] * lengths[undecided, None, second]
        result[undecided] = (np.abs(products) > limit).any(axis=(1, 2))
    return result
