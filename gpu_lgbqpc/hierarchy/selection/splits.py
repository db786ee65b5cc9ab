"""The statistics of each merge, read backward as a split of one group into two sides."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arithmetic import LARGEST_RATIO, median, sum_in_order
from gpu_lgbqpc.core.arrays import Flags, Floats, Int64s
from gpu_lgbqpc.core.segments import sum_by_label
from gpu_lgbqpc.hierarchy.graph import BallGraph
from gpu_lgbqpc.hierarchy.linkage import MergeTree, sum_by_node
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.hierarchy.outliers import OUTLIER_SCORE
from gpu_lgbqpc.hierarchy.parameters import Parameters
from gpu_lgbqpc.neighbors.ivf import distances_to
from gpu_lgbqpc.peaks.centers import Basins


class Totals(NamedTuple):
    """Sums over the balls of each node."""

    rows: Floats
    mass: Floats
    balls: Floats
    weight: Floats
    step: Floats  # Their scales, times their weights.
    standalone: Floats  # The mass of those that stand alone.
    volume: Floats  # The weight of their edges.


class GraphCuts(NamedTuple):
    """The edges between the two sides of each split."""

    mean_weight: Floats  # For each pair of observations. Average linkage merges by this.
    cut_weight: Floats  # In units of one ball's edges.
    conductance: Floats  # The share of the lighter side's edges that are cut.
    normalized_cut: Floats  # That share for both sides, summed.
    cut_fraction: Floats  # (2, merges) the cut's share of all that leaves each side


class Shapes(NamedTuple):
    """Where the sides of each split lie. Lengths are in steps between neighbouring balls."""

    distance: Floats  # Between their centres.
    spread: Floats  # Their deviation along the line between those.
    hollowness: Floats  # The area that they span, for each of their balls.
    between: Floats  # The sum of squares that the split explains, in one unit for all splits.
    within: float  # That which no split does. It is measured only in many dimensions.
    is_background: Flags  # By node: it is mostly outliers, around the middle of all rows.


@dataclass(frozen=True, eq=False)
class Splits:
    tree: MergeTree
    totals: Totals
    cuts: GraphCuts
    shapes: Shapes

    def sides(self, by_node: Floats) -> Floats:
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


def describe_splits(
    backend: Backend, tree: MergeTree, graph: BallGraph, basins: Basins, options: FitOptions
) -> Splits:
    mass, weight = graph.masses.mass, graph.weight
    by_ball = graph.sizes, mass, None, weight, weight * graph.geometry.scale
    sums = [
        np.bincount(basins.labels, each) for each in (*by_ball, mass * graph.masses.stands_alone)
    ]
    volume = np.add.reduceat(tree.contracted.data, tree.contracted.indptr[:-1])
    sums.append(volume + np.bincount(basins.labels, graph.affinity.loops))
    totals = Totals(*sum_by_node(backend, tree, np.column_stack(sums)).T.copy())
    cuts = measure_cuts(backend, tree, totals, options.parameters)
    return Splits(tree, totals, cuts, _shapes(backend, tree, totals, graph, basins, options))


def measure_cuts(backend: Backend, tree: MergeTree, totals: Totals, p: Parameters) -> GraphCuts:
    mass, balls, volume = (
        each[tree.pairs.T] for each in (totals.mass, totals.balls, totals.volume)
    )
    one_ball = np.minimum(*volume / balls)
    first, second = (tree.cut_weights + p.isolated_cut * one_ball) / volume
    return GraphCuts(
        mean_weight=tree.cut_weights / (mass[0] * mass[1]),
        cut_weight=tree.cut_weights / one_ball,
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


def _shapes(
    backend: Backend,
    tree: MergeTree,
    totals: Totals,
    graph: BallGraph,
    basins: Basins,
    options: FitOptions,
) -> Shapes:
    n_basins, weight, least = len(tree.centers), totals.weight, options.parameters.min_length
    # A unit near the typical step keeps fourth powers finite.
    step = totals.step / weight
    unit = median(step)
    step_area = np.square((step[n_basins:] / unit).clip(1 / LARGEST_RATIO, LARGEST_RATIO))
    offsets = ((tree.centers - tree.centers[0]) / unit).clip(-LARGEST_RATIO, LARGEST_RATIO)
    centers = sum_by_node(backend, tree, offsets * weight[:n_basins, None]) / weight[:, None]

    squared, variance = np.zeros((2, n_basins - 1))
    backend.walks.spread_along(tree.pairs, tree.leaf_order, centers, weight, squared, variance)
    variance /= np.maximum(squared, 1 / LARGEST_RATIO**2)
    # Each merge adds the scatter between its two sides to theirs.
    between = squared * lesser(weight[tree.pairs.T])
    is_high_dimensional = graph.geometry.is_high_dimensional
    within = (
        _within_basins(backend, tree, graph, basins, unit)
        if is_high_dimensional
        else np.zeros(n_basins)
    )
    scatter = np.concatenate([within, between])
    backend.walks.sum_up(tree.pairs, scatter[:, None])
    along = (variance + between / weight[n_basins:]) / step_area + least * least
    across = np.maximum(scatter[n_basins:] / weight[n_basins:] / step_area - along, 0)

    is_background = np.zeros(len(weight), bool)
    if options.has_residual:  # The projection gathers strays around the middle.
        is_outlier = (graph.outliers.ball_scores > OUTLIER_SCORE) & ~graph.masses.stands_alone
        outlying = sum_by_label(basins.labels, graph.masses.mass * is_outlier)
        some = np.flatnonzero(2 * sum_by_node(backend, tree, outlying[:, None])[:, 0] > totals.mass)
        offset = sum_in_order(np.square(centers[some, :-1] - centers[-1, :-1]))
        is_background[some] = (
            offset < options.parameters.background_offset * (scatter / weight)[some]
        )
    return Shapes(
        distance=np.maximum(np.sqrt(squared / step_area), least),
        spread=np.sqrt(variance / step_area + least * least),
        hollowness=np.sqrt(along * (across + np.square(2 * least))) / totals.balls[n_basins:],
        between=between,
        within=float(sum_in_order(within)),
        is_background=is_background,
    )


def _within_basins(
    backend: Backend, tree: MergeTree, graph: BallGraph, basins: Basins, unit: float
) -> Floats:
    """Give each basin's weighted sum of squares around its centre."""
    points = backend.xp.asarray(graph.knn.resident)
    distance = (distances_to(backend, points, tree.centers, basins.labels) / unit).clip(
        0, LARGEST_RATIO
    )
    return sum_by_label(basins.labels, graph.weight * distance * distance)
