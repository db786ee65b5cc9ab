"""Measuring and dividing a batch of balls (steps 1 and 2)."""

import numpy as np

from gpu_lgbqpc.backends.protocols.tree import Rows
from gpu_lgbqpc.core.arithmetic import COVERAGE_SLACK, MIN_REACH, sum_scale
from gpu_lgbqpc.core.arrays import Floats, Int64s
from gpu_lgbqpc.core.records import Nodes
from gpu_lgbqpc.core.trees import interleave, sibling_pairs


def measure(rows: Rows, start: Int64s, size: Int64s, anchor: Floats, reach: Floats) -> Nodes:
    """Give the statistics and the pivots of some balls.

    Parameters
    ----------
    start, size : arrays of shape (m,), int64
        Where each ball's rows lie.
    anchor : array of shape (m, d)
        A point in each ball's bounding box, from which its sums are taken.
    reach : array of shape (m,)
        The largest squared distance from the anchor to a row, or a close upper bound.
    """
    batch = rows.batch(start, size)
    mass = rows.sum_multiplicities(batch) if rows.is_weighted else size
    scale = sum_scale(mass, reach)
    # Dividing by infinity gives a ball of equal rows an offset and a radius of exactly 0.
    is_point = reach < MIN_REACH
    divisor = np.where(is_point, np.inf, mass * scale)

    offset = rows.sum_offsets(batch, anchor, scale) / divisor[:, None]
    total, alpha = rows.sum_distances(batch, anchor, offset, scale)
    radius = total / divisor
    limit = np.where(is_point, np.inf, radius * COVERAGE_SLACK)
    coverage, beta = rows.cover(batch, anchor, offset, limit * limit, alpha.row)
    max_radius = np.where(is_point, 0.0, np.sqrt(alpha.squared))
    return Nodes(
        start, size, mass, coverage, radius, max_radius, anchor + offset, alpha.row, beta.row
    )


def divide(
    rows: Rows, nodes: Nodes, parents: Int64s, children: Int64s, heavy: float = np.inf
) -> None:
    """Divide `parents`, and write each one's pair of children to `nodes` at `children`.

    For `heavy`, see `Shortcuts`.
    """
    if divide_whole := rows.shortcuts.divide_whole:
        left = divide_whole(nodes, parents, children, heavy)
        parents, children = parents[left], children[left]
    if len(parents) == 0:
        return

    start, size = nodes.start[parents], nodes.size[parents]
    alpha, beta = nodes.alpha[parents], nodes.beta[parents]
    batch = rows.batch(start, size)
    alpha_size, reach = rows.split(batch, alpha, beta)
    measured = measure(
        rows,
        interleave(start, start + alpha_size),
        interleave(alpha_size, size - alpha_size),
        interleave(alpha, beta),
        reach.ravel(),
    )
    target = sibling_pairs(children)
    for column, values in zip(nodes, measured, strict=True):
        column[target] = values
