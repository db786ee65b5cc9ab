"""The k-nearest-neighbour graph: exact for few points or features, and else approximate.

An approximate search goes through an inverted-file index. Rounds of NN-descent then mend it.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cpu_fallback.arithmetic import (
    MOST_FOUND,
    RESIDUAL_SCALE,
    SAMPLED_POINTS,
    log2,
    median,
    sum_of_squares,
)
from cpu_fallback.arrays import DeviceFloats, Floats, Int32s, Int64s
from cpu_fallback.records import Neighbors
from gpu_lgbqpc.backends.devices import record_on_host
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.budget import cut_to_budget
from gpu_lgbqpc.balls.result import collect_balls
from gpu_lgbqpc.balls.tree import plant
from gpu_lgbqpc.neighbors.ivf import Searcher, build_index
from gpu_lgbqpc.peaks.graph import search_exactly

NEIGHBORS = MOST_FOUND - 1
LEAST_SCALE = 2.0**-500
CELLS_PER_ROOT_OF_SEEDS, MOST_CELLS = 2, 2048
# Up to this many points, or features, an exact search costs no more than one through cells.
EXACT_POINTS, EXACT_FEATURES = 4096, 3
# Refinement ends early once a round changes under this share of the lists.
REFINEMENT_ROUNDS, SETTLED_SHARE = 2, 1 / 16


@dataclass(frozen=True, eq=False)
class KnnGraph:
    points: Floats
    neighbors: Neighbors  # On the back end.
    searcher: Searcher | None = None  # None if the lists are exact.

    @cached_property
    def on_host(self) -> Neighbors:
        return record_on_host(self.neighbors)

    @property
    def resident(self) -> DeviceFloats:
        """The points, on the back end if they are there already."""
        return self.searcher.points if self.searcher else self.points


def scale_neighbor(n_balls: int, usual: int) -> int:
    """Give the neighbour whose distance is a ball's scale. A tiny input has tiny groups."""
    return max(1, min(usual, math.isqrt(n_balls) // 2))


def intrinsic_dimension(near: Neighbors, inner: int, outer: int) -> float:
    """Estimate d from two ranks of the lists, between which distance grows as rank ** (1 / d)."""
    distance = np.maximum(near.distance[:: max(1, len(near.ball) // SAMPLED_POINTS)], LEAST_SCALE)
    growth = float(log2(median(distance[:, outer - 1] / distance[:, inner - 1])))
    return float(log2(outer / inner)) / max(growth, 2.0**-20)


def knn_distance(near: Neighbors, residuals: Floats | None) -> Floats:
    """Give the root mean square distance to the listed points, in all features."""
    distances = near.distance
    with np.errstate(over="ignore"):
        return in_all_features(sum_of_squares(distances.T.copy()) / distances.shape[1], residuals)


def in_all_features(squared: Floats, residuals: Floats | None) -> Floats:
    """Two rows' residuals point in unrelated directions, so each adds its square.

    `residuals` is the last feature of projected rows.
    """
    if residuals is not None:
        squared = squared + 2 * np.square(residuals / RESIDUAL_SCALE)
    return np.maximum(np.sqrt(squared), LEAST_SCALE)


def cell_count(n_points: int) -> int:
    return min(CELLS_PER_ROOT_OF_SEEDS * math.isqrt(n_points), MOST_CELLS, n_points)


def exact_neighbors(backend: Backend, points: Floats, most: int) -> Neighbors:
    return search_exactly(backend, points, np.zeros(len(points)), most)


def _is_searched_exactly(points: Floats) -> bool:
    return len(points) <= EXACT_POINTS or points.shape[1] <= EXACT_FEATURES


def knn_graph(backend: Backend, points: Floats, searcher: Searcher | None = None) -> KnnGraph:
    """List each point's neighbours, through `searcher` or a new index if they are many."""
    if _is_searched_exactly(points):
        return KnnGraph(points, exact_neighbors(backend, points, NEIGHBORS))
    if searcher is None:
        tree = plant(backend, points)
        cells = collect_balls(tree, cut_to_budget(tree, cell_count(len(points))), 0.0)
        home = backend.to_host(cells.membership)
        searcher = build_index(backend, points, home, cells.centers / tree.scale)
    return KnnGraph(points, searcher.own_neighbors(NEIGHBORS), searcher)


def refined(backend: Backend, graph: KnnGraph) -> KnnGraph:
    """Improve approximate lists by NN-descent, for as long as that pays."""
    for _ in range(REFINEMENT_ROUNDS if graph.searcher else 0):
        neighbors, n_changed = backend.refine_neighbors(graph.resident, graph.neighbors)
        graph = replace(graph, neighbors=neighbors)
        if n_changed < SETTLED_SHARE * len(graph.points):
            break
    return graph


def restricted(backend: Backend, graph: KnnGraph, kept: Int64s) -> KnnGraph:
    """Give the graph of the rising points `kept`. Only lists that lost a point are made anew."""
    points = graph.points[kept]
    if _is_searched_exactly(points) or graph.searcher is None:
        return knn_graph(backend, points)
    cells, home = np.unique(graph.searcher.home[kept], return_inverse=True)
    if len(cells) < MOST_FOUND:  # They would be too large to search.
        return knn_graph(backend, points)
    centers = graph.searcher.index.filing.origin[cells]
    searcher = build_index(backend, points, home.astype(np.int32), centers)
    number = np.full(len(graph.points), -1, np.int32)
    number[kept] = np.arange(len(kept))
    lists = Neighbors(number[graph.on_host.ball[kept]], graph.on_host.distance[kept])
    stale = np.flatnonzero(lists.ball.min(axis=1) < 0)
    if len(stale):
        lists.ball[stale], lists.distance[stale] = _search_again(backend, searcher, stale)
    return KnnGraph(points, Neighbors._make(map(backend.xp.asarray, lists)), searcher)


def _search_again(backend: Backend, searcher: Searcher, some: Int64s) -> tuple[Int32s, Floats]:
    queries = backend.take(searcher.points, some)
    ball, distance = record_on_host(searcher.nearest(queries, searcher.home[some], MOST_FOUND))
    is_dropped = ball == some[:, None]
    is_dropped[:, -1] |= ~is_dropped.any(axis=1)
    return ball[~is_dropped].reshape(-1, NEIGHBORS), distance[~is_dropped].reshape(-1, NEIGHBORS)
