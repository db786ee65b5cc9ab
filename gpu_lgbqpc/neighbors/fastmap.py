"""Coordinates for a graph's points, by FastMap (Faloutsos and Lin, 1995) on its shortest paths.

The statistics of a split need to know where its sides lie. Ours maps all components at once, each
with its own pivots, and then sets them far apart.
"""

import numpy as np

from gpu_lgbqpc.core.arithmetic import sum_in_order
from gpu_lgbqpc.core.arrays import Floats, Int32s, Int64s
from gpu_lgbqpc.core.hashing import random_words
from gpu_lgbqpc.core.segments import run_starts
from gpu_lgbqpc.neighbors.precomputed import GivenLists

DIMENSIONS = 8
# Components lie about this many times their largest extent apart.
SPACING = 4
# In many dimensions a path zigzags, and is about this many times as long as the straight line.
PATH_STRETCH = 3


def graph_coordinates(given: GivenLists) -> Floats:
    from scipy.sparse import csgraph, csr_array

    ball, distance = given.neighbors
    n_points, is_edge = len(ball), distance <= given.longest
    ends = np.concatenate([[0], is_edge.sum(axis=1).cumsum()]).astype(np.int32)
    graph = csr_array((distance[is_edge], ball[is_edge], ends), (n_points, n_points))
    component = csgraph.connected_components(graph, directed=False)[1]
    points = np.zeros((n_points, DIMENSIONS))

    def left_over(pivots: Int64s) -> Floats:
        """Give each point's squared way to its pivot, less what the coordinates explain."""
        way = csgraph.dijkstra(graph, directed=False, indices=pivots, min_only=True)
        explained = sum_in_order(np.square(points - points[pivots[component]]))
        return np.maximum(way * way - explained, 0)

    to_second = left_over(_farthest(np.zeros(n_points), component))
    for axis in range(DIMENSIONS):
        to_first = left_over(_farthest(to_second, component))
        second = _farthest(to_first, component)
        to_second, span = left_over(second), to_first[second[component]]
        along = (to_first - to_second).clip(-span, span)
        points[:, axis] = along / (2 * np.sqrt(np.where(span > 0, span, 1)))
    first = _farthest(np.zeros(n_points), component)
    offsets = (random_words(points.size).reshape(points.shape)[first] >> 11) * 2.0**-52 - 1
    extent = max(np.abs(points).max(), given.longest)
    return points + SPACING * extent * offsets[component] * (len(first) > 1)


def _farthest(squared: Floats, component: Int32s) -> Int64s:
    """Give each component's point of the greatest value, the first on a tie."""
    np.maximum.at(greatest := np.zeros(component.max() + 1), component, squared)
    found = np.flatnonzero(squared == greatest[component])
    found = found[component[found].argsort(kind="stable")]
    return found[run_starts(component[found])]
