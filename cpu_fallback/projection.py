"""Projecting wide rows, in NumPy. The products are of whole numbers, so BLAS gives them exactly."""

import numpy as np

from gpu_lgbqpc.core.arithmetic import (
    RESIDUAL_SCALE,
    RESIDUAL_SLACK,
    ROW_BITS,
    ROW_EXPONENTS,
    sum_in_order,
)
from gpu_lgbqpc.core.arrays import Floats, Reals
from gpu_lgbqpc.core.csr import Csr
from gpu_lgbqpc.core.records import Projection

VALUES_PER_BLOCK = 2**18


def project(X: Reals, projection: Projection) -> Floats:
    """Give the projected rows as float64. A row that is not finite gives NaN.

    Each shifted row is first rounded to ROW_BITS bits of its largest value.
    """
    basis = projection.basis.astype(np.float64)
    reduced, step = np.empty((len(X), projection.width)), max(1, VALUES_PER_BLOCK // X.shape[1])
    with np.errstate(over="ignore", invalid="ignore"):
        for begin in range(0, len(X), step):
            # Halving keeps the difference of two finite values finite.
            halves = X[begin : begin + step].astype(np.float64) * 0.5 - projection.shift * 0.5
            factor, step_size = _grid_of(np.abs(halves).max(axis=1, keepdims=True), projection)
            whole = _rounded(halves * factor)
            products = _with_residual(whole @ basis + 0.0, np.square(whole).sum(axis=1), projection)
            reduced[begin : begin + step] = products * step_size
    return reduced


def project_sparse(X: Csr, projection: Projection) -> Floats:
    """Give what `project` gives for the same rows. The projection has no shift."""
    from scipy.sparse import csr_array

    sizes, halves = np.diff(X.indptr), X.data * 0.5
    largest, filled = np.zeros(len(sizes)), np.flatnonzero(sizes)
    with np.errstate(over="ignore", invalid="ignore"):
        largest[filled] = np.maximum.reduceat(np.abs(halves), X.indptr[filled])
        factor, step_size = _grid_of(largest, projection)
        whole = _rounded(halves * factor.repeat(sizes)).astype(np.int32)
        rows = csr_array((whole, X.indices, X.indptr), (len(sizes), len(projection.basis)))
        running = np.concatenate([[0], np.square(whole, dtype=np.int64).cumsum()])
        products = (rows @ projection.basis.astype(np.int32)).astype(np.float64)
        squares = np.diff(running[X.indptr]).astype(np.float64)
        return _with_residual(products, squares, projection) * step_size[:, None]


def _with_residual(products: Floats, squares: Floats, projection: Projection) -> Floats:
    """Finish the products of rounded rows, whose squared lengths are `squares`."""
    if not projection.has_residual:
        return products
    total, kept = squares * (projection.unit * projection.unit), sum_in_order(products * products)
    if projection.keeps_length:
        products *= np.sqrt(total / np.maximum(kept, 1))[:, None]
    residuals = np.sqrt(np.maximum(total - kept * RESIDUAL_SLACK, 0))
    return np.column_stack([products, residuals * RESIDUAL_SCALE])


def _grid_of(largest: Floats, projection: Projection) -> tuple[Floats, Floats]:
    """Give each row's factor to its grid, and what one unit of its products is worth."""
    exponent = np.frexp(largest)[1].clip(*ROW_EXPONENTS)
    step_size = np.ldexp(2 / projection.unit, exponent - ROW_BITS)
    return np.ldexp(1.0, ROW_BITS - exponent), np.where(np.isfinite(largest), step_size, np.nan)


def _rounded(values: Floats) -> Floats:
    return np.rint(values).clip(-(2.0**ROW_BITS), 2.0**ROW_BITS)
