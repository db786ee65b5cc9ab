"""The part of `pylibcugraph` that the CUDA back end uses.

It repeats the real library's surprises: unreachable is the dtype's maximum, the cutoff is strict,
and renumbering reorders the result. Where the real one would corrupt a result or hang, it raises
`ContractError`, which product code does not catch.
"""

import ctypes

import cupy as cp
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

__version__ = "stand-in"
device = None  # Set when the emulator is installed.


class ContractError(AssertionError):
    pass


def _require(condition, rule):
    if not condition:
        raise ContractError(rule)


def _require_quiet_device():
    _require(cp.cuda.get_current_stream().ptr == 0, "Call cuGraph from CuPy's null stream.")
    _require(not device.is_busy, "cuGraph has its own stream: synchronise the device first.")


def _read(array, dtypes):
    if not hasattr(array, "__cuda_array_interface__"):
        raise TypeError("The array does not support __cuda_array_interface__")
    _require(array.ndim == 1 and array.flags.c_contiguous, "cuGraph ignores strides.")
    _require(array.dtype in dtypes, f"cuGraph takes {dtypes}, not {array.dtype}.")
    return _memory_of(array).copy()


def _memory_of(array):
    """View device memory directly, so that the stand-in's own work is not counted as traffic."""
    pointer = ctypes.cast(array.data.ptr, ctypes.POINTER(np.ctypeslib.as_ctypes_type(array.dtype)))
    return np.ctypeslib.as_array(pointer, array.shape)


class ResourceHandle:
    def __init__(self, handle=None):
        _require(handle is None, "The stand-in takes no RAFT handle.")


class GraphProperties:
    def __init__(self, is_symmetric=False, is_multigraph=False):
        self.is_symmetric, self.is_multigraph = is_symmetric, is_multigraph


class SGGraph:
    def __init__(
        self,
        resource_handle,
        graph_properties,
        src_or_offset_array,
        dst_or_index_array,
        weight_array=None,
        store_transposed=False,
        renumber=False,
        do_expensive_check=False,
        edge_id_array=None,
        edge_type_array=None,
        edge_start_time_array=None,
        edge_end_time_array=None,
        input_array_format="COO",
        vertices_array=None,
        drop_self_loops=False,
        drop_multi_edges=False,
        symmetrize=False,
    ):
        _require_quiet_device()
        _require(isinstance(resource_handle, ResourceHandle), "A ResourceHandle comes first.")
        extras = edge_id_array, edge_type_array, edge_start_time_array, edge_end_time_array
        switches = store_transposed, drop_self_loops, drop_multi_edges, symmetrize
        is_plain = (
            input_array_format == "COO" and not any(switches) and all(x is None for x in extras)
        )
        _require(is_plain, "The stand-in models plain edge lists only.")
        _require(
            vertices_array is not None, "Without vertices_array, isolated vertices can vanish."
        )
        _require(weight_array is not None, "SSSP needs weights.")

        vertices = _read(vertices_array, ("int32", "int64"))
        sources, targets = (
            _read(ends, (vertices.dtype,)) for ends in (src_or_offset_array, dst_or_index_array)
        )
        weights, count = _read(weight_array, ("float32", "float64")), len(vertices)
        _require(np.array_equal(vertices, np.arange(count)), "Vertices must be 0 to n - 1.")
        _require(len(sources) == len(targets) == len(weights), "The edge arrays differ in length.")
        _require(np.isfinite(weights).all() and (weights >= 0).all(), "Weights go unchecked.")
        _require(weights.any(), "SSSP loops forever when all weights are 0.")
        self.matrix = csr_array((weights, (sources, targets)), shape=(count, count))
        _require(self.matrix.nnz == len(weights), "Parallel edges need a multigraph.")
        if graph_properties.is_symmetric:
            _require((self.matrix != self.matrix.T).nnz == 0, "is_symmetric adds no edges.")
        by_degree = np.argsort(-np.diff(self.matrix.indptr), kind="stable")
        self.order = vertices[by_degree] if renumber else vertices


def sssp(resource_handle, graph, source, cutoff, compute_predecessors, do_expensive_check):
    _require_quiet_device()
    _require(isinstance(resource_handle, ResourceHandle), "A ResourceHandle comes first.")
    _require(isinstance(source, int) and isinstance(cutoff, float), "Pass plain Python numbers.")
    _require(0 <= source < len(graph.order), f"Vertex {source} is not valid.")
    _require(compute_predecessors, "compute_predecessors must be True.")
    distances, predecessors = dijkstra(graph.matrix, indices=source, return_predecessors=True)
    unreachable, dtype = distances >= cutoff, graph.matrix.dtype
    distances = np.where(unreachable, np.finfo(dtype).max, distances).astype(dtype)
    predecessors = np.where(unreachable | (predecessors < 0), -1, predecessors)

    # The real results are copied on cuGraph's stream, so these hold zeros until the device is idle.
    results = (
        graph.order,
        distances[graph.order],
        predecessors[graph.order].astype(graph.order.dtype),
    )
    arrays = tuple(cp.zeros(len(values), values.dtype) for values in results)
    device.when_idle.append(
        lambda: [
            np.copyto(_memory_of(array), values)
            for array, values in zip(arrays, results, strict=True)
        ]
    )
    if device.counts:
        device.counts.sssp_calls += 1
    return arrays
