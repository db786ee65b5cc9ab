"""Searching a few shelves of points for each query's nearest, in NumPy.

Points and queries are rounded to the shelf's grid, so that distances are sums of whole numbers. A
query far from a shelf is clipped in the products, and keeps its true length.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cpu_fallback.arithmetic import (
    FAR_LIMIT,
    NUMBER_MASK,
    POINT_LIMIT,
    QUERY_LIMIT,
    sum_of_squares,
)
from cpu_fallback.arrays import Floats, Int32s, Int64s
from cpu_fallback.records import Neighbors, Shelving

PAIRS_PER_TILE = 2**17
VALUES_PER_BLOCK = 2**19
NOTHING = np.iinfo(np.int64).max


class Shelves(NamedTuple):
    shelving: Shelving
    whole: Floats  # (m, d) the points on their shelves' grids


def _on_grid(rows: Floats, origin: Floats, scale: Floats, limit: int) -> Floats:
    with np.errstate(over="ignore"):
        return np.rint((rows - origin) * scale).clip(-limit, limit)


def stock_shelves(points: Floats, shelving: Shelving) -> Shelves:
    """Round float64 points to their shelves' grids."""
    shelf = np.repeat(np.arange(len(shelving.scale)), np.diff(shelving.offsets))
    frames = shelving.origin[shelf], shelving.scale[shelf, None]
    return Shelves(shelving, _on_grid(points[shelving.points], *frames, POINT_LIMIT))


def search_shelves(
    shelves: Shelves, queries: Floats, probes: Int32s, k: int, is_own: bool
) -> Int32s:
    """Find the `k` nearest points on each query's shelves `probes`, which must hold that many.

    With `is_own`, query i is point i and does not find itself.

    Returns
    -------
    found : ndarray of shape (n_queries, k), int32
        Nearest first.
    """
    offsets, ranks = shelves.shelving.offsets, np.full((len(queries), k), NOTHING)
    order = np.argsort(probes, axis=None, kind="stable")
    edges = probes.ravel()[order].searchsorted(np.arange(len(offsets)))
    for shelf, (begin, end) in enumerate(pairwise(edges)):
        step = max(1, PAIRS_PER_TILE // (offsets[shelf + 1] - offsets[shelf]))
        for first in range(begin, end, step):
            asking = order[first : min(first + step, end)] // probes.shape[1]
            offered = _rank_shelf(shelves, shelf, queries[asking])
            if is_own:
                offered[offered & NUMBER_MASK == asking[:, None]] = NOTHING
            ranks[asking] = np.partition(np.hstack([ranks[asking], offered]), k - 1)[:, :k]
    return (np.sort(ranks) & NUMBER_MASK).astype(np.int32)


def _rank_shelf(shelves: Shelves, shelf: int, queries: Floats) -> Int64s:
    points, offsets, origin, scale = shelves.shelving
    held = slice(offsets[shelf], offsets[shelf + 1])
    whole, far = shelves.whole[held], _on_grid(queries, origin[shelf], scale[shelf], FAR_LIMIT)
    products = far.clip(-QUERY_LIMIT, QUERY_LIMIT) @ whole.T
    lengths = (far.astype(np.int64) ** 2).sum(axis=1).astype(np.float64)
    squared = ((whole * whole).sum(axis=1) - 2 * products + lengths[:, None]) / scale[shelf] ** 2
    return squared.view(np.int64) & ~NUMBER_MASK | points[held]


def measure_neighbors(queries: Floats, points: Floats, found: Int32s) -> Neighbors:
    """Measure each query's exact distances to its points `found`, and sort them."""
    distance = np.empty(found.shape)
    step = max(1, VALUES_PER_BLOCK // (found.shape[1] * points.shape[1]))
    with np.errstate(over="ignore"):
        for begin in range(0, len(found), step):
            block = slice(begin, begin + step)
            differences = queries[block, None] - points[found[block]]
            distance[block] = np.sqrt(sum_of_squares(differences.transpose(2, 0, 1).copy()))
    order = np.lexsort((found, distance))
    return Neighbors(np.take_along_axis(found, order, 1), np.take_along_axis(distance, order, 1))


def sum_by_ball(
    rows: Floats, ball: Int32s, anchor: Floats, scale: Floats, copies: Int64s | None
) -> Int64s:
    """Sum each ball's rows less its anchor, as truncated multiples of 1 / scale; (p, d) int64."""
    sums, row_scale = np.zeros(anchor.shape[::-1], np.int64), scale[ball]
    for total, column, start in zip(sums, rows.T, anchor.T, strict=True):
        terms = ((column - start[ball]) * row_scale).astype(np.int64)
        np.add.at(total, ball, terms if copies is None else terms * copies)
    return np.ascontiguousarray(sums.T)
