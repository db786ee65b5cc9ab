"""Sums over groups of rows or balls, in NumPy. Each is exact, or is taken in rising order."""

import numpy as np

from gpu_lgbqpc.core.arithmetic import sum_of_squares
from gpu_lgbqpc.core.arrays import Floats, Int32s, Int64s


def sum_by_group(points: Floats, weight: Floats, labels: Int32s, count: int) -> Floats:
    """Sum the weighted points of each of `count` groups."""
    groups = labels.astype(np.intp)
    return np.column_stack([np.bincount(groups, column * weight, count) for column in points.T])


def window_sums(
    places: Floats, points: Floats, weight: Floats, unit: float, radii: Floats
) -> Floats:
    """Sum the weights around each place, in parabolic windows of falling `radii` under 1 unit.

    Returns
    -------
    sums : ndarray of shape (n_radii, n_places)
    """
    columns = zip(places.T, points.T, strict=True)
    apart = sum_of_squares(((own[:, None] - column) / unit).clip(-1, 1) for own, column in columns)
    place, point = np.nonzero(apart < radii[0] * radii[0])
    inside = np.maximum(1 - apart[place, point] / np.square(radii)[:, None], 0) * weight[point]
    return np.array([np.bincount(place, each, len(places)) for each in inside], float)


def sum_by_ball(
    rows: Floats, ball: Int32s, anchor: Floats, scale: Floats, multiplicity: Int64s | None
) -> Int64s:
    """Sum each ball's rows less its anchor, as truncated multiples of 1 / scale; (p, d) int64."""
    sums, row_scale = np.zeros(anchor.shape[::-1], np.int64), scale[ball]
    for total, column, start in zip(sums, rows.T, anchor.T, strict=True):
        terms = ((column - start[ball]) * row_scale).astype(np.int64)
        np.add.at(total, ball, terms if multiplicity is None else terms * multiplicity)
    return np.ascontiguousarray(sums.T)
