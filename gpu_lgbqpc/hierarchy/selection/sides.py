"""Which splits have sides that are large enough to be clusters, and which are isolated."""

import math
from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.candidates import whole_cube_root
from gpu_lgbqpc.core.arithmetic import sum_in_order
from gpu_lgbqpc.core.arrays import Flags
from gpu_lgbqpc.core.segments import sum_by_label
from gpu_lgbqpc.hierarchy.graph import PointGraph
from gpu_lgbqpc.hierarchy.linkage import sum_by_node
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.hierarchy.outliers import OUTLIER_SCORE
from gpu_lgbqpc.hierarchy.parameters import Parameters
from gpu_lgbqpc.hierarchy.selection.splits import Splits
from gpu_lgbqpc.peaks.centers import Basins


class Sides(NamedTuple):
    """Each array has an entry for each split."""

    is_large: Flags  # True if its smaller side may be a natural cluster.
    # True if each side is at least a small group, and the two share almost no edges.
    is_isolated: Flags
    has_long_tail: bool  # True if small isolated groups are common. They then count as large.


def judge_sides(
    backend: Backend, graph: PointGraph, basins: Basins, splits: Splits, options: FitOptions
) -> Sides:
    p, totals = options.parameters, splits.totals
    mass = splits.sides(totals.mass)
    smaller, n_observed = np.rint(np.minimum(*mass)), max(1, round(totals.mass[-1]))
    is_alone = 2 * splits.sides(totals.standalone) > mass
    if options.min_size:
        is_large = is_group = np.minimum(*splits.sides(totals.rows)) >= options.min_size
    else:
        min_group = min(p.min_group, max(2, math.isqrt(n_observed) - 1))
        is_large = smaller >= p.size_floor * whole_cube_root(n_observed)
        is_group = np.all(is_alone | (np.rint(mass) >= min_group), axis=0)
    if options.has_residual:
        is_kept = ~splits.sides(_are_background(backend, graph, basins, splits, p)).any(axis=0)
        is_large, is_group = is_large & is_kept, is_group & is_kept

    is_on_lines = graph.geometry.dimension < p.line_dimension
    is_apart = splits.cuts.cut_weight < (p.isolated_cut_on_lines if is_on_lines else p.isolated_cut)
    is_isolated = is_group & (is_apart | np.logical_or(*is_alone))
    has_long_tail = bool(smaller[is_isolated & ~is_large].sum() > p.common_group_share * n_observed)
    return Sides(is_large | (is_isolated & has_long_tail), is_isolated, has_long_tail)


def _are_background(
    backend: Backend, graph: PointGraph, basins: Basins, splits: Splits, p: Parameters
) -> Flags:
    """Mark the nodes that are mostly outliers around the middle, where a projection puts strays."""
    is_outlier = (graph.outliers.ball_scores > OUTLIER_SCORE) & ~graph.masses.stands_alone
    by_basin = sum_by_label(basins.labels, graph.masses.mass * is_outlier)
    is_background = (
        2 * sum_by_node(backend, splits.tree, by_basin[:, None])[:, 0] > splits.totals.mass
    )
    centers = splits.shapes.centers[:, :-1]  # The last feature is the residual.
    offset = sum_in_order(np.square(centers[is_background] - centers[-1]))
    is_background[is_background] = (
        offset < p.background_offset * splits.shapes.variance[is_background]
    )
    return is_background
