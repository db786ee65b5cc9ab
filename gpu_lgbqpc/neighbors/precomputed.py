"""Neighbour lists from a user's own distances: a sparse graph, or a square matrix."""

import warnings
from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.backends.devices import on_host
from gpu_lgbqpc.balls.tree import scale_for
from gpu_lgbqpc.core.arithmetic import MIN_SCALE, raised
from gpu_lgbqpc.core.arrays import DeviceOrSparse, Floats, Int32s, Int64s, Words
from gpu_lgbqpc.core.hashing import random_words, scramble
from gpu_lgbqpc.core.records import Neighbors
from gpu_lgbqpc.core.segments import Segments, run_starts
from gpu_lgbqpc.inputs.sparse import is_sparse
from gpu_lgbqpc.neighbors.knn import NEIGHBORS
from gpu_lgbqpc.neighbors.statistics import intrinsic_dimension

MIN_NEIGHBORS, VALUES_PER_BLOCK = 4, 2**22
# A short list is filled up with other points, this many times as far as any true neighbour.
FILLER = 1024
# Distances that come from matrix products are not quite 0 between equal rows. One counts as 0 under
# these shares of the longest in both its rows' lists, and of the longest in a usual list.
NEGLIGIBLE_IN_LIST, NEGLIGIBLE_ANYWHERE = 2.0**-8, 2.0**-16
# After this many, what is left are twins: points that can swap their places one pair at a time.
MAX_SYMMETRIES = 8
REMEDY = "Pass distances, such as kneighbors_graph(X, 15, mode='distance') or obsp['distances']."


class GivenLists(NamedTuple):
    """Points are numbered by a hash of their lists, so that the order of the rows is free."""

    neighbors: Neighbors  # On the host, in the units of a tree.
    point_of_row: Int32s
    scale: float  # As in `Tree`.
    longest: float  # A longer entry only fills its list.


class Edges(NamedTuple):
    source: Int64s
    target: Int64s
    length: Floats

    def only(self, places: Int64s) -> "Edges":
        return Edges._make(each[places] for each in self)


def lists_from_distances(X: DeviceOrSparse) -> GivenLists:
    """Keep each row's nearest 15, or as many as most rows have. A distance serves both its rows."""
    n_rows = X.shape[0]
    if n_rows != X.shape[1]:
        raise ValueError(
            f"metric='precomputed' takes a square matrix, and X has shape {X.shape}. {REMEDY}"
        )
    edges = _stored_edges(X) if is_sparse(X) else _shortest_edges(X)
    counts = np.bincount(edges.source, minlength=n_rows)
    k = min(NEIGHBORS, int(np.median(counts)))
    if k < min(MIN_NEIGHBORS, n_rows - 1):
        raise ValueError(f"Most rows of X have {k} neighbour(s), which is too few. {REMEDY}")
    longest = float(edges.length.max(initial=0))
    if longest == 1 and 2 * len(np.unique(edges.source[edges.length == 1])) > n_rows > NEIGHBORS:
        warnings.warn(f"X looks like connectivities or similarities. {REMEDY}", stacklevel=5)
    scale, (n_points, point) = scale_for(longest), _equal_rows(edges, n_rows)
    if n_points < n_rows and not is_sparse(X):  # Equal rows took the places of other neighbours.
        edges = _shortest_edges(X, point)
    edges = Edges(point[edges.source], point[edges.target], edges.length * scale)
    edges, k = _both_ways(edges, n_points), min(k, n_points - 1)
    if n_points < n_rows:
        edges = _with_second_neighbors(edges, n_points, k)
    number, longest = _canonical_numbers(edges, n_points), float(edges.length.max(initial=0))
    edges = Edges(number[edges.source], number[edges.target], edges.length)
    lists = _as_lists(edges, n_points, k, FILLER * (longest or 1))
    return GivenLists(lists, number[point].astype(np.int32), scale, longest)


def _with_second_neighbors(edges: Edges, n_points: int, k: int) -> Edges:
    """Fill the lists that equal rows left short, from the neighbours' lists.

    In d dimensions, steps of lengths a and b count as (a ** d + b ** d) ** (1 / d). That is their
    sum on a line, and little more than the longer one in many dimensions.
    """
    counts = np.bincount(edges.source, minlength=n_points)
    first = edges.only(np.flatnonzero(counts[edges.source] < k))
    if len(first.source) == 0 or n_points <= MIN_NEIGHBORS:
        return edges
    # A hub's list is long, and only its nearest can matter.
    by_length = np.lexsort((edges.length, edges.source))
    starts = counts.cumsum() - counts
    last = edges.length[by_length[starts + np.minimum(counts, k) - 1]]
    near = edges.only(np.flatnonzero(edges.length <= last[edges.source]))
    counts = np.bincount(near.source, minlength=n_points)
    onward = Segments((counts.cumsum() - counts)[first.target], counts[first.target])
    second = near.only(onward.positions)
    dimension = intrinsic_dimension(
        _as_lists(edges, n_points, MIN_NEIGHBORS, FILLER * edges.length.max()), 1, MIN_NEIGHBORS
    )
    steps = np.maximum([onward.spread(first.length), second.length], MIN_SCALE)
    longer, dimension = steps.max(axis=0), max(dimension, 1)
    length = longer * raised(1 + raised(steps.min(axis=0) / longer, dimension), 1 / dimension)
    # What a list left out is no nearer than its last entry.
    source = onward.spread(first.source)
    found = Edges(source, second.target, np.maximum(length, onward.spread(last[first.source])))
    is_new = ~np.isin(
        found.source * n_points + found.target, edges.source * n_points + edges.target
    )
    both = zip(edges, found.only(np.flatnonzero(is_new)), strict=True)
    return _both_ways(Edges._make(map(np.concatenate, both)), n_points)


def _equal_rows(edges: Edges, n_rows: int) -> tuple[int, Int64s]:
    """Make one point of the rows at no distance. Give the count of points, and each row's."""
    from scipy.sparse import coo_array, csgraph

    np.maximum.at(longest := np.zeros(n_rows), edges.source, edges.length)
    negligible = np.maximum(longest * NEGLIGIBLE_IN_LIST, np.median(longest) * NEGLIGIBLE_ANYWHERE)
    source, target, _ = edges.only(
        np.flatnonzero(
            edges.length <= np.minimum(negligible[edges.source], negligible[edges.target])
        )
    )
    equal = coo_array((np.ones(len(source), bool), (source, target)), (n_rows, n_rows))
    count, point = csgraph.connected_components(equal, directed=False)
    return count, point.astype(np.int64)


def _checked(edges: Edges) -> Edges:
    """Refuse what is no distance. Infinity means that two rows are no neighbours."""
    if len(bad := np.flatnonzero(~(edges.length >= 0))):
        row, column, value = (each[bad[0]] for each in edges)
        raise ValueError(
            f"X has {value:g} in row {row}, column {column} (counting from 0), and a distance "
            f"must be 0 or more. {REMEDY}"
        )
    return edges.only(np.flatnonzero((edges.source != edges.target) & (edges.length < np.inf)))


def _stored_edges(X: DeviceOrSparse) -> Edges:
    source = np.arange(X.shape[0]).repeat(np.diff(X.indptr))
    return _checked(Edges(source, X.indices.astype(np.int64), X.data.astype(np.float64)))


def _shortest_edges(X: DeviceOrSparse, point: Int64s | None = None) -> Edges:
    """Give each row's nearest others, with all ties. The rows of one `point` count as one."""
    found, step, rows = [], max(1, VALUES_PER_BLOCK // len(X)), np.arange(len(X))
    if point is not None:
        by_point = point.argsort(kind="stable")
        starts = run_starts(point[by_point])
        rows = by_point[starts]
    k = min(NEIGHBORS, len(rows) - 1)
    for begin in range(0, len(X), step):
        block = on_host(X[begin : begin + step]).astype(np.float64)
        if point is not None:
            block = np.minimum.reduceat(block[:, by_point], starts, axis=1)
        source, target = np.nonzero(~(block > np.partition(block, k)[:, k, None]))
        found.append(_checked(Edges(source + begin, rows[target], block[source, target])))
    return Edges._make(map(np.concatenate, zip(*found, strict=True)))


def _both_ways(edges: Edges, n_rows: int) -> Edges:
    source, target, length = edges.only(np.flatnonzero(edges.source != edges.target))
    keys = np.concatenate([source * n_rows + target, target * n_rows + source])
    order = keys.argsort()
    first = run_starts(keys[order])
    least = np.minimum.reduceat(np.tile(length, 2)[order], first) if len(first) else length
    return Edges(*np.divmod(keys[order[first]], n_rows), least)


def _as_lists(edges: Edges, n_rows: int, k: int, filler: float) -> Neighbors:
    counts = np.bincount(edges.source, minlength=n_rows)
    nearest = Segments(counts.cumsum() - counts, np.minimum(counts, k)).positions
    kept = edges.only(np.lexsort((edges.target, edges.length, edges.source))[nearest])
    is_listed = np.arange(k) < counts[:, None]
    lists = Neighbors(np.full((n_rows, k), -1, np.int32), np.full((n_rows, k), filler))
    lists.ball[is_listed], lists.distance[is_listed] = kept.target, kept.length
    # Of the k points that follow one, enough are not on its list.
    short = np.flatnonzero(counts < k)
    following = (short[:, None] + np.arange(1, k + 1)) % n_rows
    is_free = (following[:, :, None] != lists.ball[short, None]).all(axis=2)
    is_free &= is_free.cumsum(axis=1) <= k - counts[short, None]
    lists.ball[~is_listed] = following[is_free]
    return lists


def _canonical_numbers(edges: Edges, n_points: int) -> Int64s:
    """Number the points by the graph alone, whatever the order of the rows.

    Each point's hash takes in its neighbours' until no more are told apart, which is the colour
    refinement of Weisfeiler and Leman. Points that are still alike are mirror images, so one of
    them is set apart, and the refinement goes on.
    """
    from scipy.sparse import coo_array, csgraph

    graph = coo_array((np.ones(len(edges.source), bool), edges[:2]), (n_points, n_points))
    component = csgraph.connected_components(graph, directed=False)[1]
    color = _refined_colors(edges, np.zeros(n_points, np.uint64))
    for turn in range(MAX_SYMMETRIES):
        order = np.lexsort((color, component))
        is_tied = (np.diff(color[order]) == 0) & (np.diff(component[order]) == 0)
        tied = order[:-1][is_tied]
        if len(tied) == 0:
            break
        color[tied[run_starts(component[tied])]] += random_words(MAX_SYMMETRIES)[turn]
        color = _refined_colors(edges, color)
    return np.lexsort((component, color)).argsort()


def _refined_colors(edges: Edges, color: Words) -> Words:
    lengths, first = scramble((edges.length + 0.0).view(np.uint64)), run_starts(edges.source)
    n_colors = len(np.unique(color))
    while n_colors < len(color) and len(first):
        color = scramble(color)
        color[edges.source[first]] += np.add.reduceat(
            scramble(lengths + color[edges.target]), first
        )
        n_before, n_colors = n_colors, len(np.unique(color))
        if n_colors == n_before:
            break
    return color


def warn_if_graph(X: DeviceOrSparse) -> None:
    """Give a hint where sparse features are square, and no row names itself."""
    is_square = is_sparse(X) and X.shape[0] == X.shape[1] > NEIGHBORS
    if is_square and X.nnz >= X.shape[0] and not X.diagonal().any() and X.data.min() >= 0:
        warnings.warn(
            "X is sparse and square, and its columns are taken for features. If it is a graph of "
            "neighbour distances, pass metric='precomputed'.",
            stacklevel=5,
        )
