"""Deciding whether clumps are the clusters, where most points are clumps of several rows.

Addresses within towns are not, since they form the towns. Categories, or products that are each
seen many times, are, since nothing larger stands above them.
"""

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arithmetic import LARGEST_RATIO, RESIDUAL_SCALE, sum_in_order
from gpu_lgbqpc.core.arrays import Flags, Floats, Int32s
from gpu_lgbqpc.core.segments import sum_by_label
from gpu_lgbqpc.hierarchy.graph import PointGraph
from gpu_lgbqpc.hierarchy.masses import Masses
from gpu_lgbqpc.hierarchy.merges import leaf_clusters, reorder
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.hierarchy.selection.splits import Splits
from gpu_lgbqpc.peaks.centers import Basins


def clumps_are_clusters(
    backend: Backend,
    graph: PointGraph,
    basins: Basins,
    splits: Splits,
    is_natural: Flags,
    options: FitOptions,
) -> bool:
    """Tell whether clumps are a level of the data, and the splits `is_natural` show none above."""
    p, is_judged = options.parameters, graph.is_level_clump & ~graph.masses.stands_alone
    if not is_judged.any():
        return False
    order = is_natural.argsort(kind="stable")
    pairs, ranks = reorder(backend, splits.tree, order.argsort(), splits.totals.mass)
    labels = leaf_clusters(pairs, 1 + int(is_natural[order[ranks]].sum()))[basins.labels[is_judged]]
    if np.bincount(labels).max() >= p.shapeless_share * len(labels):
        return True
    if not options.has_residual:
        return False
    # A projection gives a shape even to points that are all equally far apart.
    points = graph.knn.points[is_judged]
    return variance_ratio(points, labels, options.keeps_length) <= p.min_variance_ratio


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


def final_masses(graph: PointGraph, takes_clumps: bool) -> Masses:
    """Let each clump stand alone, if the clumps turned out to be the clusters."""
    mass, is_clump, stands_alone = graph.masses
    is_taken = graph.is_level_clump & takes_clumps
    return Masses(np.where(is_taken, graph.sizes, mass), is_clump, stands_alone | is_taken)
