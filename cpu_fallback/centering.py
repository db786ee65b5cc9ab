"""Centring a sample of wide rows, in NumPy. Halving keeps the difference of two values finite."""

import numpy as np

from gpu_lgbqpc.core.arrays import Floats, Reals
from gpu_lgbqpc.core.records import Centered


def _halves(sample: Reals, middle: Floats) -> Floats:
    halves = np.multiply(sample, 0.5, dtype=np.float64, order="C")
    halves -= middle * 0.5
    return halves


def row_extents(sample: Reals, middle: Floats) -> Floats:
    """Give half of each row's largest difference from `middle`."""
    return np.abs(_halves(sample, middle)).max(axis=1)


def center_rows(sample: Reals, middle: Floats, divisor: Floats) -> Centered:
    """Divide half of each row's difference from `middle` by its divisor, and centre the results."""
    halves = _halves(sample, middle)
    halves /= divisor[:, None]
    mean = halves.sum(axis=0) / len(sample)  # In C order, this adds row after row.
    halves -= mean
    rows = (halves.astype(np.float32) + 1) - 1
    return Centered(mean, rows, rows.T.copy())
