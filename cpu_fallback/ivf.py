"""Searching a few inverted lists for each query's nearest, in NumPy.

Points and queries are rounded to the cell's grid, so that distances are sums of whole numbers. A
query far from a cell is clipped in the products, and keeps its true length.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.core.arithmetic import (
    FAR_LIMIT,
    NUMBER_MASK,
    POINT_LIMIT,
    QUERY_LIMIT,
    sum_of_squares,
)
from gpu_lgbqpc.core.arrays import Floats, Int32s, Int64s
from gpu_lgbqpc.core.records import InvertedLists, Neighbors

PAIRS_PER_TILE = 2**17
VALUES_PER_BLOCK = 2**19
NOTHING = np.iinfo(np.int64).max


class QuantizedLists(NamedTuple):
    lists: InvertedLists
    whole: Floats  # (m, d) the points on their lists' grids


def _on_grid(rows: Floats, origin: Floats, scale: Floats, limit: int) -> Floats:
    with np.errstate(over="ignore"):
        return np.rint((rows - origin) * scale).clip(-limit, limit)


def quantize_lists(points: Floats, lists: InvertedLists) -> QuantizedLists:
    """Round float64 points to their lists' grids."""
    cell = np.repeat(np.arange(len(lists.scale)), np.diff(lists.offsets))
    frames = lists.origin[cell], lists.scale[cell, None]
    return QuantizedLists(lists, _on_grid(points[lists.points], *frames, POINT_LIMIT))


def search_lists(
    quantized: QuantizedLists, queries: Floats, probes: Int32s | None, k: int, is_own: bool
) -> Int32s:
    """Find the `k` nearest points on each query's lists `probes`, which must hold that many.

    With `is_own`, query i is point i and does not find itself.

    Returns
    -------
    found : ndarray of shape (n_queries, k), int32
        Nearest first.
    """
    if probes is None:
        probes = np.tile(np.arange(len(quantized.lists.scale), dtype=np.int32), (len(queries), 1))
    offsets, ranks = quantized.lists.offsets, np.full((len(queries), k), NOTHING)
    order = np.argsort(probes, axis=None, kind="stable")
    edges = probes.ravel()[order].searchsorted(np.arange(len(offsets)))
    for cell, (begin, end) in enumerate(pairwise(edges)):
        step = max(1, PAIRS_PER_TILE // (offsets[cell + 1] - offsets[cell]))
        for first in range(begin, end, step):
            asking = order[first : min(first + step, end)] // probes.shape[1]
            offered = _rank_list(quantized, cell, queries[asking])
            if is_own:
                offered[offered & NUMBER_MASK == asking[:, None]] = NOTHING
            ranks[asking] = np.partition(np.hstack([ranks[asking], offered]), k - 1)[:, :k]
    return (np.sort(ranks) & NUMBER_MASK).astype(np.int32)


def _rank_list(quantized: QuantizedLists, cell: int, queries: Floats) -> Int64s:
    points, offsets, origin, scale = quantized.lists
    held = slice(offsets[cell], offsets[cell + 1])
    whole, far = quantized.whole[held], _on_grid(queries, origin[cell], scale[cell], FAR_LIMIT)
    products = far.clip(-QUERY_LIMIT, QUERY_LIMIT) @ whole.T
    lengths = (far.astype(np.int64) ** 2).sum(axis=1).astype(np.float64)
    squared = ((whole * whole).sum(axis=1) - 2 * products + lengths[:, None]) / scale[cell] ** 2
    return squared.view(np.int64) & ~NUMBER_MASK | points[held]


def rerank_exact(queries: Floats, points: Floats, found: Int32s) -> Neighbors:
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
