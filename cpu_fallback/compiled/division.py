"""Dividing a ball and measuring its children in one go, while its rows are in the cache.

This fuses the passes that `gpu_lgbqpc.balls.division` runs one after another.
"""

import numpy as np

from cpu_fallback.compiled import passes
from cpu_fallback.compiled.jit import helper, kernel
from gpu_lgbqpc.core.arithmetic import COVERAGE_SLACK, MIN_REACH, SUM_BITS
from gpu_lgbqpc.core.arrays import Floats, Int64s, Reals
from gpu_lgbqpc.core.records import Nodes, TreeTable

# The coverage of a ball whose mean radius and coverage are not known.
UNMEASURED = -1


@helper
def _exponent(value: float) -> int:
    """Give the exponent that `frexp` gives a positive normal number."""
    return (int(np.float64(value).view(np.int64)) >> 52) - 1022


@helper
def _sum_scale(size: int, reach: float) -> float:
    exponent = SUM_BITS - _exponent(size) - ((_exponent(reach) + 1) >> 1)
    return np.int64((exponent + 1023) << 52).view(np.float64)


@helper
def _measure(
    blocks: Floats,
    nodes: Nodes,
    node: int,
    anchor: Floats,
    reach: float,
    sums: Int64s,
    heavy: float,
) -> None:
    start, size, center = nodes.start[node], nodes.size[node], nodes.center[node]
    if reach < MIN_REACH:
        nodes.radius[node] = nodes.max_radius[node] = 0.0
        nodes.coverage[node] = size
        for feature in range(len(anchor)):
            center[feature] = anchor[feature] + 0.0
        return

    stop, scale, alpha = start + size, _sum_scale(size, reach), nodes.alpha[node]
    passes.sum_offsets(blocks, start, stop, anchor, scale, False, None, sums)
    offset = center  # It holds the offset from the anchor until the last line.
    for feature in range(len(anchor)):
        offset[feature] = sums[feature] / (size * scale)
    if size > heavy:
        largest = passes.find_farthest(blocks, start, stop, anchor, offset, alpha)
        passes.find_farthest(blocks, start, stop, alpha, None, nodes.beta[node])
        nodes.radius[node], nodes.coverage[node] = 0.0, UNMEASURED
    else:
        total, largest = passes.sum_distances(
            blocks, start, stop, anchor, offset, scale, None, alpha
        )
        nodes.radius[node] = radius = total / (size * scale)
        limit = radius * COVERAGE_SLACK
        nodes.coverage[node], _ = passes.cover(
            blocks, start, stop, anchor, offset, limit * limit, None, alpha, nodes.beta[node]
        )
    nodes.max_radius[node] = np.sqrt(largest)
    for feature in range(len(anchor)):
        center[feature] += anchor[feature]


@helper
def _divide(
    blocks: Floats,
    order: Reals,
    nodes: Nodes,
    parents: Int64s,
    children: Int64s,
    sides: Int64s,
    sums: Int64s,
    heavy: float,
) -> None:
    for slot in range(len(parents)):
        parent = parents[slot]
        start, size = nodes.start[parent], nodes.size[parent]
        alpha, beta = nodes.alpha[parent], nodes.beta[parent]
        alpha_size, alpha_reach, beta_reach = passes.split(
            blocks, order, start, start + size, alpha, beta, sides
        )
        for side in range(2):
            child = children[slot] + side
            nodes.start[child] = start + alpha_size if side else start
            nodes.size[child] = nodes.mass[child] = size - alpha_size if side else alpha_size
            anchor, reach = (beta, beta_reach) if side else (alpha, alpha_reach)
            _measure(blocks, nodes, child, anchor, reach, sums, heavy)


@kernel
def divide_whole_balls(
    blocks: Floats,
    order: Reals,
    nodes: Nodes,
    parents: Int64s,
    children: Int64s,
    sides: Int64s,
    sums: Int64s,
    heavy: float,
) -> None:
    """Divide each parent, and fill in the two nodes that begin at its entry of `children`.

    A child of more than `heavy` rows is likely to be divided too, and is left UNMEASURED.
    """
    # The branches look alike, and the compiler drops every loop over features from the first.
    if blocks.shape[1] == 2:
        _divide(blocks, order, nodes, parents, children, sides, sums, heavy)
    else:
        _divide(blocks, order, nodes, parents, children, sides, sums, heavy)


@kernel
def divide_heavy_balls(
    blocks: Floats,
    order: Reals,
    table: TreeTable,
    top: int,
    free: tuple[int, int],
    stack: Int64s,
    scratch: tuple[Int64s, Int64s],
    heavy: float,
) -> None:
    """Divide the balls of more than `heavy` rows under `top`, depth first and so in the cache.

    New nodes are numbered within the range `free`. It stops if that is used up.
    """
    (nodes, child), (first, end), height = table, free, 1
    stack[0] = top
    while height and first < end and height + 2 < len(stack):
        ball, height = stack[height - 1], height - 1
        if nodes.mass[ball] <= heavy or nodes.max_radius[ball] == 0:
            continue
        if child[ball] == 0:
            child[ball], child[first], child[first + 1] = first, 0, 0
            parent, pair = stack[height : height + 1], child[ball : ball + 1]
            divide_whole_balls(blocks, order, nodes, parent, pair, *scratch, heavy)
            first += 2
        stack[height], stack[height + 1] = child[ball], child[ball] + 1
        height += 2
    for unused in range(first, end):
        child[unused] = nodes.size[unused] = nodes.mass[unused] = 0
