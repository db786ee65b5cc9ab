"""Scaling rows to length 1, in NumPy."""

import numpy as np

from gpu_lgbqpc.core.arithmetic import unit_runs
from gpu_lgbqpc.core.arrays import Float32s, Reals

VALUES_PER_BLOCK = 2**16


def unit_rows(X: Reals) -> Float32s:
    """Give each row's direction. A row that is all zeros or is not finite gives NaN."""
    unit, step = np.empty(X.shape, np.float32), max(1, VALUES_PER_BLOCK // X.shape[1])
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        for begin in range(0, len(X), step):
            rows = X[begin : begin + step].astype(np.float64, order="C")
            directions = unit_runs(rows.ravel(), np.full(len(rows), X.shape[1]), X.shape[1])
            unit[begin : begin + step] = directions.reshape(rows.shape)
    return unit
