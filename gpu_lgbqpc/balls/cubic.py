"""Where a cubic is positive. Only IEEE operations are used, so all platforms agree."""

import math
import sys
from collections.abc import Sequence
from itertools import pairwise
from typing import Any, TypeAlias

# Disjoint open intervals, in rising order.
Intervals: TypeAlias = list[tuple[float, float]]
CONVERGED = 1e-14


def may_change_sign(cubic: Sequence[Any], low: Any, high: Any) -> Any:
    """Rule out roots between `low` and `high` by Descartes' rule, for floats or arrays.

    `cubic` lists the coefficients from the constant up. `high` is None for no upper end.
    """
    c0, c1, c2, c3 = cubic
    c0, c1, c2 = (
        c0 + low * (c1 + low * (c2 + low * c3)),
        c1 + low * (2 * c2 + 3 * low * c3),
        c2 + 3 * low * c3,
    )
    if high is not None:  # Change to the Bernstein basis of the interval.
        width = high - low
        c1, c2, c3 = c1 * width, c2 * width * width, c3 * width * width * width
        c1, c2, c3 = 3 * c0 + c1, 3 * c0 + 2 * c1 + c2, c0 + c1 + c2 + c3
    never_negative = (c0 >= 0) & (c1 >= 0) & (c2 >= 0) & (c3 >= 0)
    never_positive = (c0 <= 0) & (c1 <= 0) & (c2 <= 0) & (c3 <= 0)
    return (never_negative | never_positive) == 0


def positive_intervals(cubic: Sequence[float]) -> Intervals:
    """Find the t > 0 at which a cubic is positive."""
    terms = list(cubic)
    while terms and terms[0] == 0:  # Dividing by t keeps the signs.
        del terms[0]
    if not terms:
        return []
    edges = [0.0, *_crossings(terms), math.inf]
    return list(pairwise(edges))[int(terms[0] < 0) :: 2]


def _value(terms: Sequence[float], at: float) -> float:
    value = 0.0
    for term in reversed(terms):
        value = value * at + term
    return value


def _crossings(terms: Sequence[float]) -> list[float]:
    """List the positive points where a polynomial changes sign. It is monotone between turns."""
    signs = [term > 0 for term in terms if term]
    changes = sum(left != right for left, right in pairwise(signs))
    if changes == 0:
        return []
    turns = (
        _crossings([power * term for power, term in enumerate(terms)][1:]) if changes > 1 else []
    )
    return [
        _root_between(terms, low, high)
        for low, high in pairwise([sys.float_info.min, *turns, sys.float_info.max / 4])
        if (_value(terms, low) > 0) != (_value(terms, high) > 0)
    ]


def _root_between(terms: Sequence[float], low: float, high: float) -> float:
    """Take Newton's steps while they shrink fast inside the bracket, and bisect it otherwise."""
    c0, c1, c2, c3 = (*terms, 0.0, 0.0)[:4]
    starts_positive, at, step = _value(terms, low) > 0, math.sqrt(low) * math.sqrt(high), math.inf
    while low < at < high:
        value, slope = c0 + at * (c1 + at * (c2 + at * c3)), c1 + at * (2 * c2 + 3 * at * c3)
        low, high = (at, high) if (value > 0) == starts_positive else (low, at)
        last, step = step, value / slope if 0 < abs(slope) < math.inf else math.inf
        if abs(step) < CONVERGED * at:
            return at - step
        if low < at - step < high and abs(step) < abs(last) / 2:
            at -= step
        else:
            at = math.sqrt(low) * math.sqrt(high) if high > 4 * low else (low + high) / 2
    return high


def intersect(first: Intervals, second: Intervals) -> Intervals:
    overlaps = ((max(a, c), min(b, d)) for a, b in first for c, d in second)
    return [(low, high) for low, high in overlaps if low < high]
