"""Joining the top, the middle and the bottom into one tree over the balls. It runs on the host."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arithmetic import exp2
from gpu_lgbqpc.core.arrays import Floats, Int64s
from gpu_lgbqpc.hierarchy.cover.contraction import Contraction
from gpu_lgbqpc.hierarchy.graph import PointGraph
from gpu_lgbqpc.hierarchy.merges import Merges, above, cut_at, largest_first
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.hierarchy.ranking.bottom import link_within_basins
from gpu_lgbqpc.hierarchy.ranking.levels import Levels, choose_levels
from gpu_lgbqpc.hierarchy.ranking.links import Links, doubtful_order, joined
from gpu_lgbqpc.hierarchy.ranking.middle import DOUBTFUL, ISOLATED, NATURAL, RankedBasins
from gpu_lgbqpc.hierarchy.ranking.top import link_top
from gpu_lgbqpc.hierarchy.selection.splits import Splits
from gpu_lgbqpc.peaks.centers import Basins

# The statistics of this many splits are kept, beyond those that are taken.
UNTAKEN_SPLITS = 30


class Verdicts(NamedTuple):
    """What was found of the first splits, as in `Links`."""

    distance: Floats
    normalized_cut: Floats
    together: Floats
    reason: Int64s


@dataclass(frozen=True, eq=False)
class WholeTree:
    """The merges of all balls, in an order where every count is a cut."""

    merges: Merges
    peak_order: Int64s  # All balls. A cluster's peak is its first.
    n_basins: int
    levels: Levels
    verdicts: Verdicts

    @classmethod
    def of_one_ball(cls) -> "WholeTree":
        none, levels = np.empty(0), Levels(np.ones(1, np.int64), None)
        merges, verdicts = (
            Merges(np.empty((0, 2), np.int64), none),
            Verdicts(none, none, none, np.empty(0, np.int64)),
        )
        return cls(merges, np.zeros(1, np.int64), 1, levels, verdicts)

    @cached_property
    def basins(self) -> Basins:
        """The cut that has as many groups as there were peaks."""
        return cut_at(self.merges.pairs, self.peak_order, self.n_basins)

    @property
    def basin_merges(self) -> Merges:
        return above(self.merges, self.basins)

    def clusters(self, sizes: Int64s, count: int) -> Basins:
        """Give the balls `count` clusters, numbered from the largest down."""
        return largest_first(cut_at(self.merges.pairs, self.peak_order, count), sizes)


class TreeParts(NamedTuple):
    """What the earlier stages give to the tree. Nothing of it is on a device."""

    sizes: Int64s  # Of the balls.
    contraction: Contraction
    within_clumps: list[Links]
    graph: PointGraph
    density: Floats  # Of the points.
    basins: Basins
    splits: Splits
    ranked: RankedBasins


def whole_tree(backend: Backend, parts: TreeParts, options: FitOptions) -> WholeTree:
    """Rank every split, and choose the levels."""
    links, gaps = _rank_all(backend, parts, options)
    n_balls, natural_count = len(parts.sizes), parts.ranked.natural_count
    pairs = np.empty_like(links.ends)
    backend.walks.join_links(links.ends[::-1].copy(), np.arange(n_balls), np.arange(n_balls), pairs)
    # A higher count has clusters under `min_cluster_size`.
    max_level = 1 + int((links.fewest_rows >= (options.min_size or 0)).sum())
    first = links.only(
        np.arange(min(max(natural_count, options.n_clusters) + UNTAKEN_SPLITS, n_balls) - 1)
    )
    return WholeTree(
        merges=Merges(pairs, exp2(gaps.cumsum() - gaps)[::-1].copy()),
        peak_order=_peak_order(parts),
        n_basins=len(parts.basins.peaks),
        levels=choose_levels(
            backend, pairs, parts.sizes, gaps, natural_count, max_level, options.parameters
        ),
        verdicts=Verdicts(first.distance, first.normalized_cut, first.together, first.reason),
    )


def _rank_all(backend: Backend, parts: TreeParts, options: FitOptions) -> tuple[Links, Floats]:
    """Give the links between balls from the root down, and the fall in height after each.

    The splits within basins compete with the doubtful ones between them. Those within clumps come
    last.
    """
    p, medoids, ranked = options.parameters, parts.contraction.medoids, parts.ranked
    within, leader = link_within_basins(backend, parts.graph, parts.basins, p)
    middle = ranked.links.between(medoids[leader])
    natural, isolated = (middle.only(ranked.tier == tier) for tier in (NATURAL, ISOLATED))
    rest = joined(middle.only(ranked.tier == DOUBTFUL), within.between(medoids))
    rest = rest.only(doubtful_order(rest, parts.splits.totals.mass[-1], options))
    below = [isolated, rest, *parts.within_clumps]
    gaps = _gaps([natural, *below])

    top = link_top(parts.graph, parts.splits, ranked, p).between(medoids[leader])
    gaps[: max(len(top.ends) - 1, 0)] = _gaps([top])[:-1]
    return joined(top, natural.only(slice(len(top.ends), None)), *below), gaps


def _gaps(tiers: list[Links]) -> Floats:
    """Give the steps between the heights, which are sorted within each tier."""
    falling = np.concatenate([np.sort(each.height)[::-1] for each in tiers])
    return np.maximum(falling - np.append(falling[1:], falling[-1:]), 0)


def _peak_order(parts: TreeParts) -> Int64s:
    """List all balls: the basins' peaks, the other points by falling density, and the rest."""
    (point_of, medoids), peaks = parts.contraction, parts.basins.peaks
    is_other = np.ones(len(medoids), bool)
    is_other[peaks] = False
    by_density = (-parts.density).argsort(kind="stable")
    points = np.concatenate([peaks, by_density[is_other[by_density]]])
    members = np.flatnonzero(medoids[point_of] != np.arange(len(point_of)))
    return np.concatenate([medoids[points], members])
