"""Finding the first row that cannot be clustered, and saying what to do about it.

A fit meets such a row as NaN in the course of its work, and only then searches for the cause.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gpu_lgbqpc.backends.devices import on_host
from gpu_lgbqpc.core.arrays import DeviceOrSparse, Reals
from gpu_lgbqpc.inputs.sparse import as_dense, is_sparse
from gpu_lgbqpc.inputs.sphere import LIMITS

VALUES_PER_SCAN = 2**22
OVERFLOW = "A value of X overflows once it is scaled or projected. Scale X down."
MESSAGES = {
    "not finite": (
        "X contains {value}, first in row {row}, column {column} (counting from 0). Drop such rows "
        "or fill them in, for example with sklearn.impute.SimpleImputer."
    ),
    "zeros": (
        "Row {row} of X (counting from 0) is all zeros, and has no direction for metric='cosine'. "
        "Drop such rows, or use metric='euclidean'."
    ),
    "no angle": (
        "Row {row} of X (counting from 0) has {value} in column {column}, and metric='haversine' "
        "takes latitude and then longitude, in radians. If these are degrees, pass np.radians(X); "
        "if longitude comes first, swap the columns."
    ),
}


class Fault(NamedTuple):
    row: int
    column: int
    kind: str  # A key of MESSAGES.
    value: str = ""

    def error(self, names: Sequence[Any] | None, rows_before: int = 0) -> ValueError:
        column = repr(names[self.column] if names else self.column)
        message = MESSAGES[self.kind]
        return ValueError(
            message.format(row=rows_before + self.row, column=column, value=self.value)
        )


def refuse_faults(
    X: DeviceOrSparse, names: Sequence[Any] | None = None, metric: str = "euclidean"
) -> None:
    if fault := first_fault(X, metric):
        raise fault.error(names)


def first_fault(X: DeviceOrSparse, metric: str) -> Fault | None:
    if fault := first_non_finite(X):
        return fault
    if metric == "cosine":
        return _first_zero_row(X)
    return _first_out_of_range(on_host(as_dense(X))) if metric == "haversine" else None


def first_non_finite(X: DeviceOrSparse) -> Fault | None:
    if is_sparse(X):
        if fault := first_non_finite(X.data[:, None]):
            row = int(X.indptr.searchsorted(fault.row, "right")) - 1
            return fault._replace(row=row, column=int(X.indices[fault.row]))
        return None
    step = max(1, VALUES_PER_SCAN // X.shape[1])
    with np.errstate(over="ignore"):
        for begin in range(0, len(X) * (X.dtype.kind == "f"), step):
            block = X[begin : begin + step]
            # A longer float may be finite and still overflow float64.
            is_finite = np.isfinite(block.astype(np.float64) if X.dtype.itemsize > 8 else block)
            if not is_finite.all():
                row, column = divmod(int(is_finite.argmin()), X.shape[1])
                value = "NaN" if np.isnan(float(block[row, column])) else "infinity"
                return Fault(begin + row, column, "not finite", value)
    return None


def _first_zero_row(X: DeviceOrSparse) -> Fault | None:
    has_value = (X != 0).sum(axis=1) > 0 if is_sparse(X) else on_host(X.any(axis=1))
    return None if has_value.all() else Fault(int(has_value.argmin()), 0, "zeros")


def _first_out_of_range(angles: Reals) -> Fault | None:
    is_angle = (angles >= -LIMITS) & (angles <= LIMITS)
    if is_angle.all():
        return None
    row, column = divmod(int(is_angle.argmin()), 2)
    return Fault(row, column, "no angle", f"{angles[row, column]:g}")
