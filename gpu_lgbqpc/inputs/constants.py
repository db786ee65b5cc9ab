"""Columns that have one value in all rows. A fit leaves them out, so that they change nothing."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.backends.devices import as_doubles, is_on_device, on_host
from gpu_lgbqpc.backends.parts import Parts
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arithmetic import widen_rows
from gpu_lgbqpc.core.arrays import DeviceOrSparse, DeviceReals, Flags, Floats, Int64s
from gpu_lgbqpc.inputs.sampling import Part
from gpu_lgbqpc.inputs.sparse import as_dense, is_sparse, take_rows

# The first rows show most columns to vary. Only the others are followed through all rows.
FIRST_ROWS, VALUES_PER_BLOCK = 64, 2**20


class ConstantColumns(NamedTuple):
    values: Floats  # (d,) each column's one value, or NaN if it varies

    @property
    def varying(self) -> Int64s:
        return np.flatnonzero(np.isnan(self.values))

    def put_back(self, rows: Floats) -> Floats:
        """Give whole rows, from those of the varying columns."""
        whole = np.tile(self.values, (len(rows), 1))
        whole[:, self.varying] = rows
        return whole

    def departures(self, rows: Floats) -> Floats:
        """Give each row's distance from the constant values."""
        is_constant = ~np.isnan(self.values)
        with np.errstate(over="ignore"):
            squares = np.square(rows[:, is_constant] - self.values[is_constant])
            return np.sqrt(squares.cumsum(axis=1)[:, -1])


def find_constant_columns(parts: Parts, only_zeros: bool) -> ConstantColumns | None:
    """Give None if no column is constant, or if all are. Rows of multiplicity 0 do not count."""
    first, *others = (each for each in parts.results(_constant_values) if each is not None)
    is_constant = np.isfinite(first) & np.all([each == first for each in others], axis=0)
    if only_zeros:
        is_constant &= first == 0
    if is_constant.all() or not is_constant.any():
        return None
    return ConstantColumns(np.where(is_constant, first, np.nan))


def _constant_values(_backend: Backend, part: Part) -> Floats | None:
    """Give each column's one value in a part, or NaN. Give None if the part has no rows."""
    X = part.rows
    is_present = None if part.multiplicity is None else on_host(part.multiplicity) > 0
    some = np.arange(min(X.shape[0], FIRST_ROWS)) if is_present is None else is_present.nonzero()[0]
    if len(some) == 0:
        return None
    first = widen_rows(as_dense(take_rows(X, some[:1])), 1.0)[0] + 0.0
    if is_sparse(X):
        return np.where(
            _varies_in_sparse(X if is_present is None else X[some], first), np.nan, first
        )
    varies = (widen_rows(take_rows(X, some[:FIRST_ROWS]), 1.0) != first).any(axis=0)
    for block in _blocks(X, varies):
        columns = np.flatnonzero(~varies)
        differs = _differs(X[block], columns, first[columns])
        counted = differs if is_present is None else differs[is_present[block]]
        varies[columns] = counted.any(axis=0)
    return np.where(varies, np.nan, first)


def _blocks(X: DeviceReals, varies: Flags) -> Iterator[slice]:
    """Yield ever longer runs of rows, for as long as the caller leaves a column in doubt."""
    begin = 0
    while begin < len(X) and not varies.all():
        count = min(max(begin, FIRST_ROWS), max(VALUES_PER_BLOCK // int((~varies).sum()), 1))
        yield slice(begin, begin + count)
        begin += count


def _differs(X: DeviceReals, columns: Int64s, values: Floats) -> Flags:
    """Compare some columns with one value each, as float64."""
    some = X.take(columns, axis=1) if X.flags.c_contiguous else X[:, columns]
    if is_on_device(X) or X.dtype.itemsize > 4:
        return on_host(as_doubles(some)) != values
    return some != values.astype(X.dtype)


def _varies_in_sparse(X: DeviceOrSparse, first: Floats) -> Flags:
    varies = (first != 0) & (np.bincount(X.indices, minlength=X.shape[1]) < X.shape[0])
    for begin in range(0, X.nnz, VALUES_PER_BLOCK):
        columns, values = (each[begin : begin + VALUES_PER_BLOCK] for each in (X.indices, X.data))
        varies[columns[values != first[columns]]] = True
    return varies
