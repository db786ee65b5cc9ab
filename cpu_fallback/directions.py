"""Scaling rows to length 1, in NumPy."""

import numpy as np

from cpu_fallback.arithmetic import UNIT_GRID, square_grid
from cpu_fallback.arrays import Float32s, Floats, Int64s, Reals

VALUES_PER_BLOCK = 2**16
# A row is first scaled by the power of two that takes its largest value near 1.
LENGTH_EXPONENTS = -1022, 1022


def unit_rows(X: Reals) -> Float32s:
    """Give each row's direction. A row that is all zeros or is not finite gives NaN."""
    unit, step = np.empty(X.shape, np.float32), max(1, VALUES_PER_BLOCK // X.shape[1])
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        for begin in range(0, len(X), step):
            rows = X[begin : begin + step].astype(np.float64, order="C")
            directions = unit_runs(rows.ravel(), np.full(len(rows), X.shape[1]), X.shape[1])
            unit[begin : begin + step] = directions.reshape(rows.shape)
    return unit


def unit_runs(values: Floats, sizes: Int64s, n_features: int) -> Floats:
    """Scale each run of values to length 1. No run is empty. Zeros may be left out of a row."""
    first, grid = sizes.cumsum() - sizes, square_grid(n_features)
    largest = np.maximum.reduceat(np.abs(values), first)
    near_one = values * np.ldexp(1.0, -np.frexp(largest)[1].clip(*LENGTH_EXPONENTS)).repeat(sizes)
    squares = np.add.reduceat((near_one * near_one * grid).astype(np.int64), first)
    factor = np.where(
        np.isfinite(largest) & (squares > 0), UNIT_GRID / np.sqrt(squares / grid), np.nan
    )
    return np.rint(near_one * factor.repeat(sizes)) / UNIT_GRID
