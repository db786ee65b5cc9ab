"""Sums over groups of balls, in NumPy. Each is taken in rising order."""

import numpy as np

from cpu_fallback.arithmetic import sum_of_squares
from cpu_fallback.arrays import Floats, Int32s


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
