"""What becomes of clumps where most balls are clumps: a finer level, or the clusters."""

from enum import Enum, auto

import numpy as np

from gpu_lgbqpc.core.arithmetic import LARGEST_RATIO, RESIDUAL_SCALE, log2, median, sum_in_order
from gpu_lgbqpc.core.arrays import Floats, Int32s
from gpu_lgbqpc.core.segments import sum_by_label
from gpu_lgbqpc.hierarchy.cover.resolution import Cover
from gpu_lgbqpc.hierarchy.graph import BallGraph
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.neighbors.knn import NEIGHBORS


class ClumpRole(Enum):
    COPIES = auto()  # They are no level of the data.
    FINER_LEVEL = auto()
    CLUSTERS = auto()
    # They are the clusters, and large enough for graphs of their own, in which one may be several.
    CLUSTERS_BELOW = auto()


def role_of_clumps(
    cover: Cover, graph: BallGraph, labels: Int32s, options: FitOptions
) -> ClumpRole:
    """Judge fine balls by their natural clusters, `labels`."""
    assert cover.level is not None
    p, (mass, is_clump, stands_alone) = options.parameters, graph.masses
    is_group = is_clump & (graph.sizes >= (options.min_size or p.scale_neighbor))
    is_lattice = graph.knn.points is not cover.graph.points or (mass[~stands_alone] > 1).any()
    if 2 * is_group.sum() <= len(is_group) or is_lattice:
        return ClumpRole.COPIES
    is_judged = is_clump & ~stands_alone
    labels = labels[is_judged]
    has_shape = len(labels) > NEIGHBORS + 1
    if has_shape and options.has_residual:  # A projection gives even equidistant points a shape.
        points = graph.knn.points[is_judged]
        has_shape = variance_ratio(points, labels, options.keeps_length) > p.chance_ratio
    if has_shape and np.bincount(labels).max() < (1 - p.common_share) * len(labels):
        return ClumpRole.FINER_LEVEL
    # Equal rows at over 2 ** dimension points are weights on a continuum, and name no categories.
    is_many = len(mass) > p.max_categories and log2(len(mass)) > graph.geometry.dimension
    if is_many and median(cover.balls.radii) == 0:
        return ClumpRole.FINER_LEVEL
    members = cover.level.members
    is_large = np.median(members.repeat(members)) > NEIGHBORS and not cover.level.is_separated
    return ClumpRole.CLUSTERS_BELOW if is_large else ClumpRole.CLUSTERS


def variance_ratio(points: Floats, labels: Int32s, keeps_length: bool) -> float:
    """Give Calinski and Harabasz's ratio for projected points, in all features. Chance gives 1."""
    points = points / max(float(np.abs(points).max()), 1 / LARGEST_RATIO)
    kept, lost = points[:, :-1], np.square(points[:, -1] / RESIDUAL_SCALE)
    if keeps_length:
        whole = np.maximum(sum_in_order(kept * kept), 1 / LARGEST_RATIO)
        kept = kept * np.sqrt(np.maximum(1 - lost / whole, 0))[:, None]
    columns = kept.T - (sum_in_order(kept.T) / len(kept))[:, None]
    sizes, sums = np.bincount(labels), np.array([sum_by_label(labels, each) for each in columns])
    between = sum_in_order(sum_in_order(np.square(sums.T)) / np.maximum(sizes, 1))
    within = sum_in_order(sum_in_order(np.square(columns.T)) + lost) - between
    count = np.count_nonzero(sizes)
    chance = max(float(within * (count - 1)), 1 / LARGEST_RATIO)
    return float(between * (len(kept) - count)) / chance
