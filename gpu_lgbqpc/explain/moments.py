"""Sums over the rows of each group, from which the profiles are made. Parts of a table add up."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gpu_lgbqpc.core.arrays import Floats, Indices, Int64s
from gpu_lgbqpc.inputs.sparse import is_sparse

SAMPLE_ROWS = 500
VALUES_PER_BLOCK = 2**19
# A table of groups by columns stays below this size, by leaving out the emptiest columns.
MAX_SUMS = 2**23
FEW_COLUMNS = 8
PLAIN_EXPONENT, LARGEST_SUM = 300, 1e290


class Baseline(NamedTuple):
    """The columns to describe, and a usual value of each, from which the rows are measured."""

    columns: Int64s
    usual: Floats
    unit: Floats  # Of `usual` and the sums. It is 1, unless a column's squares would not fit.

    @classmethod
    def of(cls, X: Any, n_groups: int) -> "Baseline":
        columns, most = np.arange(X.shape[1]), max(1, MAX_SUMS // n_groups)
        sample = X if is_sparse(X) else X[:: -(-len(X) // SAMPLE_ROWS) or 1]
        if len(columns) > most:
            filled = np.bincount(sample.nonzero()[1], minlength=len(columns))
            columns = np.sort(np.argsort(-filled, kind="stable")[:most])
        if is_sparse(X) or len(X) == 0:
            return cls(columns, np.zeros(len(columns)), np.ones(len(columns)))
        ordered = np.sort(sample[:, columns], axis=0).astype(np.float64)
        exponent = np.frexp(np.abs(ordered[[0, -1]]).max(axis=0))[1]
        unit = np.where(np.abs(exponent) > PLAIN_EXPONENT, 2.0 ** exponent.clip(-1000, 1000), 1)
        return cls(columns, ordered[len(sample) // 2] / unit, unit)


class Moments(NamedTuple):
    """Each field has a first axis for the groups. All but `rows` are weighted."""

    rows: Int64s
    weight: Floats
    sums: Floats  # Of the differences from the baseline, by column.
    squares: Floats
    unusual: Floats  # The weight of the rows that differ from the baseline.

    @classmethod
    def total(cls, parts: Sequence["Moments"]) -> "Moments":
        return cls._make(np.sum(field, axis=0) for field in zip(*parts, strict=True))

    def merged(self, group: Indices, n_groups: int) -> "Moments":
        """Add up the groups that `group` gives one number."""
        totals = [np.zeros((n_groups, *field.shape[1:]), field.dtype) for field in self]
        for total, field in zip(totals, self, strict=True):
            np.add.at(total, group, field)
        return Moments._make(totals)


def measure(
    X: Any, group: Indices, n_groups: int, baseline: Baseline, weights: Floats | None = None
) -> Moments:
    """Sum the rows of a dense or sparse matrix by their groups, which are numbered from 0."""
    rows = np.bincount(group, minlength=n_groups)
    weight = (rows if weights is None else np.bincount(group, weights, n_groups)).astype(np.float64)
    sums = np.zeros((3, n_groups, len(baseline.columns)))
    if len(baseline.columns) == 0:
        return Moments(rows, weight, *sums)
    is_narrow = len(baseline.columns) <= FEW_COLUMNS
    add = _add_entries if is_sparse(X) else _add_columns if is_narrow else _add_blocks
    X = X if X.shape[1] == len(baseline.columns) else X[:, baseline.columns]
    with np.errstate(over="ignore", invalid="ignore"):
        add(
            sums,
            X if (baseline.unit == 1).all() else X / baseline.unit,
            group,
            baseline.usual,
            weights,
        )
    np.nan_to_num(sums, copy=False).clip(-LARGEST_SUM, LARGEST_SUM, out=sums)
    return Moments(rows, weight, *sums)


def _terms(differences: Floats, weights: Floats | None) -> tuple[Any, ...]:
    if weights is None:
        return differences, differences * differences, differences != 0
    weighted = differences * weights
    return weighted, weighted * differences, (differences != 0) * weights


def _add_columns(
    sums: Floats, X: Any, group: Indices, usual: Floats, weights: Floats | None
) -> None:
    step = VALUES_PER_BLOCK // FEW_COLUMNS
    for rows in (slice(begin, begin + step) for begin in range(0, len(X), step)):
        own, weight = group[rows].astype(np.intp), None if weights is None else weights[rows]
        for at, column in enumerate(X[rows].T):
            for total, term in zip(sums, _terms(column - usual[at : at + 1], weight), strict=True):
                total[:, at] += np.bincount(own, term, len(total))


def _add_blocks(
    sums: Floats, X: Any, group: Indices, usual: Floats, weights: Floats | None
) -> None:
    order, step = np.argsort(group, kind="stable"), max(1, VALUES_PER_BLOCK // 8 // X.shape[1])
    for at, members in enumerate(np.split(order, np.bincount(group).cumsum()[:-1])):
        for rows in (members[begin : begin + step] for begin in range(0, len(members), step)):
            terms = _terms(X[rows] - usual, None if weights is None else weights[rows, None])
            sums[:, at] += [term.sum(axis=0) for term in terms]


def _add_entries(
    sums: Floats, X: Any, group: Indices, usual: Floats, weights: Floats | None
) -> None:
    assert not usual.any()
    step = max(1, 16 * VALUES_PER_BLOCK * X.shape[0] // max(X.nnz, 1))
    for rows in (slice(begin, begin + step) for begin in range(0, X.shape[0], step)):
        block = X[rows].tocoo()
        place = group[rows].astype(np.int64)[block.row] * X.shape[1] + block.col
        weight = None if weights is None else weights[rows][block.row]
        for total, term in zip(sums, _terms(block.data.astype(np.float64), weight), strict=True):
            total += np.bincount(place, term, total.size).reshape(total.shape)
