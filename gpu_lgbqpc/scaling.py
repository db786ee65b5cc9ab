"""Feature scaling that does not depend on the order of the rows.

A mean summed in floating point changes in its last bit when rows are shuffled, and that is enough
to change a clustering.
"""

from typing import NamedTuple

import numpy as np

from cpu_fallback.arithmetic import SUM_BITS
from cpu_fallback.records import Array


class Scaling(NamedTuple):
    """The map (x - shift) / spread, feature by feature."""

    shift: Array
    spread: Array

    def apply(self, X: Array) -> Array:
        # Halving is exact, and keeps the difference of two finite values finite.
        scaled = X.astype(np.float64)
        scaled *= 0.5
        scaled -= self.shift * 0.5
        scaled /= self.spread * 0.5
        return scaled


def fit_scaling(X: Array, method: str = "standard") -> Scaling:
    """Fit z-scores (by the sample deviation), the range 0 to 1, or nothing. Constants become 0."""
    n_rows, n_features = X.shape
    if method == "none":
        return Scaling(np.zeros(n_features), np.ones(n_features))
    low, high = np.array([(column.min(), column.max()) for column in X.T], np.float64).T
    half_range = high * 0.5 - low * 0.5
    unit = Scaling(low, np.where(half_range > 0, np.minimum(half_range, 2.0**1022) * 2, 1.0))
    if method == "minmax":
        return unit

    # Values lie between 0 and 4 at most, and are summed as integers.
    grid = 2.0 ** (SUM_BITS - 3 - n_rows.bit_length())
    mean, variance = np.empty((2, n_features))
    for feature, column in enumerate(X.T):
        values = Scaling(low[feature], unit.spread[feature]).apply(column)
        mean[feature] = (values * grid).astype(np.int64).sum() / grid / n_rows
        squares = ((values - mean[feature]) ** 2 * grid).astype(np.int64).sum()
        variance[feature] = squares / grid / max(n_rows - 1, 1)
    shift = (low * 0.5 + mean * (unit.spread * 0.5)) * 2
    return Scaling(shift, np.where(variance > 0, np.sqrt(variance) * unit.spread, 1.0))


def standardize(X: Array) -> Array:
    return fit_scaling(X).apply(X)
