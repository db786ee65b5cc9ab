"""Sparse rows. They are held on the host, and reach a back end a block at a time."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from gpu_lgbqpc.backends.devices import is_on_device, on_host
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arithmetic import unit_runs
from gpu_lgbqpc.core.arrays import DeviceFloats, DeviceInt64s, DeviceOrSparse, DeviceReals, Int64s
from gpu_lgbqpc.core.csr import Csr
from gpu_lgbqpc.core.hashing import column_keys, hash_sparse_rows
from gpu_lgbqpc.core.records import Projection

VALUES_PER_BLOCK = 2**20


def is_sparse(X: Any) -> bool:
    """Recognise a sparse matrix of SciPy or CuPy without importing either."""
    modules = (kind.__module__ for kind in type(X).__mro__)
    return any(name.startswith(("scipy.sparse", "cupyx.scipy.sparse")) for name in modules)


def as_compressed_rows(X: Any) -> DeviceOrSparse:
    """Give a sparse matrix on the host, with each entry once. X itself is never changed."""
    from scipy.sparse import csr_array

    # CuPy's conversions need cuSPARSE, which the light extras lack.
    given = X.get() if is_on_device(X) else X
    try:
        matrix = _checked(csr_array(given if given.format == "csr" else _checked(given)))
    except ValueError as error:
        raise ValueError(f"X is no valid sparse matrix ({error}). Build it again.") from error
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix


def _checked(X: Any) -> Any:
    """Compiled code trusts the indices, SciPy's conversions included."""
    view = type(X)(X)  # This checks coordinates.
    if hasattr(view, "check_format"):
        view.check_format()
    return view


def sparse_blocks(X: DeviceOrSparse, most: int = VALUES_PER_BLOCK) -> Iterator[tuple[slice, Csr]]:
    """Yield runs of rows that hold about `most` values."""
    marks = X.indptr.searchsorted(np.arange(most, X.indptr[-1], most))
    for begin, end in pairwise(np.unique([0, *marks, X.shape[0]]).tolist()):
        offsets = X.indptr[begin : end + 1].astype(np.int64)
        entries = slice(offsets[0], offsets[-1])
        with np.errstate(over="ignore"):
            values = X.data[entries].astype(np.float64, copy=False)
        columns = X.indices[entries].astype(np.int32, copy=False)
        yield slice(begin, end), Csr(offsets - offsets[0], columns, values)


def as_dense(X: DeviceOrSparse) -> DeviceReals:
    """Give a few rows, or rows of a few features, with their zeros."""
    return X.toarray() if is_sparse(X) else X


def as_sparse_rows(X: DeviceOrSparse, rows: Int64s) -> DeviceOrSparse:
    """Give some rows of any matrix as sparse float64 on the host, with no stored zero."""
    from scipy.sparse import csr_array, vstack

    if is_sparse(X):
        taken = X[rows].astype(np.float64, copy=False)
        taken.eliminate_zeros()
        return taken
    pieces = np.array_split(rows, len(rows) * X.shape[1] // VALUES_PER_BLOCK + 1)
    with np.errstate(over="ignore"):
        blocks = [csr_array(take_rows(X, piece).astype(np.float64)) for piece in pieces]
    return vstack(blocks, "csr")


def take_rows(X: DeviceOrSparse, rows: Int64s) -> DeviceOrSparse:
    """Give some rows on the host, as dense or sparse as they were."""
    if is_on_device(X):
        from gpu_lgbqpc.cuda.arrays import take

        return on_host(take(X, rows))
    return X[rows]


def join_rows(pieces: list[DeviceOrSparse]) -> DeviceOrSparse:
    if not any(map(is_sparse, pieces)):
        return np.concatenate(pieces)
    from scipy.sparse import csr_array, vstack

    return vstack([csr_array(piece) for piece in pieces], "csr")


def hash_any_rows(
    backend: Backend, X: DeviceOrSparse, columns: Int64s | None = None
) -> DeviceInt64s:
    """Hash rows, alike whether they are dense or sparse."""
    if not is_sparse(X):
        return backend.hash_rows(X, columns)
    keys = column_keys(X.shape[1], columns)
    hashes = [hash_sparse_rows(rows, keys) for _, rows in sparse_blocks(X, 2**16)]
    return backend.xp.asarray(np.concatenate(hashes))


def unit_sparse_rows(X: Csr, n_features: int) -> Csr:
    """Give what a back end's `unit_rows` gives for the same rows. An empty row stays empty."""
    sizes = np.diff(X.indptr)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        return X._replace(data=unit_runs(X.data, sizes[sizes > 0], n_features))


def project_blocks(
    backend: Backend, X: DeviceOrSparse, projection: Projection, as_directions: bool = False
) -> DeviceFloats:
    """Project sparse rows with no shift. As directions, a row of zeros gives NaN."""
    reduced = backend.xp.empty((X.shape[0], projection.width))
    # A block takes the whole basis with it, so it should be no smaller than that.
    for places, rows in sparse_blocks(X, max(VALUES_PER_BLOCK, projection.basis.size)):
        rows = unit_sparse_rows(rows, X.shape[1]) if as_directions else rows
        backend.xp.copyto(reduced[places], backend.project_sparse(rows, projection))
    if as_directions and len(empty := np.flatnonzero(np.diff(X.indptr) == 0)):
        reduced[backend.xp.asarray(empty)] = np.nan
    return reduced
