"""The k-nearest-neighbour graph: exact for few points or features, and else approximate.

An approximate search goes through an inverted-file index. Rounds of NN-descent then mend it.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gpu_lgbqpc.backends.devices import record_on_host
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.budget import cut_to_budget
from gpu_lgbqpc.balls.result import collect_balls
from gpu_lgbqpc.balls.tree import init_tree
from gpu_lgbqpc.core.arithmetic import (
    EXACT_FEATURES,
    MAX_CELLS,
    MAX_FOUND,
)
from gpu_lgbqpc.core.arrays import DeviceFloats, Floats, Int32s, Int64s
from gpu_lgbqpc.core.records import Neighbors
from gpu_lgbqpc.neighbors.ivf import IVFIndex, build_index
from gpu_lgbqpc.neighbors.statistics import dimension_by_rank, scale_neighbor
from gpu_lgbqpc.peaks.graph import search_exactly

NEIGHBORS = MAX_FOUND - 1
CELLS_PER_ROOT = 2
# Up to this many points, an exact search costs no more than one through cells.
EXACT_POINTS = 4096
# Refinement ends early once a round changes under this share of the lists.
REFINEMENT_ROUNDS, SETTLED_SHARE = 2, 1 / 16


@dataclass(frozen=True, eq=False)
class KnnGraph:
    points: Floats
    neighbors: Neighbors  # On the back end.
    index: IVFIndex | None = None  # None if the lists are exact.
    is_given: bool = False  # The lists are the user's, and the points only stand in for the rows.

    @cached_property
    def on_host(self) -> Neighbors:
        return record_on_host(self.neighbors)

    @cached_property
    def dimensions(self) -> list[float]:
        return dimension_by_rank(self.on_host)

    @property
    def resident(self) -> DeviceFloats:
        """The points, on the back end if they are there already."""
        return self.index.points if self.index else self.points

    def scales(self, usual_neighbor: int) -> Floats:
        """Give each point's distance to that neighbour, or to a nearer one in a tiny input."""
        return self.on_host.distance[:, scale_neighbor(len(self.points), usual_neighbor) - 1]


def cell_count(n_points: int) -> int:
    return min(CELLS_PER_ROOT * math.isqrt(n_points), MAX_CELLS, n_points)


def exact_neighbors(backend: Backend, points: Floats, most: int) -> Neighbors:
    return search_exactly(backend, points, np.zeros(len(points)), most)


def _is_searched_exactly(points: Floats) -> bool:
    return len(points) <= EXACT_POINTS or points.shape[1] <= EXACT_FEATURES


def knn_graph(backend: Backend, points: Floats, index: IVFIndex | None = None) -> KnnGraph:
    """List each point's neighbours, through `index` or a new index if they are many."""
    if _is_searched_exactly(points):
        return KnnGraph(points, exact_neighbors(backend, points, NEIGHBORS))
    if index is None:
        tree = init_tree(backend, points)
        cells = collect_balls(tree, cut_to_budget(tree, cell_count(len(points))), 0.0)
        home = backend.to_host(cells.membership)
        index = build_index(backend, points, home, cells.centers / tree.scale)
    return KnnGraph(points, index.own_neighbors(NEIGHBORS), index)


def given_graph(backend: Backend, points: Floats, lists: Neighbors) -> KnnGraph:
    return KnnGraph(points, Neighbors._make(map(backend.xp.asarray, lists)), is_given=True)


def refined(backend: Backend, graph: KnnGraph, rounds: int = REFINEMENT_ROUNDS) -> KnnGraph:
    """Improve approximate lists by NN-descent, for as long as that pays."""
    for _ in range(rounds if graph.index else 0):
        neighbors, n_changed = backend.refine_neighbors(graph.resident, graph.neighbors)
        graph = replace(graph, neighbors=neighbors)
        if n_changed < SETTLED_SHARE * len(graph.points):
            break
    return graph


def restricted(backend: Backend, graph: KnnGraph, kept: Int64s) -> KnnGraph:
    """Give the graph of the rising points `kept`. Only lists that lost a point are made anew."""
    points = graph.points[kept]
    if _is_searched_exactly(points) or graph.index is None:
        return knn_graph(backend, points)
    cells, home = np.unique(graph.index.home[kept], return_inverse=True)
    if len(cells) < MAX_FOUND:  # They would be too large to search.
        return knn_graph(backend, points)
    centers = graph.index.stored.lists.origin[cells]
    index = build_index(backend, points, home.astype(np.int32), centers, graph.index.ranks_all)
    number = np.full(len(graph.points), -1, np.int32)
    number[kept] = np.arange(len(kept))
    lists = Neighbors(number[graph.on_host.ball[kept]], graph.on_host.distance[kept])
    stale = np.flatnonzero(lists.ball.min(axis=1) < 0)
    if len(stale):
        lists.ball[stale], lists.distance[stale] = _search_again(backend, index, stale, MAX_FOUND)
    return KnnGraph(points, Neighbors._make(map(backend.xp.asarray, lists)), index)


def with_full_search(backend: Backend, graph: KnnGraph, some: Int64s) -> KnnGraph:
    """Make the lists of some points anew, from every cell of the index."""
    assert graph.index is not None
    lists = Neighbors(graph.on_host.ball.copy(), graph.on_host.distance.copy())
    lists.ball[some], lists.distance[some] = _search_again(backend, graph.index, some, None)
    return replace(graph, neighbors=Neighbors._make(map(backend.xp.asarray, lists)))


def _search_again(
    backend: Backend, index: IVFIndex, some: Int64s, n_probes: int | None
) -> tuple[Int32s, Floats]:
    queries = backend.take(index.points, some)
    ball, distance = record_on_host(index.nearest(queries, index.home[some], MAX_FOUND, n_probes))
    is_dropped = ball == some[:, None]
    is_dropped[:, -1] |= ~is_dropped.any(axis=1)
    return ball[~is_dropped].reshape(-1, NEIGHBORS), distance[~is_dropped].reshape(-1, NEIGHBORS)


def shortened(backend: Backend, graph: KnnGraph, k: int) -> KnnGraph:
    """Keep at most the `k` nearest of each list."""
    if k >= graph.neighbors.ball.shape[1]:
        return graph
    lists = graph.on_host.nearest(k).contiguous()
    return replace(graph, neighbors=Neighbors._make(map(backend.xp.asarray, lists)))
