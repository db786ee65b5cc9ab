"""The top of the tree: joining the natural clusters by where they lie.

Between far clusters the graph has no edges, and the few that it has are chance. So the clusters
are merged again, by an agglomeration on all their pairs. Pairs that are clearly apart merge after
all others, whatever their sizes, so a given count parts those first.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.core.arithmetic import LARGEST_RATIO, log2, sum_in_order, sum_of_squares
from gpu_lgbqpc.core.arrays import Flags, Floats, Int32s, Int64s
from gpu_lgbqpc.core.segments import sum_by_label
from gpu_lgbqpc.hierarchy.graph import PointGraph
from gpu_lgbqpc.hierarchy.parameters import Parameters
from gpu_lgbqpc.hierarchy.ranking.links import Links
from gpu_lgbqpc.hierarchy.ranking.middle import RankedBasins
from gpu_lgbqpc.hierarchy.selection.splits import Splits, pooled

# The cost of merging a clear pair is multiplied by this, which nothing else makes up for.
CLEAR = LARGEST_RATIO**4


class Pairs(NamedTuple):
    """What lies between some groups and all groups."""

    mean_squared: Floats  # The mean squared distance from a point of one to a point of the other.
    lesser_mass: Floats
    normalized_cut: Floats
    is_clear: Flags
    dissimilarity: Floats
    cost: Floats  # The pair of least cost is merged next.


@dataclass
class Groups:
    """Clusters while they merge. The square arrays have an entry for each pair."""

    mass: Floats
    weight: Floats
    volume: Floats
    variance: Floats
    from_middle: Floats  # The squared distance of each one's centre from that of all points.
    squared: Floats  # The squared distance between two centres.
    cut_weights: Floats
    is_clear: Flags  # True if no part of one touches a part of the other.
    is_high_dimensional: bool

    def merge(self, kept: int, lost: int) -> None:
        """Update `kept` to hold both, by the formula of Lance and Williams for centres."""
        share = self.weight[lost] / (self.weight[kept] + self.weight[lost])
        between = share * (1 - share) * self.squared[kept, lost]
        for values, change in ((self.variance, between), (self.from_middle, -between)):
            values[kept] = max(values[kept] * (1 - share) + values[lost] * share + change, 0)
        for values in (self.mass, self.weight, self.volume):
            values[kept] += values[lost]
        squared = self.squared[kept] * (1 - share) + self.squared[lost] * share - between
        self.squared[kept] = self.squared[:, kept] = np.maximum(squared, 0)
        cut_weights = self.cut_weights[kept] + self.cut_weights[lost]
        self.cut_weights[kept] = self.cut_weights[:, kept] = cut_weights
        self.is_clear[kept] = self.is_clear[:, kept] = self.is_clear[kept] & self.is_clear[lost]

    def pairs(self, some: int | Int64s, p: Parameters) -> Pairs:
        """Measure from some groups to all.

        The dissimilarity is the mean squared distance, and is less where edges join the two. In
        many dimensions it has a factor like 1 - cosine, as seen from the middle, which joins
        clusters that differ from the rest in the same way. The cost grows with the lesser mass, as
        in Ward's method, so that a small cluster joins its neighbour before two large ones meet.
        For a clear pair it grows only with the fourth root of that mass.
        """
        mass, volume = self.mass[some, None], self.volume[some, None]
        mean_squared = self.squared[some] + (self.variance[some, None] + self.variance)
        lesser_mass = mass * self.mass / (mass + self.mass)
        normalized_cut = self.cut_weights[some] * (1 / volume + 1 / self.volume)
        dissimilarity = mean_squared / np.sqrt(normalized_cut + p.top_cut_offset)
        if self.is_high_dimensional:
            lengths = self.from_middle[some, None] + self.from_middle + 1 / LARGEST_RATIO
            dissimilarity *= self.squared[some] / lengths
        dissimilarity += 1 / LARGEST_RATIO
        size = np.where(self.is_clear[some], np.sqrt(np.sqrt(lesser_mass)) * CLEAR, lesser_mass)
        return Pairs(
            mean_squared,
            lesser_mass,
            normalized_cut,
            self.is_clear[some],
            dissimilarity,
            dissimilarity * size,
        )


def link_top(graph: PointGraph, splits: Splits, ranked: RankedBasins, p: Parameters) -> Links:
    """Give links between basins that take the place of the first ones of `ranked`."""
    count = min(ranked.natural_count, p.top_groups)
    replaced = ranked.links.only(slice(count - 1))
    if count == 1:
        return replaced
    group = ranked.clusters(count)
    ends, merged = _agglomerate(_describe(graph, splits, group, p), p)
    leader = np.empty(count, np.int64)
    leader[group[replaced.ends]] = replaced.ends
    # A clear split stands as high as if it halved the data.
    mass = np.where(merged.is_clear, splits.totals.mass[-1] / 4, merged.lesser_mass)
    height = (log2(merged.dissimilarity) + p.top_mass_power * log2(mass)) / 2
    # Each keeps the score and the reason of the split that first parted its two leaders.
    return replaced.only(_first_to_part(group[replaced.ends], ends))._replace(
        ends=leader[ends],
        height=np.maximum.accumulate(height[::-1])[::-1],
        lesser_mass=merged.lesser_mass,
        distance=np.sqrt(merged.mean_squared) * splits.unit,
        normalized_cut=merged.normalized_cut,
    )


def _agglomerate(groups: Groups, p: Parameters) -> tuple[Int64s, Pairs]:
    """Merge the pair of least cost, again and again. Give the merges from the last to the first."""
    count = len(groups.mass)
    costs, barred = groups.pairs(np.arange(count), p).cost, np.zeros(count)
    np.fill_diagonal(costs, np.inf)
    ends, merged = np.empty((count - 1, 2), np.int64), np.empty((count - 1, len(Pairs._fields)))
    for split in range(count - 2, -1, -1):
        kept, lost = ends[split] = divmod(int(costs.argmin()), count)
        merged[split] = [each[lost] for each in groups.pairs(kept, p)]
        groups.merge(kept, lost)
        barred[lost] = costs[lost] = costs[:, lost] = np.inf
        costs[kept] = costs[:, kept] = groups.pairs(kept, p).cost + barred
        costs[kept, kept] = np.inf
    return ends, Pairs._make(merged.T)


def _describe(graph: PointGraph, splits: Splits, group: Int32s, p: Parameters) -> Groups:
    centers, weight, variance = pooled(splits.basins, group)
    count, totals, contracted = len(weight), splits.totals, splits.tree.contracted
    mass, volume, n_points = (
        sum_by_label(group, each[: len(group)])
        for each in (totals.mass, totals.volume, totals.points)
    )
    pair = group[contracted.sources].astype(np.int64) * count + group[contracted.indices]
    cut_weights = sum_by_label(pair, contracted.data, count * count).reshape(count, count)
    squared = sum_of_squares(column[:, None] - column for column in centers.T)
    middle = sum_in_order(centers.T * weight) / sum_in_order(weight)

    one_point = volume / n_points
    is_clear = cut_weights < p.clear_cut * np.minimum(one_point[:, None], one_point)
    if graph.geometry.is_high_dimensional:  # There a tight group has no edges even inside a cloud.
        is_clear &= np.sqrt(squared) > np.sqrt(variance)[:, None] + np.sqrt(variance)
    return Groups(
        mass=mass,
        weight=weight,
        volume=volume,
        variance=variance,
        from_middle=sum_in_order(np.square(centers - middle)),
        squared=squared,
        cut_weights=cut_weights,
        is_clear=is_clear,
        is_high_dimensional=graph.geometry.is_high_dimensional,
    )


def _first_to_part(links: Int32s, pairs: Int64s) -> Int64s:
    """For each pair of groups, find the first of some ranked links whose cut parts the two."""
    cluster, first = np.arange(len(links) + 1), np.zeros(len(pairs), np.int64)
    for link in range(len(links) - 1, -1, -1):
        first[cluster[pairs[:, 0]] != cluster[pairs[:, 1]]] = link
        cluster[cluster == cluster[links[link, 1]]] = cluster[links[link, 0]]
    return first
