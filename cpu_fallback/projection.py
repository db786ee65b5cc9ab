"""Projecting wide rows, in NumPy. The products are of whole numbers, so BLAS gives them exactly."""

import numpy as np

from cpu_fallback.arithmetic import ROW_BITS, ROW_EXPONENTS
from cpu_fallback.arrays import Floats, Reals
from cpu_fallback.records import Projection

VALUES_PER_BLOCK = 2**18


def project(X: Reals, projection: Projection) -> Floats:
    """Give the projected rows as float64. A row that is not finite gives NaN.

    Each shifted row is first rounded to ROW_BITS bits of its largest value.
    """
    basis, limit = projection.basis.astype(np.float64), 2.0**ROW_BITS
    reduced, step = np.empty((len(X), basis.shape[1])), max(1, VALUES_PER_BLOCK // X.shape[1])
    with np.errstate(over="ignore", invalid="ignore"):
        for begin in range(0, len(X), step):
            # Halving keeps the difference of two finite values finite.
            halves = X[begin : begin + step].astype(np.float64) * 0.5 - projection.shift * 0.5
            largest = np.abs(halves).max(axis=1, keepdims=True)
            exponent = np.frexp(largest)[1].clip(*ROW_EXPONENTS)
            whole = np.rint(halves * np.ldexp(1.0, ROW_BITS - exponent)).clip(-limit, limit)
            step_size = np.ldexp(2 / projection.unit, exponent - ROW_BITS)
            products = (whole @ basis + 0.0) * step_size
            reduced[begin : begin + step] = np.where(np.isfinite(largest), products, np.nan)
    return reduced
