"""The one record of a sparse matrix or graph, in compressed sparse rows (CSR)."""

from typing import Any, NamedTuple

import numpy as np

from gpu_lgbqpc.core.arrays import DeviceInt32s, DeviceInt64s, DeviceReals, Int64s


class Csr(NamedTuple):
    """Row i holds the entries `indptr[i] : indptr[i + 1]`, as in SciPy.

    A graph has a row for each node, and holds each edge once in each direction. The step that makes
    one says where it is, what `data` holds, and whether a row's entries are sorted.
    """

    indptr: DeviceInt64s  # (rows + 1,) from 0
    indices: DeviceInt32s  # This and `data` may have room to spare at their ends.
    data: DeviceReals

    @property
    def sources(self) -> Int64s:
        """The row of each entry, on the host."""
        return np.arange(len(self.indptr) - 1).repeat(np.diff(self.indptr))


def as_sparse(graph: Csr) -> Any:
    """View a graph on the host as a SciPy matrix of edge lengths."""
    from scipy.sparse import csr_array

    n_balls = len(graph.indptr) - 1
    offsets = graph.indptr.astype(np.int32) if graph.indptr[-1] < 2**31 else graph.indptr
    edges = slice(offsets[-1])
    return csr_array((graph.data[edges], graph.indices[edges], offsets), shape=(n_balls, n_balls))


def csr_from_keys(pairs: Int64s, weights: Int64s, count: int) -> Csr:
    """Arrange rising, distinct keys source * count + target as rows."""
    offsets = pairs.searchsorted(np.arange(count + 1) * count)
    return Csr(offsets, (pairs % count).astype(np.int32), weights)
