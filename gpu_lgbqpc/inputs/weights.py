"""Weights as whole multiplicities, so that a weighted fit is exactly a fit of repeated rows."""

from collections.abc import Callable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from gpu_lgbqpc.backends.devices import as_array, on_host
from gpu_lgbqpc.core.arrays import Floats, Int64s

# A greater total would leave too few bits for the sums over a ball.
MAX_TOTAL_MULTIPLICITY = 2**36
SUMMED_BITS = 24
DRAW_BITS = 30


class WeightSum(NamedTuple):
    """Exact, so that the sums of parts add up alike in any order."""

    n_positive: int
    total: Fraction


def as_weights(sample_weight: Any, n_rows: int) -> Floats:
    """Give one float64 on the host for each row."""
    try:
        given = np.asarray(on_host(as_array(sample_weight)))
        if given.dtype.kind not in "biufO":
            raise TypeError(f"it holds {given.dtype}")
        weights = given.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"sample_weight is not numeric: {error}. Give a number for each row."
        ) from error
    if weights.ndim == 0:
        return np.full(n_rows, weights)
    check_weight_shape(weights.shape, n_rows)
    return weights


def check_weight_shape(shape: tuple[int, ...], n_rows: int) -> None:
    if shape != (n_rows,):
        raise ValueError(
            f"sample_weight has shape {shape}, and X has {n_rows:,} rows. Give one for each row."
        )


def sum_weights(weights: Floats, rows_before: int = 0) -> WeightSum:
    """Check weights, and sum the leading bits of each."""
    is_valid = (weights >= 0) & (weights < np.inf)
    if not is_valid.all():
        row = int(is_valid.argmin())
        found = "NaN" if np.isnan(weights[row]) else f"{weights[row]:g}"
        raise ValueError(
            f"sample_weight is {found} in row {rows_before + row} (counting from 0), and must be "
            "finite and not negative. Give 0 to leave a row out."
        )
    fraction, exponent = np.frexp(weights)
    least = int(exponent.min(initial=0))
    sums = np.zeros(int(exponent.max(initial=0)) - least + 1, np.int64)
    np.add.at(sums, exponent - least, (fraction * 2**SUMMED_BITS).astype(np.int64))
    total = sum(whole << place for place, whole in enumerate(sums.tolist()))
    return WeightSum(int(np.count_nonzero(weights)), total * Fraction(2) ** (least - SUMMED_BITS))


def unit_of_weights(sums: Sequence[WeightSum]) -> float:
    """Give 1, or the mean weight if that is less, so that shares of a whole still count rows."""
    n_positive, total = sum(each.n_positive for each in sums), sum(each.total for each in sums)
    if n_positive == 0:
        raise ValueError(
            "sample_weight is zero for every row. Give at least one a positive weight."
        )
    return float(max(min(1, total / n_positive), total / MAX_TOTAL_MULTIPLICITY))


def multiplicities_of(weights: Floats, unit: float, hashes: Callable[[], Int64s]) -> Int64s:
    """Round up with the chance of the fraction. A row's hash decides, and never its position."""
    fraction, whole = np.modf(weights / unit)
    multiplicity = whole.astype(np.int64)
    if fraction.any():
        # Samples go by a hash's high bits.
        multiplicity += (on_host(hashes()) & (2**DRAW_BITS - 1)) + 0.5 < fraction * 2**DRAW_BITS
    return multiplicity
