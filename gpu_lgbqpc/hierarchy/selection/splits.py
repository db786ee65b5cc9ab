"""The statistics of each merge, read backward as a split of one group into two sides."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arithmetic import LARGEST_RATIO, median, sum_in_order
from gpu_lgbqpc.core.arrays import Flags, Floats, Int32s, Int64s, Reals
from gpu_lgbqpc.core.dendrograms import Moments
from gpu_lgbqpc.core.segments import sum_by_label
from gpu_lgbqpc.hierarchy.graph import PointGraph
from gpu_lgbqpc.hierarchy.linkage import MergeTree, sum_by_node
from gpu_lgbqpc.hierarchy.parameters import Parameters
from gpu_lgbqpc.neighbors.ivf import distances_to
from gpu_lgbqpc.peaks.centers import Basins


class Totals(NamedTuple):
    """Sums over the points of each node."""

    rows: Floats
    mass: Floats
    points: Floats
    weight: Floats
    step: Floats  # Their scales, times their weights.
    standalone: Floats  # The mass of those that stand alone.
    level_clumps: Floats  # As in `PointGraph`.
    volume: Floats  # The weight of their edges.


class GraphCuts(NamedTuple):
    """The edges between the two sides of each split."""

    mean_weight: Floats  # For each pair of observations. Average linkage merges by this.
    cut_weight: Floats  # In units of one point's edges.
    conductance: Floats  # The share of the lighter side's edges that are cut.
    normalized_cut: Floats  # That share for both sides, summed.
    cut_fraction: Floats  # (2, merges) the cut's share of all that leaves each side


class Shapes(NamedTuple):
    """Where the sides of each split lie. Lengths are in steps between neighbouring points."""

    distance: Floats  # Between their centres.
    spread: Floats  # Their deviation along the line between those.
    hollowness: Floats  # The area that they span, for each of their points.
    between: Floats  # The sum of squares that the split explains, in one unit for all splits.
    within: float  # That which no split does.
    rms_distance: Floats  # Between a point of one side and one of the other, in the tree's units.
    centers: Floats  # By node, in the unit of `Splits`.
    variance: Floats  # Likewise.


@dataclass(frozen=True, eq=False)
class Splits:
    tree: MergeTree
    totals: Totals
    cuts: GraphCuts
    shapes: Shapes
    basins: Moments  # Their lengths are in `unit`.
    unit: float  # About the usual step between points, which keeps fourth powers finite.

    def sides(self, by_node: Reals) -> Reals:
        """Give a value of each split's two sides; shape (2, merges)."""
        return by_node[self.tree.pairs.T]

    @property
    def mass_fractions(self) -> Floats:
        """Each side's share of the whole mass; shape (2, merges)."""
        return self.sides(self.totals.mass) / self.totals.mass[-1]


def count_below(backend: Backend, splits: Splits, is_marked: Flags) -> Floats:
    """Count the marked merges at or below each node."""
    counts = np.concatenate([np.zeros(len(is_marked) + 1), is_marked.astype(np.float64)])
    backend.walks.sum_up(splits.tree.pairs, counts[:, None])
    return counts


def lesser(sides: Floats) -> Floats:
    """Give about the lesser of two amounts: half of it if they are equal."""
    return sides[0] * sides[1] / (sides[0] + sides[1])


def pooled(parts: Moments, group: Int32s) -> Moments:
    """Give the moments of groups of parts."""
    weight, n_features = sum_by_label(group, parts.weight), parts.centers.shape[1]
    entries = group[:, None] * np.int64(n_features) + np.arange(n_features)
    sums = sum_by_label(entries.ravel(), (parts.centers * parts.weight[:, None]).ravel())
    centers = sums.reshape(-1, n_features) / weight[:, None]
    squared = sum_in_order(np.square(parts.centers - centers[group])) + parts.variance
    return Moments(centers, weight, sum_by_label(group, parts.weight * squared) / weight)


def describe_splits(
    backend: Backend, tree: MergeTree, graph: PointGraph, basins: Basins, p: Parameters
) -> Splits:
    mass, weight = graph.masses.mass, graph.weight

    def by_basin(values: Reals | None) -> Floats:
        return sum_by_label(basins.labels, values)

    volume = np.add.reduceat(tree.contracted.data, tree.contracted.indptr[:-1])
    of_basins = Totals(
        rows=by_basin(graph.sizes),
        mass=by_basin(mass),
        points=by_basin(None),
        weight=by_basin(weight),
        step=by_basin(weight * graph.geometry.scale),
        standalone=by_basin(mass * graph.masses.stands_alone),
        level_clumps=by_basin(graph.is_level_clump),
        volume=volume + by_basin(graph.affinity.loops),
    )
    totals = Totals(*sum_by_node(backend, tree, np.column_stack(of_basins)).T.copy())
    unit = median(totals.step / totals.weight)
    moments = _moments_of_basins(backend, tree, graph, basins, unit)
    shapes = _shapes(backend, tree, totals, moments, unit, p)
    return Splits(tree, totals, measure_cuts(backend, tree, totals, p), shapes, moments, unit)


def measure_cuts(backend: Backend, tree: MergeTree, totals: Totals, p: Parameters) -> GraphCuts:
    mass, points, volume = (
        each[tree.pairs.T] for each in (totals.mass, totals.points, totals.volume)
    )
    one_point = np.minimum(*volume / points)
    first, second = (tree.cut_weights + p.cut_offset * one_point) / volume
    return GraphCuts(
        mean_weight=tree.cut_weights / (mass[0] * mass[1]),
        cut_weight=tree.cut_weights / one_point,
        conductance=np.maximum(first, second),
        normalized_cut=first + second,
        cut_fraction=(tree.cut_weights + 1) / (_leaving(backend, tree)[tree.pairs.T] + 1),
    )


def _leaving(backend: Backend, tree: MergeTree) -> Int64s:
    """Give the weight that leaves each node: its leaves', less what its merges took in."""
    offsets, targets, weights = tree.contracted
    by_basin = np.add.reduceat(weights * (tree.contracted.sources != targets), offsets[:-1])
    table = np.concatenate([by_basin, -2 * tree.cut_weights])[:, None]
    backend.walks.sum_up(tree.pairs, table)
    return table[:, 0]


def _moments_of_basins(
    backend: Backend, tree: MergeTree, graph: PointGraph, basins: Basins, unit: float
) -> Moments:
    points = backend.xp.asarray(graph.knn.resident)
    distance = distances_to(backend, points, tree.centers, basins.labels) / unit
    squares = sum_by_label(basins.labels, graph.weight * np.square(distance.clip(0, LARGEST_RATIO)))
    offsets = ((tree.centers - tree.centers[0]) / unit).clip(-LARGEST_RATIO, LARGEST_RATIO)
    weight = sum_by_label(basins.labels, graph.weight)
    return Moments(offsets, weight, squares / weight)


def _shapes(
    backend: Backend, tree: MergeTree, totals: Totals, basins: Moments, unit: float, p: Parameters
) -> Shapes:
    n_basins, weight, least = len(tree.centers), totals.weight, p.min_length
    step = totals.step[n_basins:] / weight[n_basins:] / unit
    step_area = np.square(step.clip(1 / LARGEST_RATIO, LARGEST_RATIO))
    centers = sum_by_node(backend, tree, basins.centers * basins.weight[:, None]) / weight[:, None]

    squared, variance = np.zeros((2, n_basins - 1))
    backend.walks.spread_along(tree.pairs, tree.leaf_order, centers, weight, squared, variance)
    variance /= np.maximum(squared, 1 / LARGEST_RATIO**2)
    # Each merge adds the scatter between its two sides to theirs.
    within, between = basins.weight * basins.variance, squared * lesser(weight[tree.pairs.T])
    scatter = np.concatenate([within, between])
    backend.walks.sum_up(tree.pairs, scatter[:, None])
    among_basins = np.concatenate([np.zeros(n_basins), between])
    backend.walks.sum_up(tree.pairs, among_basins[:, None])
    along = (variance + between / weight[n_basins:]) / step_area + least * least
    across = np.maximum(among_basins[n_basins:] / weight[n_basins:] / step_area - along, 0)
    return Shapes(
        distance=np.maximum(np.sqrt(squared / step_area), least),
        spread=np.sqrt(variance / step_area + least * least),
        hollowness=np.sqrt(along * (across + np.square(2 * least))) / totals.points[n_basins:],
        between=between,
        centers=centers,
        variance=scatter / weight,
        within=float(sum_in_order(within)),
        rms_distance=unit * np.sqrt(squared + (scatter / weight)[tree.pairs.T].sum(axis=0)),
    )
