"""Orthonormal columns and their rounding, to the same bits on every machine.

This is QR by Cholesky's method. Its two large products are of whole numbers, which sum
exactly in any order, and the small factorisation between them runs in a fixed order.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from gpu_lgbqpc.core.arithmetic import BASIS_SUM_BITS, power_of_two_above
from gpu_lgbqpc.core.arrays import Floats
from gpu_lgbqpc.core.records import Projection

EXACT_BITS = 52
LARGEST_ENTRY = 2**14


Product: TypeAlias = Callable[[Floats, Floats], Floats]


def orthonormal(vectors: Floats) -> Floats:
    """Do as Gram and Schmidt's method does, for independent columns with entries under 2."""
    return orthonormal_by(np.matmul, _inverse_factor, vectors)


def orthonormal_by(
    product: Product, inverse_factor: Callable[[Floats], Floats], vectors: Floats
) -> Floats:
    n_rows, n_columns = vectors.shape
    entry_bits = min((EXACT_BITS - n_rows.bit_length()) // 2, 19)
    whole = np.rint(vectors * 2.0 ** (entry_bits - 1))
    inverse = inverse_factor(product(whole.T, whole))
    factor_bits = EXACT_BITS - entry_bits - n_columns.bit_length()
    step = power_of_two_above(np.abs(inverse).max(axis=0)) * 2.0**-factor_bits
    return product(whole, np.rint(inverse / step)) * step


def _inverse_factor(gram: Floats) -> Floats:
    """Give the upper triangle T for which T' gram T is the identity."""
    rest, inverse = gram.copy(), np.eye(len(gram))
    for column in range(len(gram)):
        pivot, later = max(rest[column, column], 1.0), slice(column + 1, None)
        shares = rest[column, later] / pivot
        rest[later, later] -= rest[later, column, None] * shares
        inverse[:, later] -= inverse[:, column, None] * shares
        inverse[:, column] /= np.sqrt(pivot)
    return inverse


def near_one(matrix: Floats) -> Floats:
    """Scale each column by the power of two that brings its largest entry just under 1."""
    return matrix / power_of_two_above(np.abs(matrix).max(axis=0))


def in_whole_numbers(basis: Floats, dither: Floats | float = 0.0) -> Projection:
    """Round entries of at most 1 as finely as a projection's sums allow.

    A `dither` keeps rows distinct that differ only where the sample does not.
    """
    unit = finest_unit(np.abs(basis).sum(axis=0).max(), len(basis))
    while np.abs(whole := np.rint(basis * unit + dither)).sum(axis=0).max() >= 2**BASIS_SUM_BITS:
        unit, dither = unit / 2, dither * (unit > 1)
    return Projection(np.zeros(len(basis)), whole.astype(np.int16), unit)


def finest_unit(heaviest: float, n_rows: int) -> float:
    """Rounding takes at most 2 from an entry, so no finer unit suits a column of this sum."""
    unit = float(LARGEST_ENTRY)
    while unit * heaviest - 2 * n_rows > 2**BASIS_SUM_BITS:
        unit /= 2
    return unit


def round_columns(matrix: Floats) -> Projection:
    """Give a projection onto the directions of the columns."""
    return in_whole_numbers(near_one(matrix))
