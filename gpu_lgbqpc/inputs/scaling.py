"""Feature scaling that does not depend on the order of the rows.

A mean summed in floating point changes in its last bit when rows are shuffled, and that is enough
to change a clustering.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gpu_lgbqpc.backends.devices import as_doubles, on_host
from gpu_lgbqpc.core.arithmetic import SUM_BITS
from gpu_lgbqpc.core.arrays import DeviceReals, Floats, Int64s, Reals

# Lists the results of a function on each part of a matrix that has rows. It takes the rows, and
# their multiplicities if they are weighted.
OnEach: TypeAlias = Callable[[Callable[[Reals, Int64s | None], Any]], list[Any]]


class Scaling(NamedTuple):
    """The map (x - shift) / spread, feature by feature."""

    shift: Floats
    spread: Floats

    @property
    def is_identity(self) -> bool:
        return not self.shift.any() and bool((self.spread == 1).all())

    def apply(self, X: DeviceReals) -> DeviceReals:
        if self.is_identity:
            return X
        # Halving is exact, and keeps the difference of two finite values finite.
        scaled = as_doubles(X, 0.5)
        scaled -= self.shift * 0.5
        scaled /= self.spread * 0.5
        return scaled

    def undo(self, scaled: Floats) -> Floats:
        return (scaled * (self.spread * 0.5) + self.shift * 0.5) * 2


def fit_scaling(X: Reals, method: str = "standard") -> Scaling:
    """Fit z-scores (by the sample deviation), the range 0 to 1, or nothing. Constants become 0."""
    return fit_scaling_in_parts(in_one_part(X), X.shape[1], method)


def in_one_part(X: Reals, multiplicity: Int64s | None = None) -> OnEach:
    return lambda function: [function(X, multiplicity)]


def extent_in_parts(on_each: OnEach) -> tuple[int, Floats, Floats]:
    """Give the count of rows, and each column's least and greatest value."""
    counts, lows, highs = zip(*on_each(_extent), strict=True)
    return sum(counts), np.min(lows, axis=0), np.max(highs, axis=0)


def fit_scaling_in_parts(on_each: OnEach, n_features: int, method: str) -> Scaling:
    """Fit a scaling to rows in parts."""
    if method == "none":
        return Scaling(np.zeros(n_features), np.ones(n_features))
    n_rows, low, high = extent_in_parts(on_each)
    half_range = high * 0.5 - low * 0.5
    unit = Scaling(low, np.where(half_range > 0, np.minimum(half_range, 2.0**1022) * 2, 1.0))
    if method == "minmax":
        return unit

    # Values lie between 0 and 4 at most, and are summed as integers.
    grid = 2.0 ** (SUM_BITS - 3 - n_rows.bit_length())
    sums = np.sum(on_each(partial(_sums, unit, grid, None)), axis=0)
    mean = sums / grid / n_rows
    squares = np.sum(on_each(partial(_sums, unit, grid, mean)), axis=0)
    variance = squares / grid / max(n_rows - 1, 1)
    shift = (low * 0.5 + mean * (unit.spread * 0.5)) * 2
    return Scaling(shift, np.where(variance > 0, np.sqrt(variance) * unit.spread, 1.0))


def column_bounds(X: DeviceReals) -> tuple[Floats, Floats]:
    """Give each column's least and greatest value, as float64 on the host."""
    if X.shape[1] < 8:  # Reducing a column at a time is much the faster way for few features.
        low, high = np.array([(float(column.min()), float(column.max())) for column in X.T]).T
    else:
        low, high = (on_host(end).astype(np.float64) for end in (X.min(axis=0), X.max(axis=0)))
    return low, high


def _extent(X: Reals, multiplicity: Int64s | None) -> tuple[int, Floats, Floats]:
    return len(X) if multiplicity is None else int(multiplicity.sum()), *column_bounds(X)


def _sums(
    unit: Scaling, grid: float, mean: Floats | None, X: Reals, multiplicity: Int64s | None
) -> Int64s:
    """Sum each column in `unit`, or its squared distances from `mean`."""
    sums = np.empty(X.shape[1], np.int64)
    for feature, column in enumerate(X.T):
        values = Scaling(unit.shift[feature], unit.spread[feature]).apply(column.astype(np.float64))
        terms = values if mean is None else (values - mean[feature]) ** 2
        whole = (terms * grid).astype(np.int64)
        sums[feature] = (whole if multiplicity is None else whole * multiplicity).sum()
    return sums


def standardize(X: Reals) -> Floats:
    return fit_scaling(X).apply(X)
