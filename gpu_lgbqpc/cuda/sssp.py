"""Shortest paths from many sources in few calls to cuGraph, through `pylibcugraph`.

cuGraph searches from one vertex. So each source gets its own copy of the graph, and a virtual
vertex reaches all of them by edges of length 0, which change no sum.
"""

import warnings
from functools import cache
from typing import Any

import cupy as cp
import numpy as np

from cpu_fallback.arrays import DeviceFloats, DeviceInt32s, DeviceInt64s
from cpu_fallback.records import Graph
from gpu_lgbqpc.cuda.memory import available_bytes

MOST_CALLS = 8
EDGES_PER_CALL = 2**26
# An allowance for the edge list, and for the copies that cuGraph sorts and keeps.
BYTES_PER_EDGE = 96


@cache
def library() -> Any:
    """Give `pylibcugraph`, or None. Warn once if it is installed and broken."""
    try:
        import pylibcugraph
    except Exception as error:
        if not (isinstance(error, ModuleNotFoundError) and error.name == "pylibcugraph"):
            _warn(f"cuGraph is installed and cannot be imported: {error}")
        return None
    return pylibcugraph


def _warn(problem: str) -> None:
    warnings.warn(f"{problem}. A CUDA kernel does its work, with the same result.", stacklevel=2)


def sources_per_call(graph: Graph) -> int:
    """Count the copies of the graph that one call can take; 0 without cuGraph."""
    n_edges = len(graph.targets)
    if n_edges == 0 or library() is None:  # cuGraph never ends if all lengths are 0.
        return 0
    return min(EDGES_PER_CALL, available_bytes() // BYTES_PER_EDGE) // n_edges


def distances_from(
    graph: Graph, sources: DeviceInt64s, limit: float = np.inf
) -> DeviceFloats | None:
    """Give distances of shape (sources, balls), infinite beyond `limit`; None if cuGraph fails."""
    n_balls, count = len(graph.offsets) - 1, len(sources)
    shift, virtual = cp.arange(count, dtype=np.int32)[:, None] * n_balls, count * n_balls
    owners = cp.searchsorted(graph.offsets, cp.arange(len(graph.targets)), side="right") - 1
    edges = (
        cp.concatenate(
            [(owners.astype(np.int32) + shift).ravel(), cp.full(count, virtual, np.int32)]
        ),
        cp.concatenate([(graph.targets + shift).ravel(), sources.astype(np.int32) + shift[:, 0]]),
        cp.concatenate([cp.tile(graph.lengths, count), cp.zeros(count)]),
    )
    try:
        # The cutoff is strict.
        vertices, found = _call(edges, virtual, float(np.nextafter(limit, np.inf)))
    except (RuntimeError, ValueError) as error:
        _warn(f"cuGraph failed: {error}")
        return None
    distances = cp.empty(virtual + 1)
    distances[vertices] = cp.where(found == np.finfo(np.float64).max, np.inf, found)
    return distances[:virtual].reshape(count, n_balls)


def _call(
    edges: tuple[DeviceInt32s, DeviceInt32s, DeviceFloats], source: int, cutoff: float
) -> tuple[DeviceInt32s, DeviceFloats]:
    """Search from the last vertex. cuGraph has its own stream and its own allocator."""
    cugraph, device = library(), cp.cuda.Device()
    vertices = cp.arange(source + 1, dtype=np.int32)
    device.synchronize()
    if cp.cuda.runtime.memGetInfo()[0] < len(edges[0]) * BYTES_PER_EDGE:
        cp.get_default_memory_pool().free_all_blocks()
    with cp.cuda.Stream.null:
        handle = cugraph.ResourceHandle()
        graph = cugraph.SGGraph(
            resource_handle=handle,
            graph_properties=cugraph.GraphProperties(is_symmetric=False, is_multigraph=False),
            src_or_offset_array=edges[0],
            dst_or_index_array=edges[1],
            weight_array=edges[2],
            store_transposed=False,
            renumber=False,
            do_expensive_check=False,
            vertices_array=vertices,
        )
        found = cugraph.sssp(
            resource_handle=handle,
            graph=graph,
            source=source,
            cutoff=cutoff,
            compute_predecessors=True,
            do_expensive_check=False,
        )
        device.synchronize()
    # These belong to the null stream's pool, which may hand them out again once they are dropped.
    copies = found[0].copy(), found[1].copy()
    cp.cuda.get_current_stream().synchronize()
    return copies
