"""Neighbour lists from a user's own distances: a sparse graph, or a square matrix."""

import warnings
from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.backends.devices import on_host
from gpu_lgbqpc.balls.tree import scale_for
from gpu_lgbqpc.core.arrays import DeviceOrSparse, Floats, Int32s, Int64s
from gpu_lgbqpc.core.hashing import hash_rows, scramble
from gpu_lgbqpc.core.records import Neighbors
from gpu_lgbqpc.core.segments import Segments, run_starts
from gpu_lgbqpc.inputs.sparse import is_sparse
from gpu_lgbqpc.neighbors.knn import NEIGHBORS

MIN_NEIGHBORS, VALUES_PER_BLOCK = 4, 2**22
# A short list is filled up with other points, this many times as far as any true neighbour.
FILLER = 1024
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
    k, longest = min(k, n_points - 1), longest * scale
    edges = _both_ways(
        Edges(point[edges.source], point[edges.target], edges.length * scale), n_points
    )
    number = _numbers_by_hash(_as_lists(edges, n_points, k, 0.0))
    edges = Edges(number[edges.source], number[edges.target], edges.length)
    lists = _as_lists(edges, n_points, k, FILLER * (longest or 1))
    return GivenLists(lists, number[point].astype(np.int32), scale, longest)


def _equal_rows(edges: Edges, n_rows: int) -> tuple[int, Int64s]:
    """Make one point of the rows at distance 0. Give the count of points, and each row's."""
    from scipy.sparse import coo_array, csgraph

    source, target, _ = edges.only(np.flatnonzero(edges.length == 0))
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


def _shortest_edges(X: DeviceOrSparse) -> Edges:
    found, step, k = [], max(1, VALUES_PER_BLOCK // len(X)), min(NEIGHBORS, len(X) - 1)
    for begin in range(0, len(X), step):
        block = on_host(X[begin : begin + step]).astype(np.float64)
        source, target = np.nonzero(~(block > np.partition(block, k)[:, k, None]))
        found.append(_checked(Edges(source + begin, target, block[source, target])))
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


def _numbers_by_hash(lists: Neighbors) -> Int64s:
    """Rank the rows by their distances, and then by those of their neighbours."""
    own = hash_rows(lists.distance) if lists.distance.size else np.zeros(1, np.int64)
    around = (scramble(own.view(np.uint64))[lists.ball] * (lists.ball >= 0)).sum(axis=1)
    return np.lexsort((around, own)).argsort()


def warn_if_graph(X: DeviceOrSparse) -> None:
    """Give a hint where sparse features are square, and no row names itself."""
    is_square = is_sparse(X) and X.shape[0] == X.shape[1] > NEIGHBORS
    if is_square and X.nnz >= X.shape[0] and not X.diagonal().any() and X.data.min() >= 0:
        warnings.warn(
            "X is sparse and square, and its columns are taken for features. If it is a graph of "
            "neighbour distances, pass metric='precomputed'.",
            stacklevel=5,
        )
