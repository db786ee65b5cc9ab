"""What neighbour lists say of the points: their scale, their spacing and their dimension."""

import math

import numpy as np

from gpu_lgbqpc.core.arithmetic import RESIDUAL_SCALE, SAMPLED_POINTS, log2, median, sum_of_squares
from gpu_lgbqpc.core.arrays import Floats
from gpu_lgbqpc.core.records import Neighbors

MIN_SCALE = 2.0**-500


def scale_neighbor(n_balls: int, usual: int) -> int:
    """Give the neighbour whose distance is a ball's scale. A tiny input has tiny groups."""
    return max(1, min(usual, math.isqrt(n_balls) // 2))


def intrinsic_dimension(near: Neighbors, inner: int, outer: int) -> float:
    """Estimate d from two ranks of the lists, between which distance grows as rank ** (1 / d)."""
    distance = np.maximum(near.distance[:: max(1, len(near.ball) // SAMPLED_POINTS)], MIN_SCALE)
    growth = float(log2(median(distance[:, outer - 1] / distance[:, inner - 1])))
    return float(log2(outer / inner)) / max(growth, 2.0**-20)


def knn_distance(near: Neighbors, residuals: Floats | None) -> Floats:
    """Give the root mean square distance to the listed points, in all features."""
    distances = near.distance
    with np.errstate(over="ignore"):
        return in_all_features(sum_of_squares(distances.T.copy()) / distances.shape[1], residuals)


def in_all_features(squared: Floats, residuals: Floats | None) -> Floats:
    """Two rows' residuals point in unrelated directions, so each adds its square.

    `residuals` is the last feature of projected rows.
    """
    if residuals is not None:
        squared = squared + 2 * np.square(residuals / RESIDUAL_SCALE)
    return np.maximum(np.sqrt(squared), MIN_SCALE)
