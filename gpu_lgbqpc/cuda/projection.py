"""Hashing and projecting rows, on the device. Float32 rows are read as they are."""

import cupy as cp
import numpy as np

from gpu_lgbqpc.core.arithmetic import (
    RESIDUAL_SCALE,
    RESIDUAL_SLACK,
    ROW_BITS,
    ROW_EXPONENTS,
    UNIT_GRID,
    square_grid,
)
from gpu_lgbqpc.core.arrays import (
    DeviceFloat32s,
    DeviceFloats,
    DeviceInt64s,
    DeviceReals,
    Int64s,
)
from gpu_lgbqpc.core.csr import Csr
from gpu_lgbqpc.core.hashing import column_keys
from gpu_lgbqpc.core.records import Projection
from gpu_lgbqpc.cuda.launch import BLOCK, WARP, launch
from gpu_lgbqpc.cuda.transfer import given_chunks, upload

ROWS_PER_BLOCK = 64


def hash_rows(X: DeviceReals, columns: Int64s | None = None) -> DeviceInt64s:
    """Give each row an int64 of 63 bits. Equal values of any type hash alike."""
    keys, hashes = (
        cp.asarray(column_keys(X.shape[1], columns).view(np.int64)),
        cp.empty(len(X), np.int64),
    )
    for rows, given in given_chunks(X):
        arguments = *given, keys, hashes[rows]
        launch("projection.hash_rows", len(hashes[rows]) * WARP, *arguments)
    return hashes


def project(X: DeviceReals, projection: Projection) -> DeviceFloats:
    """Give the projected rows as float64. A row that is not finite gives NaN."""
    half_shift, basis = cp.asarray(projection.shift * 0.5), upload(projection.basis)
    reduced = cp.empty((len(X), projection.width))
    for rows, given in given_chunks(X):
        n_rows = rows.stop - rows.start
        pairs = cp.empty((n_rows, -(-len(basis) // 2)), np.int32)
        steps, squares = cp.empty(n_rows), cp.empty(n_rows, np.int64)
        inputs = *given, half_shift, ROW_BITS, *ROW_EXPONENTS, projection.unit
        launch("projection.round_rows", n_rows * WARP, *inputs, pairs, steps, squares)
        threads = -(-n_rows // ROWS_PER_BLOCK) * BLOCK
        factors = pairs.view(np.int16), n_rows, len(basis), basis, basis.shape[1], steps
        launch("projection.multiply", threads, *factors, projection.width, reduced[rows])
        _add_residuals(projection, steps, squares, reduced[rows])
    return reduced


def project_sparse(X: Csr, projection: Projection) -> DeviceFloats:
    """Give what `project` gives for the same rows. The projection has no shift."""
    n_rows, basis = len(X.indptr) - 1, upload(projection.basis)
    reduced = cp.empty((n_rows, projection.width))
    steps, squares = cp.empty(n_rows), cp.empty(n_rows, np.int64)
    inputs = *map(cp.asarray, X), n_rows, basis, basis.shape[1], ROW_BITS, *ROW_EXPONENTS
    outputs = projection.width, reduced, steps, squares
    launch("projection.multiply_sparse", n_rows * WARP, *inputs, projection.unit, *outputs)
    _add_residuals(projection, steps, squares, reduced)
    return reduced


def _add_residuals(
    projection: Projection, steps: DeviceFloats, squares: DeviceInt64s, reduced: DeviceFloats
) -> None:
    if projection.has_residual:
        inputs = steps, squares, len(steps), projection.basis.shape[1], projection.unit
        options = RESIDUAL_SLACK, RESIDUAL_SCALE, int(projection.keeps_length)
        launch("projection.add_residuals", len(steps), *inputs, *options, reduced)


def unit_rows(X: DeviceReals) -> DeviceFloat32s:
    """Give each row's direction. A row that is all zeros or is not finite gives NaN."""
    unit, grids = cp.empty(X.shape, np.float32), (square_grid(X.shape[1]), UNIT_GRID)
    for rows, given in given_chunks(X):
        arguments = *given, *grids, unit[rows]
        launch("projection.unit_rows", len(unit[rows]) * WARP, *arguments)
    return unit
