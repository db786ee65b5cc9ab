"""The ball graph and relative quality, on the device."""

import cupy as cp
import numpy as np

from cpu_fallback.arithmetic import LEAST_LENGTH, OVERLAP_LENGTH
from cpu_fallback.arrays import DeviceFloats
from cpu_fallback.records import Graph, Neighbors
from gpu_lgbqpc.cuda.launch import launch


def ball_graph(neighbors: Neighbors, radii: DeviceFloats) -> Graph:
    """Join each ball to its neighbours, in both directions."""
    n_balls, k = neighbors.ball.shape
    lists = *map(cp.ascontiguousarray, neighbors), radii, n_balls, k
    degree, offsets = cp.full(n_balls, k, np.int32), cp.zeros(n_balls + 1, np.int64)
    launch("graph.count_returns", n_balls * k, *lists, degree)
    offsets[1:] = cp.cumsum(degree, dtype=np.int64)
    n_edges = int(offsets[-1])
    graph = Graph(offsets, cp.empty(n_edges, np.int32), cp.empty(n_edges))
    rest = OVERLAP_LENGTH, LEAST_LENGTH, offsets, degree, graph.targets, graph.lengths
    launch("graph.fill_edges", n_balls * k, *lists, *rest)
    return graph


def relative_quality(quality: DeviceFloats, neighbors: Neighbors) -> DeviceFloats:
    """Divide each ball's quality by the mean of its neighbours', summed nearest first."""
    balls, relative = cp.ascontiguousarray(neighbors.ball), cp.empty_like(quality)
    launch("graph.relative_quality", len(quality), quality, balls, *balls.shape, relative)
    return relative
