"""Measuring the valley in the density between the two sides of a split.

A cut counts the few ties along a line, and is noisy. A window holds many rows, and is not.
"""

import numpy as np

from cpu_fallback.arithmetic import sum_in_order
from cpu_fallback.arrays import Floats, Int64s
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.hierarchy.affinity import Ground
from gpu_lgbqpc.hierarchy.merging import MergeTree
from gpu_lgbqpc.peaks.centers import Basins

# The windows' radii, in deviations of the two sides.
WINDOWS = np.array([0.8, 0.4, 0.15])
# Both counts gain this many rows, so that the ratio of two small ones says little.
PRIOR_ROWS = 12
SAMPLED_BALLS, SAMPLED_BASINS, SAMPLED_LINKS = 2048, 16, 4


def valley_depth(
    backend: Backend,
    ground: Ground,
    basins: Basins,
    tree: MergeTree,
    centers: Floats,
    merge: int,
    spread: float,
) -> float:
    """Give the density at the lower side's peak over that between the sides, and at least 1."""
    leaves, start, count = tree.layout
    first, second = (leaves[start[side] :][: count[side]] for side in tree.pairs[merge])
    side = np.zeros(len(leaves), np.int8)
    side[first], side[second] = 1, -1
    balls = _thinned(np.flatnonzero(side.take(basins.labels)), SAMPLED_BALLS)
    points, weight = (
        ground.points.take(balls, axis=0),
        ground.affinity.weight[balls] / ground.affinity.repeats,
    )
    total = sum_in_order(weight)
    unit = float(spread * sum_in_order(weight * ground.affinity.scale[balls]) / total)
    # Rows arrive a ball at a time, so a window says less than its rows would.
    weight = weight / np.sqrt(total / len(weight))

    def most_rows(places: Floats) -> Floats:
        """Count the rows in the fullest window of each size."""
        return backend.window_sums(places, points, weight, unit, WINDOWS).max(axis=1) + PRIOR_ROWS

    source, (offsets, targets, ties) = tree.links.sources, tree.links
    crossing = np.flatnonzero((side[source] == 1) & (side[targets] == -1))
    strongest = crossing[np.argsort(-ties[crossing], kind="stable")[:SAMPLED_LINKS]]
    saddle = most_rows((centers[source[strongest]] + centers[targets[strongest]]) / 2)
    volume = np.add.reduceat(ties, offsets[:-1])
    densest = (
        each[np.argsort(-volume[each], kind="stable")[:SAMPLED_BASINS]] for each in (first, second)
    )
    peak = np.minimum(*(most_rows(centers[each]) for each in densest))
    return max(float((peak / saddle).max()), 1.0)


def _thinned(items: Int64s, most: int) -> Int64s:
    return items[:: -(-len(items) // most)]
