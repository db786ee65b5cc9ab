"""The steps that move arrays on a GPU. On the CPU they have little or nothing to do."""

from collections.abc import Sequence

import numpy as np

from cpu_fallback.arrays import Floats, Int64s, Reals


def all_to_host(arrays: Sequence[Reals]) -> list[Reals]:
    return list(arrays)


def resident(X: Reals, spare: int) -> Reals:
    """Put rows that several steps will read on the back end, if that leaves `spare` bytes."""
    return X


def take(table: Reals, places: Int64s) -> Reals:
    """Give some rows of a table."""
    return table.take(places, axis=0)


def take_rows(X: Reals, places: Int64s) -> Floats:
    """Give some of a user's rows as float64, with no negative zero."""
    rows = widen_rows(X[places], 1.0)
    rows += 0.0
    return rows


def widen_rows(X: Reals, factor: float) -> Floats:
    """Give a user's rows as C-ordered float64 times `factor`. It may be X itself."""
    with np.errstate(over="ignore"):
        rows = np.ascontiguousarray(X, np.float64)
        return rows if factor == 1 else rows * factor
