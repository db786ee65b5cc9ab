"""Measuring and dividing a batch of balls (steps 1 and 2)."""

from typing import Any, cast

from cpu_fallback.arithmetic import COVERAGE_SLACK, LEAST_REACH, sum_scale
from cpu_fallback.arrays import DeviceFloats, DeviceInt64s, DeviceReals
from cpu_fallback.records import Nodes
from gpu_lgbqpc.backends.protocols import FusedRows, Rows


def measure(
    xp: Any,
    rows: Rows,
    n_rows: int,
    start: DeviceInt64s,
    size: DeviceInt64s,
    anchor: DeviceFloats,
    reach: DeviceFloats,
) -> Nodes:
    """Give the statistics and the pivots of some balls.

    Parameters
    ----------
    n_rows : int
        The balls' summed size.
    start, size : arrays of shape (m,), int64
        Where each ball's rows lie.
    anchor : array of shape (m, d)
        A point in each ball's bounding box, from which its sums are taken.
    reach : array of shape (m,)
        The largest squared distance from the anchor to a row, or a close upper bound.
    """
    batch = rows.batch(start, size, n_rows)
    mass = rows.sum_copies(batch) if rows.is_weighted else size
    scale = sum_scale(xp, mass, reach)
    # Dividing by infinity gives a ball of equal rows an offset and a radius of exactly 0.
    is_point = reach < LEAST_REACH
    divisor = xp.where(is_point, xp.inf, mass * scale)

    offset = rows.sum_offsets(batch, anchor, scale) / divisor[:, None]
    total, alpha = rows.sum_distances(batch, anchor, offset, scale)
    radius = total / divisor
    limit = xp.where(is_point, xp.inf, radius * COVERAGE_SLACK)
    coverage, beta = rows.cover(batch, anchor, offset, limit * limit, alpha.row)
    max_radius = xp.where(is_point, 0.0, xp.sqrt(alpha.squared))
    return Nodes(
        start, size, mass, coverage, radius, max_radius, anchor + offset, alpha.row, beta.row
    )


def divide(xp: Any, rows: Rows, nodes: Nodes, parents: DeviceInt64s, first_child: int) -> None:
    """Divide `parents`, and write their children to `nodes` in pairs from `first_child` on."""
    target: Any = slice(first_child, first_child + 2 * len(parents))
    if hasattr(rows, "divide_whole") and not rows.is_weighted:
        left = cast(FusedRows, rows).divide_whole(nodes, parents, first_child)
        if len(left) == 0:
            return
        parents, target = parents[left], sibling_pairs(xp, first_child + 2 * left)

    start, size = nodes.start[parents], nodes.size[parents]
    alpha, beta = nodes.alpha[parents], nodes.beta[parents]
    batch = rows.batch(start, size)
    alpha_size, reach = rows.split(batch, alpha, beta)
    measured = measure(
        xp,
        rows,
        batch.n_rows,
        interleave(xp, start, start + alpha_size),
        interleave(xp, alpha_size, size - alpha_size),
        interleave(xp, alpha, beta),
        reach.ravel(),
    )
    for column, values in zip(nodes, measured, strict=True):
        column[target] = values


def interleave(xp: Any, first: DeviceReals, second: DeviceReals) -> DeviceReals:
    """Give first[0], second[0], first[1], second[1] and so on."""
    both = xp.empty((2 * len(first), *first.shape[1:]), first.dtype)
    both[0::2], both[1::2] = first, second
    return both


def sibling_pairs(xp: Any, first_children: DeviceInt64s) -> DeviceInt64s:
    """List each first child followed by its sibling, which is the next node."""
    return interleave(xp, first_children, first_children + 1)
