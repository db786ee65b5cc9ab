"""The ball graph and relative quality, on the device."""

import cupy as cp
import numpy as np

from gpu_lgbqpc.core.arithmetic import MIN_LENGTH, OVERLAP_LENGTH
from gpu_lgbqpc.core.arrays import DeviceFloats
from gpu_lgbqpc.core.csr import Csr
from gpu_lgbqpc.core.records import Neighbors
from gpu_lgbqpc.cuda.arrays import offsets_of
from gpu_lgbqpc.cuda.launch import launch
from gpu_lgbqpc.cuda.transfer import upload


def ball_graph(neighbors: Neighbors, k: int, radii: DeviceFloats) -> Csr:
    """Join each ball to its first `k` neighbours, in both directions."""
    n_entries, gained = len(radii) * k, cp.zeros(len(radii), np.int32)
    lists = *map(upload, neighbors), upload(radii), *neighbors.ball.shape, k
    launch("graph.count_returns", n_entries, *lists, gained)
    # Room for the most edges that there can be saves a wait for their count.
    graph = Csr(offsets_of(gained, k), cp.empty(2 * n_entries, np.int32), cp.empty(2 * n_entries))
    launch("graph.fill_edges", n_entries, *lists, OVERLAP_LENGTH, MIN_LENGTH, gained, *graph)
    return graph


def relative_quality(quality: DeviceFloats, neighbors: Neighbors, k: int) -> DeviceFloats:
    """Divide each ball's quality by the mean of its first `k` neighbours', summed nearest first."""
    balls, relative = upload(neighbors.ball), cp.empty(len(quality))
    inputs = upload(quality), balls, *balls.shape, k
    launch("graph.relative_quality", len(quality), *inputs, relative)
    return relative
