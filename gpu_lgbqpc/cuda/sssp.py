"""Shortest paths from many sources in few calls to cuGraph, through `pylibcugraph`.

cuGraph searches from one vertex. So each source gets its own copy of the graph, and a virtual
vertex reaches all of them by edges of length 0, which change no sum.
"""

import sys
import warnings
from collections.abc import Iterator
from importlib.util import find_spec
from typing import Any

import cupy as cp
import numpy as np

from gpu_lgbqpc.core.arrays import DeviceFloats, DeviceInt32s, DeviceInt64s, Floats, Int64s
from gpu_lgbqpc.core.csr import Csr
from gpu_lgbqpc.cuda.launch import WARP, launch
from gpu_lgbqpc.cuda.memory import available_bytes, current_pool
from gpu_lgbqpc.cuda.transfer import to_host, upload

# Under "auto", searches beyond these calls are left to the kernel.
MAX_CALLS = 8
# And all are, if cuGraph would take more than this many steps on the host to cross one edge.
MAX_EMPTY_STEPS = 64
EDGES_PER_CALL = 2**26
# An allowance for the edge list, and for the copies that cuGraph sorts and keeps.
BYTES_PER_EDGE = 96
INSTALL = 'From the source folder, run `pip install ".[cugraph12]"` or `".[cugraph13]"`'


def is_installed() -> bool:
    """Look for `pylibcugraph` without the seconds that its import takes."""
    if "pylibcugraph" in sys.modules:
        return sys.modules["pylibcugraph"] is not None
    return find_spec("pylibcugraph") is not None


def library() -> Any:
    import pylibcugraph

    return pylibcugraph


def require() -> None:
    if not is_installed():
        raise ImportError(
            f"geodesic='cugraph' needs pylibcugraph. {INSTALL}, or use geodesic='auto'."
        )


def is_wanted(engine: str) -> bool:
    if engine == "cugraph":
        require()
    return engine != "kernel" and is_installed()


def searches(
    graph: Csr, sources: Int64s, limits: Floats, engine: str
) -> Iterator[tuple[DeviceInt64s, DeviceFloats]]:
    """Yield runs of sources with their distances to every ball, which hold up to their `limits`.

    Under "auto" this may stop early, and warns if cuGraph fails. Under "cugraph" that is an error.
    """
    if len(sources) == 0:
        return
    n_edges = int(to_host(graph.indptr[-1:])[0])
    if engine != "cugraph" and _steps_across(graph, n_edges, float(limits.max())) > MAX_EMPTY_STEPS:
        return
    step = max(1, min(EDGES_PER_CALL, available_bytes() // BYTES_PER_EDGE) // n_edges)
    end = len(sources) if engine == "cugraph" else min(len(sources), MAX_CALLS * step)
    for begin in range(0, end, step):
        some, limit = upload(sources[begin : begin + step], np.int64), limits[begin:][:step].max()
        try:
            distances = _distances_from(graph, n_edges, some, float(limit))
        except (ImportError, MemoryError, OSError, RuntimeError, ValueError) as error:
            problem = f"cuGraph failed: {str(error) or type(error).__name__}."
            if engine == "cugraph":
                remedy = "Use geodesic='auto' or 'kernel', which give the same result."
                raise RuntimeError(f"{problem} {remedy}") from error
            warnings.warn(f"{problem} A kernel does its work, with the same result.", stacklevel=2)
            return
        yield some, distances


def _steps_across(graph: Csr, n_edges: int, limit: float) -> float:
    """Its near-far search moves on by a warp's share of mean edges, even if it meets no vertex."""
    lengths = to_host(graph.data[:n_edges])
    stride = WARP * lengths.mean() * (len(graph.indptr) - 1) / n_edges
    return float(min(lengths.max(), limit) / stride)


def _distances_from(graph: Csr, n_edges: int, sources: DeviceInt64s, limit: float) -> DeviceFloats:
    n_balls, count = len(graph.indptr) - 1, len(sources)
    tails, heads = (cp.empty(count * (n_edges + 1), np.int32) for _ in range(2))
    edges, vertices = (tails, heads, cp.empty(len(tails))), cp.empty(count * n_balls + 1, np.int32)
    launch("sssp.copy_graph", len(vertices), *graph, n_balls, sources, count, *edges, vertices)
    # The cutoff is strict.
    found = _call(edges, vertices, float(np.nextafter(limit, np.inf)))
    distances = cp.empty((count, n_balls))
    launch("sssp.place_distances", len(vertices), *found, distances.size, distances)
    # The results belong to the null stream's pool, which may hand them out once they are dropped.
    cp.cuda.get_current_stream().synchronize()
    return distances


def _call(
    edges: tuple[DeviceInt32s, DeviceInt32s, DeviceFloats], vertices: DeviceInt32s, cutoff: float
) -> tuple[DeviceInt32s, DeviceFloats]:
    """Search from the last vertex. cuGraph has its own stream and its own allocator."""
    cugraph, device = library(), cp.cuda.Device()
    device.synchronize()
    if cp.cuda.runtime.memGetInfo()[0] < len(edges[0]) * BYTES_PER_EDGE and current_pool():
        current_pool().free_all_blocks()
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
            source=len(vertices) - 1,
            cutoff=cutoff,
            compute_predecessors=True,
            do_expensive_check=False,
        )
        device.synchronize()
    return found[0], found[1]
