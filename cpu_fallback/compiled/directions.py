"""Scaling rows to length 1, on threads."""

import numpy as np

from cpu_fallback.compiled.jit import helper, kernel
from cpu_fallback.compiled.layout import float_chunks
from cpu_fallback.compiled.projection import MAGNITUDE_BITS, NOT_FINITE, power_of_two
from cpu_fallback.compiled.threads import run_evenly
from gpu_lgbqpc.core.arithmetic import LENGTH_EXPONENTS, UNIT_GRID, square_grid
from gpu_lgbqpc.core.arrays import Float32s, Reals


@helper
def _factors(row: Reals, grid: float) -> tuple[float, float]:
    """Give the power of two that takes a row near 1, and the factor from there to the grid."""
    largest = 0
    for feature in range(len(row)):
        largest = max(largest, int(np.float64(row[feature]).view(np.int64)) & MAGNITUDE_BITS)
    exponent = (largest >> 52) - 1022
    if largest == 0 or exponent == NOT_FINITE:
        return 1.0, np.nan
    scale, squares = power_of_two(-min(exponent, LENGTH_EXPONENTS[1])), 0
    for feature in range(len(row)):
        near_one = np.float64(row[feature]) * scale
        squares += int(near_one * near_one * grid)
    return scale, UNIT_GRID / np.sqrt(squares / grid) if squares else np.nan


@kernel
def _unit_rows(rows: Reals, grid: float, unit: Float32s) -> None:
    for row in range(len(rows)):
        values, target = rows[row], unit[row]
        scale, factor = _factors(values, grid)
        for feature in range(len(values)):
            target[feature] = np.rint(np.float64(values[feature]) * scale * factor) / UNIT_GRID


def unit_rows(X: Reals) -> Float32s:
    """Give each row's direction. A row that is all zeros or is not finite gives NaN."""
    unit, grid = np.empty(X.shape, np.float32), square_grid(X.shape[1])

    def scale_range(begin: int, end: int) -> None:
        for first, chunk in float_chunks(X, begin, end, narrow=True):
            _unit_rows(chunk, grid, unit[first:])

    run_evenly(scale_range, len(X), 2 * X.size + 30 * len(X))
    return unit
