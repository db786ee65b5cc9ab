"""Centring a sample of wide rows, on threads: see `cpu_fallback.centering`."""

import numpy as np

from cpu_fallback.compiled.jit import kernel
from cpu_fallback.compiled.layout import as_floats
from cpu_fallback.compiled.projection import MAGNITUDE_BITS
from cpu_fallback.compiled.threads import run_evenly
from gpu_lgbqpc.core.arrays import Float32s, Floats, Reals
from gpu_lgbqpc.core.records import Centered

# Rows are transposed this many at a time, which fill a cache line of each column.
ROWS_PER_TILE = 16


@kernel
def _measure(sample: Reals, half_middle: Floats, extents: Floats) -> None:
    for row in range(len(sample)):
        largest = 0
        for feature in range(sample.shape[1]):
            half = np.float64(sample[row, feature]) * 0.5 - half_middle[feature]
            largest = max(largest, int(np.float64(half).view(np.int64)) & MAGNITUDE_BITS)
        extents[row] = np.int64(largest).view(np.float64)


def row_extents(sample: Reals, middle: Floats) -> Floats:
    sample, extents = as_floats(sample), np.empty(len(sample))

    def measure(begin: int, end: int) -> None:
        _measure(sample[begin:end], middle * 0.5, extents[begin:end])

    run_evenly(measure, len(sample), sample.size)
    return extents


@kernel
def _center(
    sample: Reals,
    first: int,
    half_middle: Floats,
    divisor: Floats,
    mean: Floats,
    rows: Float32s,
    columns: Float32s,
) -> None:
    """Centre the columns from `first` on. `mean` starts at 0."""
    for row in range(len(sample)):
        values, by = sample[row, first:], divisor[row]
        for feature in range(len(mean)):
            mean[feature] += (np.float64(values[feature]) * 0.5 - half_middle[feature]) / by
    for feature in range(len(mean)):
        mean[feature] /= len(sample)
    for begin in range(0, len(sample), ROWS_PER_TILE):
        tile = rows[begin : begin + ROWS_PER_TILE]
        for row in range(len(tile)):
            values, by, target = (
                sample[begin + row, first:],
                divisor[begin + row],
                tile[row, first:],
            )
            for feature in range(len(mean)):
                scaled = (np.float64(values[feature]) * 0.5 - half_middle[feature]) / by
                target[feature] = np.float32(scaled - mean[feature]) + np.float32(1) - np.float32(1)
        for feature in range(first, first + len(mean)):
            for row in range(len(tile)):
                columns[np.uintp(feature), np.uintp(begin + row)] = tile[row, np.uintp(feature)]


def center_rows(sample: Reals, middle: Floats, divisor: Floats) -> Centered:
    sample = as_floats(sample)
    mean, rows = np.empty(len(middle)), np.empty(sample.shape, np.float32)
    columns = np.empty(sample.shape[::-1], np.float32)

    def center(begin: int, end: int) -> None:
        own = np.zeros(end - begin)
        _center(sample, begin, middle[begin:end] * 0.5, divisor, own, rows, columns)
        mean[begin:end] = own

    run_evenly(center, len(middle), 2 * sample.size)
    return Centered(mean, rows, columns)
