"""The arithmetic that every back end repeats bit for bit.

A squared distance adds its terms in feature order, with no fused multiply-add. A sum over rows
adds integers: each term is scaled by a power of two and truncated, so the order is free.
"""

from collections.abc import Iterable
from types import ModuleType

from cpu_fallback.records import Array

# Rows this close (squared) count as equal, since their distances would underflow.
LEAST_REACH = 2.0**-960
# A sum of distances of up to twice the reach stays below 2**(SUM_BITS + 1).
SUM_BITS = 61
COVERAGE_SLACK = 1 + 1e-9
# Overlapping balls are joined by this share of their centre distance, and never by less than
# LEAST_LENGTH.
OVERLAP_LENGTH = 1e-9
LEAST_LENGTH = 2.0**-1000


def sum_of_squares(differences: Iterable[Array]) -> Array:
    """Square and add one fresh array a feature, in order. The arrays are overwritten."""
    total = None
    for difference in differences:
        difference *= difference
        if total is None:
            total = difference
        else:
            total += difference
    return total


def sum_scale(xp: ModuleType, size: Array, reach: Array) -> Array:
    """Choose for each ball the finest power of two at which its sums fit an int64.

    `reach` is the largest squared distance from the ball's anchor to one of its rows.
    """
    size_bits = xp.frexp(size.astype(xp.float64))[1]
    reach_bits = (xp.frexp(xp.maximum(reach, LEAST_REACH))[1] + 1) >> 1
    return xp.ldexp(xp.ones_like(reach), SUM_BITS - size_bits - reach_bits)
