"""Shortest paths along the ball graph, on the device.

Nearly all searches end within a few edges, and get a warp each. The rest get a block each. The few
that cross much of the graph go to cuGraph, which puts the whole device on them.
"""

import cupy as cp
import numpy as np

from cpu_fallback.arrays import DeviceFloats, DeviceInt64s
from cpu_fallback.neighbors import is_denser
from cpu_fallback.records import Denser, Graph
from gpu_lgbqpc.cuda import sssp
from gpu_lgbqpc.cuda.launch import BLOCK, WARP, launch
from gpu_lgbqpc.cuda.memory import available_bytes

UNFINISHED = -2
MOST_BLOCKS = 512
SCRATCH_BYTES, SCRATCH_BYTES_PER_BALL = 2**30, 24
# A search is long once it has touched this many balls and this share of them.
LONG_SEARCH_BALLS, LONG_SEARCH_SHARE = 256, 1 / 8


def nearest_denser(graph: Graph, density: DeviceFloats) -> Denser:
    """Find each ball's nearest denser ball along the graph, the denser one on a tie."""
    n_balls, per_call = len(density), sssp.sources_per_call(graph)
    result = Denser(cp.empty(n_balls), cp.empty(n_balls, np.int32), "kernel")
    launch("geodesic.search_by_warp", n_balls * WARP, *graph, density, n_balls, *result[:2])
    if per_call:
        budget = max(LONG_SEARCH_BALLS, int(n_balls * LONG_SEARCH_SHARE))
        _search_by_block(graph, density, result, budget)
        long = cp.flatnonzero(result.parent == UNFINISHED)[: per_call * sssp.MOST_CALLS]
        for begin in range(0, len(long), per_call):
            sources = long[begin : begin + per_call]
            distances = sssp.distances_from(graph, sources, float(result.delta[sources].max()))
            if distances is None:
                break
            _keep_nearest(sources, distances, density, result)
            result = result._replace(engine="cugraph")
    _search_by_block(graph, density, result, n_balls)
    return result


def _block_count(n_sources: int, n_balls: int) -> int:
    scratch = min(SCRATCH_BYTES, available_bytes() // 4)
    return max(1, min(n_sources, MOST_BLOCKS, scratch // (SCRATCH_BYTES_PER_BALL * n_balls)))


def _search_by_block(graph: Graph, density: DeviceFloats, result: Denser, budget: int) -> None:
    sources, n_balls = cp.flatnonzero(result.parent == UNFINISHED), len(density)
    if len(sources):
        blocks = _block_count(len(sources), n_balls)
        distances = cp.full((blocks, n_balls), np.inf).view(np.int64)
        scratch = cp.zeros(1, np.int32), distances, cp.zeros((blocks, 4, n_balls), np.int32)
        inputs = *graph, density, n_balls, sources, len(sources), budget
        launch("geodesic.search_by_block", blocks * BLOCK, *inputs, *scratch, *result[:2])


def _keep_nearest(
    sources: DeviceInt64s, distances: DeviceFloats, density: DeviceFloats, result: Denser
) -> None:
    balls = cp.arange(len(density), dtype=np.int32)
    # CUB's reductions may start from the largest finite number, so infinity is kept out of them.
    far = np.finfo(np.float64).max
    distances = cp.where(is_denser(density, balls, sources[:, None]), distances.clip(0, far), far)
    delta = distances.min(axis=1)
    contenders = cp.where(distances == delta[:, None], density, -far)
    is_densest = contenders == contenders.max(axis=1)[:, None]
    parent = cp.where(is_densest, balls, len(density)).min(axis=1)
    result.delta[sources] = cp.where(delta < far, delta, np.inf)
    result.parent[sources] = cp.where(delta < far, parent, -1)


def geodesic_distances(graph: Graph, sources: DeviceInt64s) -> DeviceFloats:
    """Measure the shortest paths from `sources` to every ball; infinite where there is none."""
    n_balls, count, per_call = len(graph.offsets) - 1, len(sources), sssp.sources_per_call(graph)
    distances, done = cp.full((count, n_balls), np.inf), 0
    while done < min(count, per_call * sssp.MOST_CALLS):
        found = sssp.distances_from(graph, sources[done : done + per_call])
        if found is None:
            break
        distances[done : done + len(found)] = found
        done += len(found)
    if done < count:
        blocks, rest = _block_count(count - done, n_balls), distances[done:].view(np.int64)
        inputs = *graph, n_balls, sources[done:], count - done
        lists = cp.zeros((blocks, 4, n_balls), np.int32)
        launch("geodesic.distances_by_block", blocks * BLOCK, *inputs, rest, lists)
    return distances
