"""Which splits are large enough to count, and which are natural whatever their score."""

import math
from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.candidates import whole_cube_root
from gpu_lgbqpc.core.arithmetic import log2
from gpu_lgbqpc.core.arrays import Flags
from gpu_lgbqpc.hierarchy.cover.separation import shows_small_groups
from gpu_lgbqpc.hierarchy.graph import BallGraph
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.hierarchy.parameters import Parameters
from gpu_lgbqpc.hierarchy.selection.splits import Splits, count_below


class Kinds(NamedTuple):
    """Each array marks splits."""

    is_large: Flags  # Its smaller side may be a natural cluster.
    is_group: Flags  # That side is at least a small group.
    is_isolated: Flags  # It is one, and next to nothing joins the two sides.
    is_rare_group: Flags  # It is large but rare, and parted far more sharply than others are.
    has_long_tail: bool  # Small groups that lie apart are common. The isolated ones count as large.


def classify(backend: Backend, graph: BallGraph, splits: Splits, options: FitOptions) -> Kinds:
    p, totals, cuts = options.parameters, splits.totals, splits.cuts
    mass, standalone = splits.sides(totals.mass), splits.sides(totals.standalone)
    smaller, n_observed = np.rint(np.minimum(*mass)), max(1, round(totals.mass[-1]))
    floor = p.size_floor * whole_cube_root(n_observed)
    is_large = smaller >= floor
    is_group = smaller >= min(p.min_group, max(2, math.isqrt(n_observed) - 1))
    # A side that stands alone is known by all its rows, and not only by a sample.
    rows, is_alone = splits.sides(totals.rows), 2 * standalone > mass
    enough = p.size_floor * whole_cube_root(round(totals.rows[-1]))
    if is_alone.any():
        is_group |= np.all(is_alone | (mass >= p.min_group), axis=0)
        is_large |= np.all((is_alone & (rows >= enough)) | (mass >= floor), axis=0)
    if graph.clumps_are_clusters:  # However small they are.
        is_alone = standalone > 0
        is_uncontracted = graph.is_separated & (mass >= floor) & (rows >= (options.min_size or 0))
        is_large = is_group = np.all(is_alone | is_uncontracted, axis=0)
    elif options.min_size:
        is_large = is_group = np.minimum(*rows) >= options.min_size

    is_sharp = np.zeros_like(is_large)
    if graph.geometry.is_high_dimensional and is_group.any():
        bluntness = cuts.normalized_cut * splits.shapes.spread
        others = np.sort(bluntness[is_group])
        is_sharp = is_large & (p.rare_contrast * bluntness < others[len(others) // 4])
    # Outliers around the middle are no cluster, unless they fall into groups.
    is_background = splits.shapes.is_background & (count_below(backend, splits, is_sharp) == 0)
    is_kept = ~np.logical_or(*is_background[splits.tree.pairs.T])
    is_large, is_group = is_large & is_kept, is_group & is_kept

    # Along a line, chance cuts are far weaker.
    is_one_dimensional = graph.geometry.dimension < p.line_dimension
    is_apart = cuts.cut_weight < p.isolated_cut * (p.isolated_cut if is_one_dimensional else 1)
    is_isolated = is_group & (is_apart | np.logical_or(*is_alone))
    is_rare = smaller < p.rare_share * n_observed
    in_tail = is_isolated & ~is_large
    if graph.geometry.is_high_dimensional:
        in_tail |= is_rare & (cuts.conductance < p.rare_share)
    has_long_tail = bool(smaller[in_tail].sum() > p.common_share * n_observed)
    # Where such groups are all there is, each explains too little for the score to judge it. They
    # keep most of their edges, unlike the pieces of one cloud, between which cuts are as weak.
    leaving = (splits.tree.cut_weights + 1) / cuts.cut_fraction
    is_closed = in_tail & np.all(leaving < p.max_misfit_share * splits.sides(totals.volume), axis=0)
    if (
        shows_small_groups(graph.geometry.dimension, p)
        and 2 * smaller[is_closed].sum() > n_observed
    ):
        is_isolated |= is_closed & is_group
    is_large = is_large | (is_isolated & has_long_tail)
    return Kinds(is_large, is_group, is_isolated, is_sharp & is_kept & is_rare, has_long_tail)


def before_the_jump(splits: Splits, is_large: Flags, p: Parameters) -> tuple[Flags, float]:
    """Mark the splits before the clearest jump in conductance, and give the largest ratio.

    This finds any number of equally well separated clusters, however little each explains.
    """
    order, is_before = np.flatnonzero(is_large)[::-1], np.zeros_like(is_large)
    order = order[splits.cuts.mean_weight[order].argsort(kind="stable")]
    conductance = splits.cuts.conductance[order]
    kept_whole = np.minimum.accumulate(conductance[::-1])[::-1]
    jump = kept_whole[1:] / np.maximum.accumulate(conductance)[:-1]
    # The last splits, of a few balls each, fan out by chance.
    remaining = np.arange(len(jump), 0, -1) / max(len(jump), 1)
    jump[np.sqrt(remaining) * log2(np.maximum(jump, 1)) < log2(p.chance_ratio)] = 1
    if jump.max(initial=0) <= p.chance_ratio:
        return is_before, 1.0
    # The merit of a jump levels off, so of several clear ones the last wins.
    merit = (1 - p.chance_ratio / jump) * np.sqrt(np.arange(len(jump)) + 2)
    is_before[order[: merit.argmax() + 1]] = True
    return is_before, float(jump.max())
