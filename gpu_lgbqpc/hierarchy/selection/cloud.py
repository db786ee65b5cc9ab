"""The test for a single cloud.

Gaussian, uniform and all other log-concave densities put at least as many rows in a window midway
between two points as the geometric mean of the windows at those points (Prekopa's theorem). A
shortfall is a hole. In many dimensions windows say little, and a prominent split counts too.
"""

from collections.abc import Iterator

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arithmetic import SAMPLED_POINTS, exp2, log2, sum_in_order, sum_of_squares
from gpu_lgbqpc.core.arrays import Flags, Floats, Int64s
from gpu_lgbqpc.hierarchy.graph import PointGraph
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.hierarchy.selection.score import prominence
from gpu_lgbqpc.hierarchy.selection.sides import Sides
from gpu_lgbqpc.hierarchy.selection.splits import Splits, count_below, lesser
from gpu_lgbqpc.peaks.centers import Basins

# Holes are sought between the sides of this many splits.
TESTED_SPLITS = 7


def in_single_clouds(
    backend: Backend,
    graph: PointGraph,
    basins: Basins,
    splits: Splits,
    sides: Sides,
    is_natural: Flags,
    jump: float,
    options: FitOptions,
) -> Flags:
    """Mark the splits that lie within one cloud.

    The high-dimensional score is no test against chance, so each isolated part is tested.
    """
    p, (_, start, size), n_basins = options.parameters, splits.tree.leaf_order, len(basins.peaks)
    is_prominent, parts = np.zeros_like(is_natural), np.array([2 * n_basins - 2])
    if graph.geometry.is_high_dimensional:
        least = p.prominence * exp2(log2(jump) * p.jump_exponent)
        is_prominent = sides.is_large & (prominence(splits, p) > least)
        is_divided = count_below(backend, splits, sides.is_isolated & sides.is_large) > 0
        if is_divided[-1]:
            parts, jump = splits.tree.pairs[is_divided[n_basins:]].ravel(), 1.0
            parts = parts[~is_divided[parts]]
    else:
        is_prominent = sides.is_isolated & sides.is_large
        if graph.geometry.dimension <= p.line_dimension and not sides.has_long_tail:
            # Chance breaks a line, but leaves no gap that is wide beside its pieces.
            is_prominent &= splits.shapes.distance > p.line_gap * splits.shapes.spread
    # Large, sharp splits are the likeliest to have a hole between their sides.
    cut = splits.cuts.normalized_cut + p.prominence_offset * graph.geometry.is_high_dimensional
    promise = lesser(splits.mass_fractions) / np.sqrt(cut)
    ranking = np.lexsort((promise, sides.is_large, is_natural))[::-1]
    is_doubtful = count_below(backend, splits, is_natural) > 0
    is_doubtful &= count_below(backend, splits, is_prominent) == 0
    is_within = np.zeros_like(is_natural)
    for part in parts[is_doubtful[parts]].tolist():
        needed = p.hole_depth * (1 - log2(jump) / log2(p.decisive_jump))
        is_below = (start >= start[part]) & (start + size <= start[part] + size[part])
        tested = ranking[is_below[n_basins:][ranking]][:TESTED_SPLITS]
        if needed > 0 and _hole_between(graph, basins, splits, is_below, tested, options) < needed:
            is_within |= is_below[n_basins:]
    return is_within


def _hole_between(
    graph: PointGraph,
    basins: Basins,
    splits: Splits,
    is_inside: Flags,
    tested: Int64s,
    options: FitOptions,
) -> float:
    """Measure the deepest hole among the points of some basins, between the sides of `tested`."""
    balls = np.flatnonzero(is_inside[basins.labels])
    balls = balls[:: -(-len(balls) // (2 * SAMPLED_POINTS))]
    leaves, start, size = splits.tree.leaf_order
    centers = []
    for side in splits.tree.pairs[tested].ravel().tolist():
        own = leaves[start[side] :][: size[side]]
        weight = splits.totals.weight[own] / splits.totals.weight[side]
        centers.append(sum_in_order(splits.tree.centers[own].T * weight))
    points, mass = graph.knn.points[balls], graph.masses.mass[balls]
    return deepest_hole(
        points, mass, np.array(centers), options.on_sphere, options.parameters.min_window
    )


def deepest_hole(
    points: Floats, mass: Floats, centers: Floats, on_sphere: bool, min_window: int
) -> float:
    """Give the largest shortfall in deviations, over all pairs and windows of doubling size."""
    first, second = np.triu_indices(len(centers), 1)
    if on_sphere:  # Its inside is no hole, so the windows stay on its surface.
        centers = _outward(centers)
        to_center = _squared_distances(centers, points)
        to_middle = _squared_distances(_outward(centers[first] + centers[second]), points)
    else:
        to_center = _squared_distances(centers, points)
        to_middle = _squared_to_middles(centers, to_center, first, second)
    to_windows = to_center[first], to_center[second], to_middle
    nearest_first = np.sort(to_center, axis=1)
    # Whole numbers sum exactly in any order.
    rows_and_pairs = np.rint(np.column_stack([mass, mass * (mass - 1)]))

    deepest = 0.0
    for count in _window_sizes(min_window, len(mass)):
        # The three windows of a pair are alike, and hold `count` balls or more at both ends.
        limit = np.maximum(nearest_first[first, count], nearest_first[second, count])[:, None]
        rows, pairs = np.stack([(squared <= limit) @ rows_and_pairs for squared in to_windows]).T
        # Rows arrive a ball at a time, but only the balls on a window's rim are in doubt.
        deepest = max(deepest, _shortfall(rows.T, (rows + pairs / np.sqrt(count)).T))
    return deepest


def _outward(points: Floats) -> Floats:
    return points / np.maximum(np.sqrt(sum_in_order(points * points)), 2.0**-100)[:, None]


def _squared_distances(centers: Floats, points: Floats) -> Floats:
    """Give a table of shape (centres, points)."""
    columns = zip(centers.T, points.T, strict=True)
    return sum_of_squares(own[:, None] - column for own, column in columns)


def _squared_to_middles(
    centers: Floats, to_center: Floats, first: Int64s, second: Int64s
) -> Floats:
    """Measure from the middle of each pair of centres to each point, by Apollonius's theorem."""
    apart = sum_of_squares((centers[first] - centers[second]).T)
    return (to_center[first] + to_center[second]) / 2 - apart[:, None] / 4


def _window_sizes(count: int, n_balls: int) -> Iterator[int]:
    while 2 * count < n_balls:
        yield count
        count *= 2


def _shortfall(rows: Floats, variance: Floats) -> float:
    """Compare the windows at both ends and in the middle. Each array is (3, pairs)."""
    first, second, middle = np.sqrt(rows)
    of_roots = (variance + 1) / (rows + 1) / 4
    deviation = np.sqrt((of_roots[0] + of_roots[1]) / 4 + of_roots[2])
    return float(((np.sqrt(first * second) - middle) / deviation).max(initial=0))
