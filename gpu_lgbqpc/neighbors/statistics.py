"""What neighbour lists say of the points: their scale, their spacing and their dimension."""

import math

import numpy as np

from gpu_lgbqpc.core.arithmetic import (
    EXACT_FEATURES,
    MIN_SCALE,
    SAMPLED_POINTS,
    in_all_features,
    log2,
    median,
    sum_in_order,
    sum_of_squares,
)
from gpu_lgbqpc.core.arrays import Floats
from gpu_lgbqpc.core.records import Neighbors

# The space that points span is measured on this many.
SPANNING_POINTS = 256


def scale_neighbor(n_balls: int, usual: int) -> int:
    """Give the neighbour whose distance is a ball's scale. A tiny input has tiny groups."""
    return max(1, min(usual, math.isqrt(n_balls) // 2))


def intrinsic_dimension(near: Neighbors, inner: int, outer: int) -> float:
    """Estimate d from two ranks of the lists, between which distance grows as rank ** (1 / d)."""
    some = near.distance[:: max(1, len(near.ball) // SAMPLED_POINTS)]
    far, close = (np.maximum(some[:, rank - 1], MIN_SCALE) for rank in (outer, inner))
    growth = float(log2(median(far / close)))
    return float(log2(outer / inner)) / max(growth, 2.0**-20)


def dimension_by_rank(near: Neighbors) -> list[float]:
    """Estimate the dimension from rank 1 to 2, 2 to 4 and so on, and over the lists' last half."""
    k = near.ball.shape[1]
    inner = [1 << bit for bit in range(k.bit_length() - 1)]
    return [intrinsic_dimension(near, each, 2 * each) for each in inner + [k // 2] * (k > 1)]


def has_three_dimensions(points: Floats, thickness: float) -> bool:
    """Tell whether most points lie within `thickness` of a space of three dimensions.

    Columns that are negligible, or that repeat others, then do not count as features. The space is
    that of a pivoted Gram-Schmidt process on a sample.
    """
    if points.shape[1] <= EXACT_FEATURES:
        return True
    rest = points[:: -(-len(points) // SPANNING_POINTS)]
    rest = rest - rest[len(rest) // 2]
    for _ in range(EXACT_FEATURES):
        squared = sum_in_order(rest * rest)
        direction = rest[squared.argmax()] / max(np.sqrt(squared.max()), MIN_SCALE)
        rest = rest - sum_in_order(rest * direction)[:, None] * direction
    return median(np.sqrt(sum_in_order(rest * rest))) <= thickness


def knn_distance(near: Neighbors, residuals: Floats | None) -> Floats:
    """Give the root mean square distance to the listed points, in all features."""
    distances = near.distance
    with np.errstate(over="ignore"):
        return in_all_features(sum_of_squares(distances.T.copy()) / distances.shape[1], residuals)
