"""Measuring the valley in the density between the two sides of a split.

A cut counts the few edges along a line, and is noisy. A window holds many rows, and is not.
"""

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arithmetic import SAMPLED_POINTS, sum_in_order
from gpu_lgbqpc.core.arrays import Floats, Int64s, Reals
from gpu_lgbqpc.core.csr import Csr
from gpu_lgbqpc.hierarchy.graph import PointGraph
from gpu_lgbqpc.hierarchy.parameters import Parameters
from gpu_lgbqpc.hierarchy.selection.splits import Splits
from gpu_lgbqpc.peaks.centers import Basins

# These bound the cost.
SAMPLED_BASINS, SAMPLED_EDGES = 16, 4


def valley_depth(
    backend: Backend, graph: PointGraph, basins: Basins, splits: Splits, merge: int, p: Parameters
) -> float:
    """Give the density at the lower side's peak over that between the sides, and at least 1."""
    tree, centers, spread = splits.tree, splits.tree.centers, splits.shapes.spread[merge]
    leaves, start, count = tree.leaf_order
    first, second = (leaves[start[side] :][: count[side]] for side in tree.pairs[merge].tolist())
    side = np.zeros(len(leaves), np.int8)
    side[first], side[second] = 1, -1
    balls = _thinned(side.take(basins.labels).astype(bool).nonzero()[0], SAMPLED_POINTS)
    weight = graph.weight.take(balls)
    total = sum_in_order(weight)
    unit = float(spread * sum_in_order(weight * graph.geometry.scale.take(balls)) / total)
    # Rows arrive a ball at a time, so a window says less than its rows would.
    weight /= np.sqrt(total / len(weight))

    volume = np.add.reduceat(tree.contracted.data, tree.contracted.indptr[:-1])
    peaks = (centers[each[_greatest(volume[each], SAMPLED_BASINS)]] for each in (first, second))
    places = _saddles(tree.contracted, side, centers), *peaks
    points = graph.knn.points.take(balls, axis=0)
    radii = p.valley_window / np.array([1, 2, 4])
    rows = backend.window_sums(np.concatenate(places), points, weight, unit, radii)
    starts = [0, len(places[0]), len(places[0]) + len(places[1])]
    saddle, *peak = np.maximum.reduceat(rows, starts, axis=1).T + p.valley_rows
    return max(float((np.minimum(*peak) / saddle).max()), 1.0)


def _saddles(contracted: Csr, side: Reals, centers: Floats) -> Floats:
    """Give the middles of the strongest edges from the basins of side 1 to those of side -1."""
    source = contracted.sources
    crossing = (side.take(source) - side.take(contracted.indices) == 2).nonzero()[0]
    strongest = crossing[_greatest(contracted.data[crossing], SAMPLED_EDGES)]
    return (centers[source[strongest]] + centers[contracted.indices[strongest]]) / 2


def _greatest(values: Int64s, most: int) -> Int64s:
    return (-values).argsort(kind="stable")[:most]


def _thinned(items: Int64s, most: int) -> Int64s:
    return items[:: -(-len(items) // most)]
