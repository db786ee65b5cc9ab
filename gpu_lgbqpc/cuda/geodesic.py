"""Shortest paths along the ball graph, on the device.

Nearly all searches end within a few edges, and get a warp each. The rest get a block each. The few
that cross much of the graph can go to cuGraph, which puts the whole device on them.
"""

import cupy as cp
import numpy as np

from gpu_lgbqpc.core.arrays import DeviceFloats, DeviceInt64s, Int64s
from gpu_lgbqpc.core.csr import Csr
from gpu_lgbqpc.core.records import Denser
from gpu_lgbqpc.cuda import sssp
from gpu_lgbqpc.cuda.arrays import take
from gpu_lgbqpc.cuda.launch import BLOCK, WARP, Call, launch, resident_blocks
from gpu_lgbqpc.cuda.memory import available_bytes
from gpu_lgbqpc.cuda.transfer import all_to_host, to_host, upload

SCRATCH_BYTES, SCRATCH_BYTES_PER_BALL = 2**30, 24
# A search is long once it has touched this many balls and this share of them.
LONG_SEARCH_BALLS, LONG_SEARCH_SHARE = 256, 1 / 8
# A block that has followed this many edges stops drawing searches, for Windows' watchdog.
EDGES_PER_BLOCK = 2**22
# A list of searches begins with how many have been drawn, and how many there are.
LIST_HEADER = 2


def nearest_denser(graph: Csr, density: DeviceFloats, engine: str) -> Denser:
    """Find each ball's nearest denser ball along the graph, the denser one on a tie."""
    n_balls, density = len(density), upload(density)
    result = Denser(cp.empty(n_balls), cp.empty(n_balls, np.int32), "kernel")
    leader, searches = cp.zeros(n_balls, np.int32), _empty_list(n_balls)
    inputs = *graph, density, n_balls
    launch("geodesic.join_components", n_balls, *inputs, leader)
    launch("geodesic.search_by_warp", n_balls * WARP, *inputs, leader, *result[:2], searches)
    if sssp.is_wanted(engine):
        budget = max(LONG_SEARCH_BALLS, int(n_balls * LONG_SEARCH_SHARE))
        long = _search_by_block(graph, density, result, searches, budget)
        n_done = _search_by_cugraph(graph, density, result, long, engine)
        result = result._replace(engine="cugraph" if n_done else "kernel")
        if n_done == len(long):
            return result
        searches = upload(np.concatenate([[0, len(long) - n_done], long[n_done:]]))
    _search_by_block(graph, density, result, searches, n_balls)
    return result


def _empty_list(n_balls: int) -> DeviceInt64s:
    return cp.zeros(LIST_HEADER + n_balls, np.int64)


def _block_count(n_balls: int) -> int:
    room = min(SCRATCH_BYTES, available_bytes() // 4) // (SCRATCH_BYTES_PER_BALL * n_balls)
    return max(1, min(resident_blocks(), room, n_balls // WARP))


def _search_by_block(
    graph: Csr, density: DeviceFloats, result: Denser, searches: DeviceInt64s, budget: int
) -> Int64s:
    """Continue the listed searches, and give the sources of those that outgrow `budget`."""
    n_balls, blocks, long = len(density), _block_count(len(density)), _empty_list(len(density))
    scratch = cp.empty((blocks, n_balls), np.int64), cp.empty((blocks, 4, n_balls), np.int32)
    max_work = max(1, EDGES_PER_BLOCK * n_balls // len(graph.indices))
    inputs = *graph, density, n_balls, searches, budget, max_work
    search = Call("geodesic.search_by_block", blocks * BLOCK, *inputs, *scratch, *result[:2], long)
    while True:
        search()
        (drawn, listed), (_, n_long) = all_to_host([searches[:LIST_HEADER], long[:LIST_HEADER]])
        if drawn >= listed:
            return np.sort(to_host(long[LIST_HEADER : LIST_HEADER + n_long]))


def _search_by_cugraph(
    graph: Csr, density: DeviceFloats, result: Denser, long: Int64s, engine: str
) -> int:
    """Finish some of the long searches, from the first on, and give their count."""
    n_done, bounds = 0, to_host(take(result.delta, long))
    for sources, distances in sssp.searches(graph, long, bounds, engine):
        inputs = sources, distances, density, len(density)
        launch("sssp.pick_denser", len(sources) * BLOCK, *inputs, *result[:2])
        n_done += len(sources)
    return n_done


def geodesic_distances(graph: Csr, sources: Int64s, engine: str) -> DeviceFloats:
    """Measure the shortest paths from `sources` to every ball; infinite where there is none."""
    n_balls, n_done = len(graph.indptr) - 1, 0
    distances = cp.empty((len(sources), n_balls))
    if sssp.is_wanted(engine) and n_balls > 1:
        for _, found in sssp.searches(graph, sources, np.full(len(sources), np.inf), engine):
            cp.copyto(distances[n_done : n_done + len(found)], found)
            n_done += len(found)
    blocks = _block_count(n_balls)
    for begin in range(n_done, len(sources), blocks):
        some, rows = upload(sources[begin : begin + blocks], np.int64), distances[begin:]
        outputs = rows.view(np.int64), cp.empty((len(some), 4, n_balls), np.int32)
        launch("geodesic.distances_by_block", len(some) * BLOCK, *graph, n_balls, some, *outputs)
    return distances
