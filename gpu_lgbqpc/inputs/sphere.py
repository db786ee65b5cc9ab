"""Latitude and longitude as points on the unit sphere, where chords rank as great circles do."""

import math

import numpy as np

from gpu_lgbqpc.core.arrays import Floats, Reals

# Longitudes may run from 0 to 2 pi too. The slack covers their rounding to float32.
LIMITS = np.array([math.pi / 2, 2 * math.pi]) * (1 + 2.0**-22)
ROWS_PER_BLOCK = 2**13
# The series of sine / x and of cosine in x ** 2, from the highest power down.
SINE, COSINE = (
    [(-1) ** n / math.factorial(2 * n + odd) for n in range(8, -1, -1)] for odd in (1, 0)
)


def to_sphere(angles: Reals) -> Floats:
    """Give x, y and z for rows of latitude and longitude in radians; NaN for a row out of range."""
    points = np.empty((len(angles), 3))
    for begin in range(0, len(angles), ROWS_PER_BLOCK):
        block = slice(begin, begin + ROWS_PER_BLOCK)
        both = angles[block].T.astype(np.float64, order="C")
        both[:, ~(np.abs(both) <= LIMITS[:, None]).all(axis=0)] = np.nan
        sine, cosine = _sine_and_cosine(both)
        points[block, 0] = cosine[0] * cosine[1]
        points[block, 1] = cosine[0] * sine[1]
        points[block, 2] = sine[0]
    return points


def _sine_and_cosine(angles: Floats) -> tuple[Floats, Floats]:
    """Sum the series, because the last bit of NumPy's sine differs between machines."""
    quarters = np.rint(angles / (math.pi / 2))
    rest = angles - quarters * (math.pi / 2)
    squared = rest * rest
    sine, cosine = rest * _polynomial(SINE, squared), _polynomial(COSINE, squared)
    quarters = np.nan_to_num(quarters).astype(np.int8)
    is_odd, sign = quarters & 1 == 1, 1 - (quarters & 2)
    return np.where(is_odd, cosine, sine) * sign, np.where(is_odd, -sine, cosine) * sign


def _polynomial(terms: list[float], at: Floats) -> Floats:
    value = np.full_like(at, terms[0])
    for term in terms[1:]:
        value *= at
        value += term
    return value


def from_sphere(points: Floats) -> Floats:
    """Give the latitude and longitude that lie above points."""
    x, y, z = points.T
    return np.column_stack([np.arctan2(z, np.hypot(x, y)), np.arctan2(y, x)])
