"""Centres and labels (steps 13 and 14)."""

from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.core.arrays import Int32s, Int64s
from gpu_lgbqpc.peaks.graph import Decision, Neighborhood


class Basins(NamedTuple):
    """The peaks, best first, and for each ball the number of the peak that it drains to."""

    peaks: Int64s
    labels: Int32s


def pick_peaks(decision: Decision, count: int) -> Int64s:
    """Choose the `count` balls of largest density * delta, best first and the denser on a tie."""
    with np.errstate(over="ignore"):
        value = decision.density * decision.delta
    contenders = np.flatnonzero(value >= np.partition(value, -count)[-count])
    return contenders[np.lexsort((-decision.density[contenders], -value[contenders]))[:count]]


def follow_to_roots(parent: Int64s) -> Int64s:
    """Follow each chain to the item that is its own parent, doubling the stride each round."""
    while not np.array_equal(grandparent := parent.take(parent), parent):
        parent = grandparent
    return parent


def find_basins(neighborhood: Neighborhood, decision: Decision, count: int) -> Basins:
    """Pick up to `count` peaks, and give every other ball its parent's label."""
    peaks = pick_peaks(decision, min(count, len(decision.delta)))
    parent = decision.parent.astype(np.intp)
    parent[peaks] = peaks
    stranded = np.flatnonzero(parent < 0)
    if len(stranded):
        parent[stranded] = neighborhood.nearest_denser_anywhere(decision.density, stranded)
    labels = np.empty(len(parent), np.int32)
    labels[peaks] = np.arange(len(peaks))
    return Basins(peaks, labels.take(follow_to_roots(parent)))
