"""Steps on whole neighbour lists, on the device: see `cpu_fallback.neighbor_lists`."""

import cupy as cp
import numpy as np

from gpu_lgbqpc.core.arithmetic import EXPLORED_NEIGHBORS
from gpu_lgbqpc.core.arrays import DeviceFloats, Floats, Int32s
from gpu_lgbqpc.core.records import Neighbors
from gpu_lgbqpc.cuda.graph import ball_graph
from gpu_lgbqpc.cuda.launch import WARP, launch
from gpu_lgbqpc.cuda.transfer import to_host, upload

# One launch then takes well under a second on a slow GPU.
POINTS_PER_LAUNCH = 2**18


def refine_neighbors(points: DeviceFloats, neighbors: Neighbors) -> tuple[Neighbors, int]:
    """Run one round of NN-descent, and count the changed lists."""
    old, (n_points, k) = Neighbors._make(map(upload, neighbors)), neighbors.ball.shape
    offsets, adjacent, _ = ball_graph(old, k, cp.zeros(n_points))
    refined, n_changed = Neighbors._make(map(cp.empty_like, old)), cp.zeros(1, np.int32)
    inputs = upload(points), points.shape[1], *old, k, min(EXPLORED_NEIGHBORS, k), offsets, adjacent
    for begin in range(0, n_points, POINTS_PER_LAUNCH):
        end = min(begin + POINTS_PER_LAUNCH, n_points)
        launch("lists.refine", (end - begin) * WARP, *inputs, begin, end, *refined, n_changed)
    return refined, int(to_host(n_changed)[0])


def connected_components(neighbors: Neighbors, outward: Floats, inward: Floats) -> Int32s:
    """Give each point the lowest number in its component."""
    n_points, k = neighbors.ball.shape
    leader, lowest = cp.zeros(n_points, np.int32), cp.empty(n_points, np.int32)
    inputs = *map(upload, (*neighbors, outward, inward)), n_points, k
    launch("lists.unite", n_points * k, *inputs, leader)
    launch("lists.name_components", n_points, leader, n_points, lowest)
    return to_host(lowest)
