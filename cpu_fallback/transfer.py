"""The steps that move arrays on a GPU. On the CPU they have little or nothing to do."""

from collections.abc import Sequence

from gpu_lgbqpc.core.arithmetic import widen_rows
from gpu_lgbqpc.core.arrays import Floats, Int64s, Reals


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
