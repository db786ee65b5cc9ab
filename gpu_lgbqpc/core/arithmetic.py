"""The arithmetic that every back end repeats bit for bit.

A squared distance adds its terms in feature order, with no fused multiply-add. A sum over rows
adds integers: each term is scaled by a power of two and truncated, so the order is free.
"""

from collections.abc import Iterable

import numpy as np

from gpu_lgbqpc.core.arrays import DeviceFloats, Floats, Int64s, Reals

# Rows this close (squared) count as equal, since their distances would underflow.
MIN_REACH = 2.0**-960
# A sum of distances of up to twice the reach stays below 2**(SUM_BITS + 1).
SUM_BITS = 61
COVERAGE_SLACK = 1 + 1e-9
# A ball is divided only if that gains this share of its score.
SCORE_SLACK = 1e-9
# Overlapping balls are joined by this share of their centre distance, and never by less than
# MIN_LENGTH.
OVERLAP_LENGTH = 1e-9
MIN_LENGTH = 2.0**-1000
# A distance between neighbours counts as at least this, so that it can divide.
MIN_SCALE = 2.0**-500
# A wide row is rounded to this many bits before it is projected, so that its sums fit an int32.
ROW_BITS = 12
BASIS_SUM_BITS = 31 - ROW_BITS
ROW_EXPONENTS = -960, 990
# A rounded basis is not quite orthonormal, so a row's projected square counts this much more.
RESIDUAL_SLACK = 1 + 2.0**-10
# The residual is stored this much shorter, since rows with like residuals are not alike.
RESIDUAL_SCALE = 1 / 8
# A row of length 1 is rounded to this grid, on which float32 holds it and multiples of a row meet.
UNIT_GRID = 2.0**24
# A row is first scaled by the power of two that takes its largest value near 1.
LENGTH_EXPONENTS = -1022, 1022
# On a cell's grid, the limits of a point, of a query in a product, and of a query in its length.
# With at most MAX_INDEX_FEATURES features, the products fit an int32.
POINT_LIMIT, QUERY_LIMIT, FAR_LIMIT = 2**10, 2**13, 2**25
MAX_INDEX_FEATURES = 64
# Up to this many features, an exact search costs no more than one through cells.
EXACT_FEATURES = 3
# A search ranks by one integer: a squared distance's bits, with the point's number in the lowest.
NUMBER_MASK = 2**31 - 1
MAX_FOUND = 16
# A row's key is one of this many cells, followed by the leading bits of its hash.
MAX_CELLS, HASH_BITS = 2048, 52
# A row's spacing is its root mean square distance to this many landmarks.
SPACING_NEIGHBORS = 4
# A list is refined by the lists of this many of its nearest points.
EXPLORED_NEIGHBORS = 8
# A ratio of lengths counts only up to this, so that its powers stay finite.
LARGEST_RATIO = 2.0**100
# Distances beyond this many scales all give the weakest edge.
FARTHEST_EDGE = 2.0**20
# Edge weights sum to under 2 ** WEIGHT_BITS. So that weak ones keep some digits, density counts
# only within a factor of SCALE_RANGE of the median scale.
WEIGHT_BITS, SCALE_RANGE = 60, 256
# Memberships and the chances of a walk's steps are whole numbers out of 2 to these powers.
MEMBERSHIP_BITS, STEP_BITS = 20, 24
# Odds or weights beyond this factor leave no doubt.
CERTAIN = 2.0**20
# A statistic of many points is taken on about this many, and a pass over rows takes this many.
SAMPLED_POINTS, ROWS_PER_BLOCK = 4096, 2**16
LN_2, ROOT_OF_HALF = 0.6931471805599453, 0.7071067811865476


def sum_of_squares(differences: Iterable[DeviceFloats]) -> DeviceFloats:
    """Square and add one fresh array a feature, in order. The arrays are overwritten."""
    rest = iter(differences)
    total = next(rest)
    total *= total
    for difference in rest:
        difference *= difference
        total += difference
    return total


def sum_scale(size: Int64s, reach: Floats) -> Floats:
    """Choose for each ball the finest power of two at which its sums fit an int64.

    `reach` is the largest squared distance from the ball's anchor to one of its rows.
    """
    size_bits = np.frexp(size.astype(np.float64))[1]
    reach_bits = (np.frexp(np.maximum(reach, MIN_REACH))[1] + 1) >> 1
    return np.ldexp(1.0, SUM_BITS - size_bits - reach_bits)


def power_of_two_above(values: Floats) -> Floats:
    """Give the least power of two above each value that is not negative; 1 for 0."""
    return np.ldexp(1.0, np.frexp(values)[1])


def sum_in_order(values: Floats) -> Floats:
    """Sum along the last axis one value after another, which no vector width changes."""
    return np.add.accumulate(values, axis=-1)[..., -1]


def log2(values: Floats | float) -> Floats:
    """Give the logarithms of positive values within 1e-9, by a series that no library rounds."""
    fraction, exponent = np.frexp(values)
    ratio = (fraction - ROOT_OF_HALF) / (fraction + ROOT_OF_HALF)
    squared = ratio * ratio
    series = 1 + squared * (1 / 3 + squared * (1 / 5 + squared * (1 / 7 + squared / 9)))
    return exponent - 0.5 + ratio * series * (2 / LN_2)


def exp2(values: Floats | float) -> Floats:
    """Give 2 ** values within a share of 1e-9, likewise. Exponents are clipped to 1,000."""
    values = np.clip(values, -1000, 1000)
    whole = np.rint(values)
    rest, series = (values - whole) * LN_2, np.ones_like(whole)
    for term in range(8, 0, -1):
        series = 1 + series * rest / term
    return np.ldexp(series, whole.astype(np.int32))


def square_grid(n_features: int) -> float:
    """Give the power of two at which the squares of so many values, each under 4, fit an int64."""
    return 2.0 ** (SUM_BITS - 3 - n_features.bit_length())


def median(values: Floats) -> float:
    """Give what `np.median` gives for numbers, several times faster."""
    middle = len(values) // 2
    ordered = np.partition(values, middle)
    return float(
        ordered[middle] if len(values) % 2 else (ordered[:middle].max() + ordered[middle]) / 2
    )


def unit_runs(values: Floats, sizes: Int64s, n_features: int) -> Floats:
    """Scale each run of values to length 1. No run is empty. Zeros may be left out of a row."""
    first, grid = sizes.cumsum() - sizes, square_grid(n_features)
    largest = np.maximum.reduceat(np.abs(values), first)
    near_one = values * np.ldexp(1.0, -np.frexp(largest)[1].clip(*LENGTH_EXPONENTS)).repeat(sizes)
    squares = np.add.reduceat((near_one * near_one * grid).astype(np.int64), first)
    factor = np.where(
        np.isfinite(largest) & (squares > 0), UNIT_GRID / np.sqrt(squares / grid), np.nan
    )
    return np.rint(near_one * factor.repeat(sizes)) / UNIT_GRID


def widen_rows(X: Reals, factor: float) -> Floats:
    """Give a user's rows as C-ordered float64 times `factor`. It may be X itself."""
    with np.errstate(over="ignore"):
        rows = np.ascontiguousarray(X, np.float64)
        return rows if factor == 1 else rows * factor


def in_all_features(squared: Floats, residuals: Floats | None) -> Floats:
    """Two rows' residuals point in unrelated directions, so each adds its square.

    `residuals` is the last feature of projected rows.
    """
    if residuals is not None:
        squared = squared + 2 * np.square(residuals / RESIDUAL_SCALE)
    return np.maximum(np.sqrt(squared), MIN_SCALE)


def raised(ratios: Floats, power: float) -> Floats:
    """Give ratios ** power, by the series above."""
    if power == 1:
        return ratios
    return exp2(power * log2(ratios.clip(1 / LARGEST_RATIO, LARGEST_RATIO)))
