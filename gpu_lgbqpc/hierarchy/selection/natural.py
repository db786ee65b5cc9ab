"""Choosing the natural splits: those that give the clusters when no count is asked for."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arithmetic import CERTAIN
from gpu_lgbqpc.core.arrays import Flags, Floats, Int64s
from gpu_lgbqpc.hierarchy.graph import PointGraph
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.hierarchy.selection.cloud import in_single_clouds
from gpu_lgbqpc.hierarchy.selection.clumps import clumps_are_clusters
from gpu_lgbqpc.hierarchy.selection.jump import before_the_jump
from gpu_lgbqpc.hierarchy.selection.pruning import best_pruning
from gpu_lgbqpc.hierarchy.selection.score import flat_odds, high_dimensional_odds
from gpu_lgbqpc.hierarchy.selection.sides import Sides, judge_sides
from gpu_lgbqpc.hierarchy.selection.splits import Splits
from gpu_lgbqpc.peaks.centers import Basins


class Reason(IntEnum):
    """Why a split is natural, or is not. Saved models hold these numbers."""

    ISOLATED = 0
    BEFORE_A_JUMP = 1
    LOW_SCORE = 2
    BETWEEN_CLUMPS = 3
    HIGH_SCORE = 4
    ONE_CLOUD = 5
    TOO_SMALL = 6
    WITHIN_A_BASIN = 7
    WITHIN_A_CLUMP = 8


class Selection(NamedTuple):
    """Each array has an entry for each split."""

    is_natural: Flags
    is_isolated: Flags
    together: Floats  # The estimated share of the pairs across it that belong together.
    reason: Int64s
    takes_clumps: bool  # True if each clump is a cluster.


def select_splits(
    backend: Backend, graph: PointGraph, basins: Basins, splits: Splits, options: FitOptions
) -> Selection:
    """Score the splits, prune the tree, and undo what lies within one cloud."""
    p, sides = options.parameters, judge_sides(backend, graph, basins, splits, options)
    is_before_jump, jump = before_the_jump(splits, sides.is_large, p)
    is_plain = is_before_jump | (sides.is_isolated & sides.is_large)
    if graph.geometry.is_high_dimensional:
        odds = high_dimensional_odds(splits, sides, p)
    else:
        odds = flat_odds(backend, graph, basins, splits, sides.is_large & ~is_plain, jump, p)
    parted, together = np.multiply(*splits.mass_fractions), np.where(is_plain, 0, odds / (1 + odds))
    is_open = is_plain | (sides.is_large & (odds < CERTAIN))
    is_chosen = is_plain | best_pruning(backend, splits.tree.pairs, parted, together, is_open)
    is_in_cloud = in_single_clouds(backend, graph, basins, splits, sides, is_chosen, jump, options)
    is_natural = is_chosen & ~is_in_cloud

    takes_clumps = clumps_are_clusters(backend, graph, basins, splits, is_natural, options)
    is_between_clumps = takes_clumps & (splits.sides(splits.totals.level_clumps).min(axis=0) > 0)
    is_natural |= is_between_clumps
    if not is_natural.any():
        is_natural = _small_groups(splits, sides)

    verdicts = {
        Reason.ISOLATED: is_natural & sides.is_isolated,
        Reason.BETWEEN_CLUMPS: is_between_clumps,
        Reason.BEFORE_A_JUMP: is_natural & is_before_jump,
        Reason.LOW_SCORE: is_natural,
        Reason.TOO_SMALL: ~sides.is_large,
        Reason.ONE_CLOUD: is_in_cloud,
    }
    reason = np.select(list(verdicts.values()), list(verdicts), Reason.HIGH_SCORE)
    return Selection(is_natural, sides.is_isolated, together, reason, takes_clumps)


def _small_groups(splits: Splits, sides: Sides) -> Flags:
    """Beside one cloud, even a small group is what there is to find."""
    has_standalone = splits.sides(splits.totals.standalone).max(axis=0) > 0
    return sides.is_isolated & (~sides.is_large | has_standalone)
