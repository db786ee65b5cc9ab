"""The ball graph and relative quality, compiled."""

import numpy as np

from cpu_fallback.compiled.jit import kernel
from gpu_lgbqpc.core.arithmetic import MIN_LENGTH, OVERLAP_LENGTH
from gpu_lgbqpc.core.arrays import Floats, Int32s, Int64s
from gpu_lgbqpc.core.csr import Csr
from gpu_lgbqpc.core.records import Neighbors


@kernel
def _list_one_way(neighbors: Int32s, degree: Int64s, one_way: Int32s) -> int:
    """List the slots of neighbours that do not name the ball in return, and count their edges."""
    n_balls, k = neighbors.shape
    count = 0
    for ball in range(n_balls):
        for slot in range(k):
            other, is_missing = np.uintp(neighbors[ball, slot]), True
            for theirs in range(k):
                is_missing &= neighbors[other, theirs] != ball
            one_way[count, 0], one_way[count, 1] = ball, slot
            count += is_missing
            degree[other] += is_missing
    return count


@kernel
def _fill_edges(
    neighbors: Neighbors, radii: Floats, one_way: Int32s, degree: Int64s, graph: Csr
) -> None:
    n_balls, k = neighbors.ball.shape
    for ball in range(n_balls):
        first = graph.indptr[ball]
        graph.indptr[ball + 1] = first + degree[ball]
        for slot in range(k):
            other, distance = neighbors.ball[ball, slot], neighbors.distance[ball, slot]
            gap = distance - (radii[ball] + radii[np.uintp(other)])
            edge = np.uintp(first + slot)
            graph.indices[edge] = other
            graph.data[edge] = max(gap, OVERLAP_LENGTH * distance, MIN_LENGTH)
    for entry in range(len(one_way)):
        ball, edge = one_way[entry, 0], graph.indptr[one_way[entry, 0]] + one_way[entry, 1]
        other = graph.indices[edge]
        degree[other] -= 1
        back = graph.indptr[other] + degree[other]
        graph.indices[back], graph.data[back] = ball, graph.data[edge]


def ball_graph(neighbors: Neighbors, k: int, radii: Floats) -> Csr:
    """Join each ball to its first `k` neighbours, in both directions."""
    neighbors = neighbors.nearest(k).contiguous()
    n_balls, k = neighbors.ball.shape
    degree, one_way = np.full(n_balls, k), np.empty((n_balls * k, 2), np.int32)
    count = _list_one_way(neighbors.ball, degree, one_way)
    n_edges = n_balls * k + count
    graph = Csr(np.zeros(n_balls + 1, np.int64), np.empty(n_edges, np.int32), np.empty(n_edges))
    _fill_edges(neighbors, radii, one_way[:count], degree, graph)
    return graph


@kernel
def _divide_by_neighbors(quality: Floats, neighbors: Int32s, relative: Floats) -> None:
    n_balls, k = neighbors.shape
    for ball in range(n_balls):
        total = 0.0
        for slot in range(k):
            total += quality[np.uintp(neighbors[ball, slot])]
        relative[ball] = quality[ball] / (total / k)


def relative_quality(quality: Floats, neighbors: Neighbors, k: int) -> Floats:
    """Divide each ball's quality by the mean of its first `k` neighbours', summed nearest first."""
    neighbors = neighbors.nearest(k)
    relative = np.empty_like(quality)
    _divide_by_neighbors(quality, np.ascontiguousarray(neighbors.ball), relative)
    return relative
