"""Steps on whole neighbour lists, in NumPy: a round of NN-descent, and connected components."""

import numpy as np

from cpu_fallback.graph import ball_graph
from gpu_lgbqpc.core.arithmetic import EXPLORED_NEIGHBORS, sum_of_squares
from gpu_lgbqpc.core.arrays import Floats, Int32s
from gpu_lgbqpc.core.records import Neighbors
from gpu_lgbqpc.core.segments import run_starts

POINTS_PER_BLOCK = 1024


def refine_neighbors(points: Floats, neighbors: Neighbors) -> tuple[Neighbors, int]:
    """Run one round of NN-descent (Dong, Charikar and Li, 2011), and count the changed lists.

    A point's candidates are its neighbours, the points that list it, and the neighbours of its
    EXPLORED_NEIGHBORS nearest. All come from the old lists, so the order of the points is free.
    """
    n_points, k = neighbors.ball.shape
    offsets, adjacent, _ = ball_graph(neighbors, k, np.zeros(n_points))
    refined = Neighbors(np.empty_like(neighbors.ball), np.empty_like(neighbors.distance))
    columns = np.ascontiguousarray(points.T)
    for begin in range(0, n_points, POINTS_PER_BLOCK):
        end = min(begin + POINTS_PER_BLOCK, n_points)
        own = np.arange(begin, end)
        second = neighbors.ball[neighbors.ball[begin:end, :EXPLORED_NEIGHBORS]]
        first = own.repeat(np.diff(offsets[begin : end + 1])) * n_points
        first += adjacent[offsets[begin] : offsets[end]]
        keys = np.sort(np.append(first, own[:, None, None] * n_points + second))
        source, target = np.divmod(keys[run_starts(keys)], n_points)
        source, target = source[source != target], target[source != target]
        distance = np.sqrt(sum_of_squares(column[source] - column[target] for column in columns))
        best = np.lexsort((distance, source))[run_starts(source)[:, None] + np.arange(k)]
        refined.ball[begin:end], refined.distance[begin:end] = target[best], distance[best]
    return refined, int((refined.ball != neighbors.ball).any(axis=1).sum())


def connected_components(neighbors: Neighbors, outward: Floats, inward: Floats) -> Int32s:
    """Give each point the lowest number in its component.

    Point i joins a neighbour j that is no farther than `outward[i]` and `inward[j]`.
    """
    from scipy.sparse import coo_array, csgraph

    ball, distance = neighbors
    source, slot = np.nonzero(distance <= np.minimum(outward[:, None], inward[ball]))
    edges = coo_array((np.ones(len(source), bool), (source, ball[source, slot])), (len(ball),) * 2)
    labels = csgraph.connected_components(edges, directed=False)[1]
    return np.unique(labels, return_index=True)[1].astype(np.int32)[labels]
