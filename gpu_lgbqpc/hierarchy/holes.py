"""Testing whether the data is one convex cloud.

Gaussian, uniform and all other log-concave densities put at least as many rows in a window midway
between two points as the geometric mean of the windows at those points (Prekopa's theorem). A
shortfall is a hole.
"""

from collections.abc import Iterator

import numpy as np

from cpu_fallback.arithmetic import sum_in_order, sum_of_squares
from cpu_fallback.arrays import Floats, Indices, Int64s
from gpu_lgbqpc.hierarchy.merging import basin_clusters
from gpu_lgbqpc.peaks.centers import Basins

# The points are the centres of this many clusters.
HOLE_LEVELS = (2, 4, 8)
# Rows arrive in a window a ball at a time, but only the balls on its rim are in doubt.
RIM_SHARE = 0.2
SAMPLED_BALLS = 8192
LEAST_WINDOW = 8


def hole_depth(
    points: Floats, mass: Floats, basins: Basins, pairs: Int64s, on_sphere: bool
) -> float:
    """Measure the deepest hole between two centres of the first few cuts of the merges."""
    sampled = slice(None, None, -(-len(mass) // SAMPLED_BALLS))
    points, mass, basin = points[sampled], mass[sampled], basins.labels[sampled]
    cuts = (basin_clusters(pairs, count)[1][basin] for count in HOLE_LEVELS)
    centers = np.unique(np.vstack([_means(points, mass, labels) for labels in cuts]), axis=0)
    return deepest_hole(points, mass, centers, on_sphere)


def _means(points: Floats, mass: Floats, labels: Indices) -> Floats:
    labels = np.unique(labels, return_inverse=True)[1]
    share = mass / np.bincount(labels, mass)[labels]
    return np.transpose([np.bincount(labels, share * column) for column in points.T])


def deepest_hole(points: Floats, mass: Floats, centers: Floats, on_sphere: bool) -> float:
    """Give the largest shortfall in deviations, over all pairs and windows of doubling size."""
    first, second = np.triu_indices(len(centers), 1)
    if on_sphere:  # Its inside is no hole, so the windows stay on its surface.
        centers = _outward(centers)
        to_center = _squared_distances(centers, points)
        to_middle = _squared_distances(_outward(centers[first] + centers[second]), points)
    else:
        to_center = _squared_distances(centers, points)
        to_middle = _squared_to_middles(centers, to_center, first, second)
    to_windows = to_center[first], to_center[second], to_middle
    nearest_first = np.sort(to_center, axis=1)
    rows_and_doubt = _rows_and_doubt(mass)

    deepest = 0.0
    for count in _window_sizes(len(mass)):
        # The three windows of a pair are alike, and hold `count` balls or more at both ends.
        limit = np.maximum(nearest_first[first, count], nearest_first[second, count])[:, None]
        sums = np.stack([(squared <= limit) @ rows_and_doubt for squared in to_windows])
        deepest = max(deepest, _shortfall(rows=sums[..., 0], doubt=sums[..., 1]))
    return deepest


def _outward(points: Floats) -> Floats:
    return points / np.maximum(np.sqrt(sum_in_order(points * points)), 2.0**-100)[:, None]


def _squared_distances(centers: Floats, points: Floats) -> Floats:
    """Give a table of shape (centres, points)."""
    columns = zip(centers.T, points.T, strict=True)
    return sum_of_squares(own[:, None] - column for own, column in columns)


def _squared_to_middles(
    centers: Floats, to_center: Floats, first: Int64s, second: Int64s
) -> Floats:
    """Measure from the middle of each pair of centres to each point, by Apollonius's theorem."""
    apart = sum_of_squares((centers[first] - centers[second]).T)
    return (to_center[first] + to_center[second]) / 2 - apart[:, None] / 4


def _rows_and_doubt(mass: Floats) -> Floats:
    """Give each ball's rows and the variance that they add, as whole numbers that sum exactly."""
    doubt = mass + RIM_SHARE * mass * (mass - 1)
    return np.rint(np.column_stack([mass, doubt]))


def _window_sizes(n_balls: int) -> Iterator[int]:
    count = LEAST_WINDOW
    while 2 * count < n_balls:
        yield count
        count *= 2


def _shortfall(rows: Floats, doubt: Floats) -> float:
    """Compare the windows at both ends and in the middle. Each array is (3, pairs)."""
    first, second, middle = np.sqrt(rows)
    # The root of a count has a variance of a quarter, times the rows that arrive at a time.
    variance = (doubt + 1) / (rows + 1) / 4
    deviation = np.sqrt((variance[0] + variance[1]) / 4 + variance[2])
    return float(((np.sqrt(first * second) - middle) / deviation).max(initial=0))
