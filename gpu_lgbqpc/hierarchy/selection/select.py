"""One order of all splits, whose first ones give the natural count, a level, or a given count."""

from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arithmetic import CERTAIN, LARGEST_RATIO
from gpu_lgbqpc.core.arrays import Floats, Int64s
from gpu_lgbqpc.hierarchy.graph import BallGraph
from gpu_lgbqpc.hierarchy.merges import Merges, reorder
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.hierarchy.parameters import Parameters
from gpu_lgbqpc.hierarchy.selection.cloud import in_single_clouds
from gpu_lgbqpc.hierarchy.selection.levels import level_merit
from gpu_lgbqpc.hierarchy.selection.plain import Kinds, before_the_jump, classify
from gpu_lgbqpc.hierarchy.selection.pruning import best_pruning
from gpu_lgbqpc.hierarchy.selection.score import flat_odds, high_dimensional_odds
from gpu_lgbqpc.hierarchy.selection.splits import Splits, lesser
from gpu_lgbqpc.peaks.centers import Basins

# A count takes the splits of a higher tier first.
SMALL, DOUBTFUL, ISOLATED, NATURAL = range(4)


class Selection(NamedTuple):
    merges: Merges  # In an order where every count is a cut.
    natural_count: int
    merit: Floats  # As a level: of 2 clusters, of 3, and so on, as long as none is too small.


def select_splits(
    backend: Backend, graph: BallGraph, basins: Basins, splits: Splits, options: FitOptions
) -> Selection:
    """Score the splits, prune the tree, undo what lies within one cloud, and rank the rest."""
    p, kinds = options.parameters, classify(backend, graph, splits, options)
    is_plain, jump = before_the_jump(splits, kinds.is_large, p)
    is_plain |= kinds.is_isolated & kinds.is_large
    if graph.geometry.is_high_dimensional:
        odds = high_dimensional_odds(splits, kinds.is_isolated, p)
    else:
        odds = flat_odds(backend, graph, basins, splits, kinds.is_large & ~is_plain, jump, p)
    parted, together = np.multiply(*splits.mass_fractions), np.where(is_plain, 0, odds / (1 + odds))
    is_open = is_plain | (kinds.is_large & (odds < CERTAIN))
    is_natural = best_pruning(backend, splits.tree.pairs, parted, together, is_open)
    is_natural |= is_plain | kinds.is_rare_group

    clear, doubtful = _worth(splits, kinds, graph.geometry.is_high_dimensional, p)
    ranking = np.lexsort((np.where(is_natural, clear, doubtful), kinds.is_large, is_natural))[::-1]
    is_natural &= ~in_single_clouds(
        backend, graph, basins, splits, kinds, is_natural, ranking, jump, options
    )
    if not is_natural.any():  # Beside one cloud, even a small group is what there is to find.
        has_standalone = splits.sides(splits.totals.standalone).max(axis=0) > 0
        is_natural = kinds.is_isolated & (~kinds.is_large | has_standalone)
    is_eligible = kinds.is_group if graph.geometry.is_high_dimensional else kinds.is_large
    is_eligible = is_eligible | (kinds.has_long_tail and not options.min_size)
    tier = np.select(
        [is_natural, kinds.is_isolated, is_eligible], [NATURAL, ISOLATED, DOUBTFUL], SMALL
    )
    worth = np.where(tier >= ISOLATED, clear, doubtful)

    order = np.lexsort((worth, tier))
    pairs, ranks = reorder(backend, splits.tree, order.argsort(), splits.totals.mass)
    made = order[ranks][::-1]
    return Selection(
        merges=Merges(pairs, 1 / _stacked(tier[order], worth[order])[ranks]),
        natural_count=1 + int((tier[made] == NATURAL).sum()),
        merit=level_merit(parted, np.where(tier > SMALL, together, 1), made[tier[made] > SMALL]),
    )


def _worth(
    splits: Splits, kinds: Kinds, is_high_dimensional: bool, p: Parameters
) -> tuple[Floats, Floats]:
    """Rank clear splits by their size, and doubtful ones so that they spare long, dense clusters.

    In a long tail, the clusters that are still merged are small too.
    """
    cut, shapes, share = (
        splits.cuts.normalized_cut,
        splits.shapes,
        splits.mass_fractions.sum(axis=0),
    )
    clear = lesser(splits.mass_fractions) / np.sqrt(cut + p.isolated_cut * is_high_dimensional)
    if kinds.has_long_tail:
        return clear, shapes.distance / (cut * shapes.spread * np.sqrt(np.sqrt(share)))
    density = splits.cuts.mean_weight / splits.cuts.mean_weight.max(initial=1) + 1 / LARGEST_RATIO
    return clear, np.sqrt(share / (cut * density)) / shapes.spread


def _stacked(tier: Int64s, worth: Floats) -> Floats:
    """Rescale the worth of rising tiers, so that each stands twice as high as the one below."""
    worth = worth.clip(1 / LARGEST_RATIO, LARGEST_RATIO)
    for first in np.flatnonzero(np.diff(tier)) + 1:
        worth[first:] *= 2 * worth[first - 1] / worth[first]
    return worth
