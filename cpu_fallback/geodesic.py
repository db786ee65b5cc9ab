"""Shortest paths along the ball graph, in NumPy and SciPy.

Rounded addition is monotone, so every correct search order reaches the same distances.
"""

from typing import Any

import numpy as np

from cpu_fallback.neighbors import is_denser
from gpu_lgbqpc.core.arrays import Floats, Int64s
from gpu_lgbqpc.core.csr import Csr, as_sparse
from gpu_lgbqpc.core.records import Denser
from gpu_lgbqpc.core.segments import Segments, run_starts

SEARCHES_PER_BATCH = 2**14
# The last searches of a batch are long, and run faster one at a time.
LONG_SEARCHES = 128
# A round that would follow more edges than this is not worth its memory.
EDGES_PER_ROUND = 2**23


def geodesic_distances(graph: Csr, sources: Int64s, _engine: str) -> Floats:
    """Measure the shortest paths from `sources` to every ball; infinite where there is none."""
    from scipy.sparse.csgraph import dijkstra

    return dijkstra(as_sparse(graph), indices=sources)


def nearest_denser(graph: Csr, density: Floats, _engine: str) -> Denser:
    """Find each ball's nearest denser ball along the graph, the denser one on a tie."""
    n_balls = len(density)
    result = Denser(np.full(n_balls, np.inf), np.full(n_balls, -1, np.int32), "scipy")
    matrix, everyone = as_sparse(graph), np.arange(n_balls)
    for begin in range(0, n_balls, SEARCHES_PER_BATCH):
        sources = everyone[begin : begin + SEARCHES_PER_BATCH]
        for source, radius in zip(*_search_together(graph, density, sources, result), strict=True):
            _search_alone(matrix, density, source, radius, result)
    return result


def _search_alone(matrix: Any, density: Floats, source: int, radius: float, result: Denser) -> None:
    """SciPy cannot stop at a denser ball, so search out to growing multiples of `radius`."""
    from scipy.sparse.csgraph import dijkstra

    for multiple in (2, 6, np.inf):
        limit = min(multiple * radius, result.delta[source])
        distance = dijkstra(matrix, indices=source, limit=limit)
        reached = np.flatnonzero(np.isfinite(distance))
        _keep_nearest(np.full_like(reached, source), reached, distance[reached], density, result)
        if result.delta[source] <= limit:
            return


def _search_together(
    graph: Csr, density: Floats, sources: Int64s, result: Denser
) -> tuple[Int64s, Floats]:
    """Advance all searches one edge a round. Give those still running, and how far each got."""
    n_balls, degree, min_length = len(density), np.diff(graph.indptr), graph.data.min()
    # A pair is source * n_balls + ball. `known` is sorted, and `frontier` improved last round.
    known = frontier = sources * (n_balls + 1)
    known_distance = frontier_distance = np.zeros(len(sources))
    while len(sources) > LONG_SEARCHES:
        source, ball = np.divmod(frontier, n_balls)
        if degree[ball].sum() > EDGES_PER_ROUND:
            break
        edges = Segments(graph.indptr[ball], degree[ball])
        source, ball = edges.spread(source), graph.indices[edges.positions]
        distance = edges.spread(frontier_distance) + graph.data[edges.positions]
        near = np.flatnonzero(distance <= result.delta[source])
        pairs = np.concatenate([known, source[near] * n_balls + ball[near]])
        order = np.argsort(pairs, kind="stable")
        first = run_starts(pairs[order])
        distance = np.concatenate([known_distance, distance[near]])[order]
        shortest = np.minimum.reduceat(distance, first)
        improved = (order[first] >= len(known)) | (shortest < distance[first])
        pairs = pairs[order[first]]

        frontier, frontier_distance = pairs[improved], shortest[improved]
        source, ball = np.divmod(frontier, n_balls)
        _keep_nearest(source, ball, frontier_distance, density, result)
        goes_on = frontier_distance + min_length <= result.delta[source]
        frontier, frontier_distance = frontier[goes_on], frontier_distance[goes_on]
        is_running = np.zeros(n_balls, bool)
        is_running[source[goes_on]] = True
        sources, running = np.flatnonzero(is_running), is_running[pairs // n_balls]
        known, known_distance = pairs[running], shortest[running]
    return sources, np.maximum.reduceat(known_distance, run_starts(known // n_balls)).clip(
        min_length
    )


def _keep_nearest(
    source: Int64s, ball: Int64s, distance: Floats, density: Floats, result: Denser
) -> None:
    """Record in `result` each path to a denser ball that beats its source's best so far."""
    found = is_denser(density, ball, source)
    source, ball, distance = source[found], ball[found], distance[found]
    result.parent[source[distance < result.delta[source]]] = -1
    np.minimum.at(result.delta, source, distance)

    nearest = distance == result.delta[source]
    source, ball = source[nearest], ball[nearest]
    holders = source[result.parent[source] >= 0]
    source, ball = np.concatenate([source, holders]), np.concatenate([ball, result.parent[holders]])
    ranked = np.lexsort((ball, -density[ball], source))
    best = ranked[run_starts(source[ranked])]
    result.parent[source[best]] = ball[best]
