"""The score of a split: the odds that two rows, one from each side, belong together."""

import math

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arithmetic import CERTAIN, LARGEST_RATIO, exp2, log2, sum_in_order
from gpu_lgbqpc.core.arrays import Flags, Floats
from gpu_lgbqpc.hierarchy.graph import PointGraph
from gpu_lgbqpc.hierarchy.parameters import Parameters
from gpu_lgbqpc.hierarchy.selection.sides import Sides
from gpu_lgbqpc.hierarchy.selection.splits import Splits, lesser
from gpu_lgbqpc.hierarchy.selection.valleys import valley_depth
from gpu_lgbqpc.peaks.centers import Basins

# The halves of an even cloud lie this many deviations apart.
HALVES_APART = math.sqrt(12)
# Valleys are costly, so only the splits that a usual one could decide are measured.
DEEPEST_VALLEY, MAX_VALLEYS = 7, 64


def prominence(splits: Splits, p: Parameters) -> Floats:
    """Rate a split highly if it cuts few edges, and those are most of what leaves one side."""
    bluntness = (splits.cuts.normalized_cut + p.prominence_offset) * splits.shapes.spread
    return np.maximum(*splits.cuts.cut_fraction) / bluntness


def regression_statistics(splits: Splits, sides: Sides, p: Parameters) -> Floats:
    """Give the logarithms on which the odds of high-dimensional data depend; shape (5, merges).

    A split explains a share of the sum of squares. Isolated groups are no part of that sum, so
    that one far away does not hide all else. Among hundreds of like groups no split explains much.
    The last statistic, which is the same for all splits, makes up for that. It does not apply to
    the pieces of one cloud, of which none is prominent.
    """
    cuts, shapes = splits.cuts, splits.shapes
    total = shapes.within + sum_in_order(shapes.between * ~sides.is_isolated)
    explained = (shapes.between / np.maximum(total, 1 / LARGEST_RATIO)).clip(1 / LARGEST_RATIO, 1)
    is_touching = sides.is_large & ~sides.is_isolated
    has_groups = (is_touching & (prominence(splits, p) > p.prominence)).any()
    best = explained[is_touching].max() if has_groups else 1
    statistics = (
        (cuts.normalized_cut + p.share_offset) * shapes.spread,
        explained,
        np.minimum(*cuts.cut_fraction) + p.share_offset,
        splits.totals.mass[len(explained) + 1 :],
        np.full(len(explained), min(best / p.crowded_explained, 1)),
    )
    return log2(np.array(statistics))


def high_dimensional_odds(splits: Splits, sides: Sides, p: Parameters) -> Floats:
    """Apply a logistic regression, which `benchmarks.calibration` fits on labelled sets."""
    slopes = [p.cut_slope, p.explained_slope, p.fraction_slope, p.size_slope, p.crowding_slope]
    return exp2(p.intercept + sum_in_order(regression_statistics(splits, sides, p).T * slopes))


def flat_bluntness(splits: Splits, p: Parameters) -> Floats:
    """Compare each cut with chance, which is 1. Halving a convex cloud of length L cuts 1 / L.

    A bent or hollow shape is longer than it looks, so its cuts count for less.
    """
    cuts, shapes = splits.cuts, splits.shapes
    cut = cuts.normalized_cut + p.chance_cut / lesser(splits.sides(splits.totals.points))
    length = np.maximum(shapes.distance, HALVES_APART * shapes.spread)
    root = np.sqrt(np.maximum(shapes.hollowness, p.min_length * p.min_length))
    return (
        p.flat_sharpness * cut * length * root / np.sqrt(splits.mass_fractions.sum(axis=0) / root)
    )


def flat_odds(
    backend: Backend,
    graph: PointGraph,
    basins: Basins,
    splits: Splits,
    is_open: Flags,
    jump: float,
    p: Parameters,
) -> Floats:
    """Score splits by their bluntness, and those that are open to doubt by their valley too.

    Beside a large jump a weaker split needs a little more. One that is no sharper than chance is
    certain to be none.
    """
    blunt, mean_weight = flat_bluntness(splits, p), splits.cuts.mean_weight
    blunt *= exp2(log2(jump) * p.jump_exponent)
    doubtful = np.flatnonzero(
        is_open & (mean_weight > 0) & (blunt < DEEPEST_VALLEY) & (blunt * DEEPEST_VALLEY > 1)
    )
    for merge in doubtful[blunt[doubtful].argsort(kind="stable")[:MAX_VALLEYS]].tolist():
        blunt[merge] /= valley_depth(backend, graph, basins, splits, merge, p)
    return np.where(blunt < 1, np.square(blunt * blunt), CERTAIN)
