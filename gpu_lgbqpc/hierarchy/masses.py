"""What a point counts for in the graph.

Copies of a row are no further observations, so a fine ball counts once however many rows it has.
Counts that neighbours share, as in a histogram, are density. They count as they are.
"""

from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.core.arithmetic import log2, median, sum_in_order
from gpu_lgbqpc.core.arrays import Flags, Floats, Indices, Int64s, Reals
from gpu_lgbqpc.core.records import Neighbors
from gpu_lgbqpc.hierarchy.parameters import Parameters


class Masses(NamedTuple):
    """Each array has an entry for each point."""

    mass: Floats  # The observations that it counts for.
    is_clump: Flags  # Its rows are copies, or near copies, of each other.
    stands_alone: Flags  # It is a clump that is a cluster by itself, and all its rows count.

    def at(self, places: Indices) -> "Masses":
        return Masses._make(each[places] for each in self)


def count_observations(
    sizes: Int64s, near: Neighbors, landmarks: Int64s | None, p: Parameters
) -> tuple[Floats, float]:
    """Give each point's mass, and the rows that usually make one observation.

    `landmarks` counts the fine balls of each point. Several are near copies, and count as
    their mean. It is None for coarse balls.
    """
    if landmarks is not None:
        usual, sizes = np.partition(sizes, _middle(sizes))[_middle(sizes)], sizes // landmarks
        if not _is_histogram(sizes, near, p):
            return np.ones(len(sizes)), float(usual)
    mass, k = sizes.astype(np.float64), near.ball.shape[1]
    # The least of any half of a list is no more than its middle, and rules out most balls.
    large = np.flatnonzero(sizes > p.max_contrast * sizes[near.ball.T[k // 2 :]].min(axis=0))
    around = np.sort(sizes[near.ball[large]], axis=1)[:, k // 2]
    mass[large] = np.minimum(sizes[large], p.max_contrast * around)
    return mass, 1.0


def _middle(values: Reals) -> int:
    return (len(values) - 1) // 2


def _is_histogram(sizes: Int64s, near: Neighbors, p: Parameters) -> bool:
    """Test the counts' spatial autocorrelation, by medians. A few balls show none but by chance."""
    if sizes.min() == sizes.max() or near.ball.shape[1] < 2:
        return False
    own = log2(sizes.astype(np.float64))
    around = sum_in_order(own[near.ball]) / near.ball.shape[1]
    # Balls in tree order lie near their numeric neighbours, so the rolled ones are far away.
    elsewhere = np.roll(around, len(sizes) // 3)
    return median(np.abs(own - around)) < p.histogram_agreement * median(np.abs(own - elsewhere))


def outweighs_the_rest(sizes: Int64s, p: Parameters) -> Flags:
    """Mark the heaviest balls, down to the last that has more rows than all lighter ones."""
    if sizes.max() < len(sizes) // 2:
        return np.zeros(len(sizes), bool)
    rising = np.sort(sizes)
    is_ruling = (2 * rising > rising.cumsum()) & (
        rising >= p.standalone_rows * rising[_middle(sizes)]
    )
    return sizes >= (rising[is_ruling.argmax()] if is_ruling.any() else np.inf)
