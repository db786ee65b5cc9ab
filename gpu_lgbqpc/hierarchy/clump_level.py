"""What becomes of clumps where most balls are clumps: a finer level, or the clusters."""

from enum import Enum, auto

import numpy as np

from cpu_fallback.arithmetic import log2, median
from cpu_fallback.arrays import Int32s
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
    labels = labels[is_clump & ~stands_alone]
    has_shape = len(labels) > NEIGHBORS + 1
    if has_shape and np.bincount(labels).max() < (1 - p.common_share) * len(labels):
        return ClumpRole.FINER_LEVEL
    # Equal rows at over 2 ** dimension points are weights on a continuum, and name no categories.
    is_many = len(mass) > p.max_categories and log2(len(mass)) > graph.geometry.dimension
    if is_many and median(cover.balls.radii) == 0:
        return ClumpRole.FINER_LEVEL
    members = cover.level.members
    is_large = np.median(members.repeat(members)) > NEIGHBORS
    return ClumpRole.CLUSTERS_BELOW if is_large else ClumpRole.CLUSTERS
