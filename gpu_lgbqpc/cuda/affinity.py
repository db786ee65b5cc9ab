"""The shared-nearest-neighbour graph, and its contraction, on the device."""

import cupy as cp
import numpy as np

from gpu_lgbqpc.core.arithmetic import FARTHEST_EDGE
from gpu_lgbqpc.core.arrays import DeviceFloats, Int32s, Int64s
from gpu_lgbqpc.core.csr import Csr
from gpu_lgbqpc.core.records import Neighbors
from gpu_lgbqpc.cuda.arrays import offsets_of
from gpu_lgbqpc.cuda.launch import launch
from gpu_lgbqpc.cuda.transfer import all_to_host, to_host, upload


def snn_weights(
    neighbors: Neighbors, scale: DeviceFloats, mass: DeviceFloats, density: DeviceFloats
) -> Csr:
    """Weigh the edge to each listed neighbour: see `cpu_fallback.affinity`."""
    n_balls, k = neighbors.ball.shape
    listings = cp.zeros(n_balls, np.int32)
    launch("affinity.count_listings", n_balls * k, neighbors.ball, n_balls * k, listings)
    entries = cp.empty(2 * n_balls * k, np.int32), cp.empty(2 * n_balls * k, np.int64)
    graph = Csr(offsets_of(listings, k), *entries)
    inputs = *neighbors, n_balls, k, *map(upload, (scale, mass, density)), FARTHEST_EDGE
    launch("affinity.weigh", n_balls * k, *inputs, listings, *graph)
    return graph


def propagate_labels(
    graph: Csr, labels: Int32s, count: int, fixed: Int64s, rounds: int, soft: bool
) -> Int32s:
    """Give each ball the label of most weight around it: see `cpu_fallback.propagation`."""
    is_fixed = np.zeros(len(labels), np.int32)
    is_fixed[fixed] = 1
    table = cp.empty(2 * len(graph.indices), np.int32), cp.empty(2 * len(graph.indices), np.int64)
    inputs = *graph, len(labels), upload(is_fixed) if len(fixed) else None, *table
    before = upload(labels), None
    for _ in range(rounds):
        after = cp.empty(len(labels), np.int32), cp.empty(len(labels)) if soft else None
        launch("affinity.propagate_labels", len(labels), *inputs, *before, *after)
        before = after  # type: ignore[assignment]
    return to_host(before[0])


def contract_graph(graph: Csr, labels: Int32s, count: int) -> Csr:
    """Sum the weights between the `count` groups that `labels` names."""
    room = min(len(graph.indices), count * count)
    n_slots = 1 << (2 * room).bit_length()
    (keys, sums), n_edges = cp.zeros((2, n_slots), np.int64), cp.zeros(count, np.int32)
    inputs = *graph, len(labels), upload(labels), count
    launch("affinity.sum_edges", len(graph.indices), *inputs, n_slots, keys, sums, n_edges)
    offsets, listed = offsets_of(n_edges), cp.empty(room, np.int64)
    launch("affinity.list_edges", n_slots, n_slots, keys, count, offsets, n_edges, listed)
    starts = to_host(offsets)
    entries = cp.empty(starts[-1], np.int32), cp.empty(starts[-1], np.int64)
    launch("affinity.sort_edges", starts[-1], listed, keys, sums, count, offsets, *entries)
    return Csr(starts, *all_to_host(entries))
