"""Columns in which nearly all rows have one value, such as a rare yes or no.

Such a column has a small deviation, so its z-scores are large: 5 for a flag on 4% of the rows.
That alone would make a cluster of them.
"""

from functools import partial

import numpy as np

from gpu_lgbqpc.core.arrays import Floats, Int64s, Reals
from gpu_lgbqpc.inputs.scaling import OnEach, Scaling

# A column is near-constant if less than this share of the rows differ from its usual value.
RARE_SHARE = 0.2


def damp_rare(scaling: Scaling, on_each: OnEach) -> Scaling:
    """Widen the spread of near-constant columns, until their other values lie about 1 away."""
    share = _unusual_shares(on_each)
    is_rare = (share > 0) & (share < RARE_SHARE)
    spread = scaling.spread.copy()
    spread[is_rare] *= np.minimum(RARE_SHARE / share[is_rare], 1 / np.sqrt(share[is_rare]))
    return scaling._replace(spread=spread)


def _unusual_shares(on_each: OnEach) -> Floats:
    """Give the share of rows that differ from each column's usual value.

    A value of four rows in five is the commonest however the rows are parted, so the shares that
    count are the same on Dask.
    """
    values, counts = map(np.array, zip(*on_each(_majorities), strict=True))
    usual = np.full(values.shape[1], np.nan)
    for column in np.flatnonzero(counts.any(axis=0)):
        usual[column] = _commonest(values[:, column], counts[:, column])[0]
    if np.isnan(usual).all():
        return np.ones(len(usual))
    n_rows, n_usual = zip(*on_each(partial(_count_usual, usual)), strict=True)
    return 1 - np.sum(n_usual, axis=0) / sum(n_rows)


def _commonest(values: Reals, multiplicity: Int64s | None) -> tuple[float, int]:
    if multiplicity is None:
        distinct, counts = np.unique(values, return_counts=True)
    else:
        distinct, which = np.unique(values, return_inverse=True)
        counts = np.bincount(which, multiplicity)
    return float(distinct[counts.argmax()]), int(counts.max())


def _majorities(X: Reals, multiplicity: Int64s | None) -> tuple[Floats, Int64s]:
    """Give the value of more than half of each column's rows, and their count; else 0 and 0."""
    values, counts = np.zeros(X.shape[1]), np.zeros(X.shape[1], np.int64)
    n_rows = len(X) if multiplicity is None else multiplicity.sum()
    for at, column in enumerate(X.T):
        # A majority has two rows side by side, or else takes every other row from end to end.
        if multiplicity is None and column[0] != column[-1] and (column[1:] != column[:-1]).all():
            continue
        value, count = _commonest(column, multiplicity)
        if 2 * count > n_rows:
            values[at], counts[at] = value, count
    return values, counts


def _count_usual(usual: Floats, X: Reals, multiplicity: Int64s | None) -> tuple[int, Int64s]:
    if multiplicity is None:
        return len(X), np.count_nonzero(usual == X, axis=0)
    return int(multiplicity.sum()), multiplicity @ (usual == X)
