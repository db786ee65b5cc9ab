"""Orthonormal columns, to the same bits on every machine.

This is QR by Cholesky's method. Its two large products are of whole numbers, which BLAS sums
exactly in any order, and the small factorisation between them runs in a fixed order.
"""

import numpy as np

from cpu_fallback.arithmetic import power_of_two_above
from cpu_fallback.arrays import Floats

EXACT_BITS = 52


def orthonormal(vectors: Floats) -> Floats:
    """Do as Gram and Schmidt's method does, for independent columns with entries under 2."""
    n_rows, n_columns = vectors.shape
    entry_bits = min((EXACT_BITS - n_rows.bit_length()) // 2, 19)
    whole = np.rint(vectors * 2.0 ** (entry_bits - 1))
    inverse = _inverse_factor(whole.T @ whole)
    factor_bits = EXACT_BITS - entry_bits - n_columns.bit_length()
    step = power_of_two_above(np.abs(inverse).max(axis=0)) * 2.0**-factor_bits
    return whole @ np.rint(inverse / step) * step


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
