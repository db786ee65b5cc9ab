"""Merging basins into a hierarchy, by the mean tie between their rows."""

import heapq
from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, triu
from scipy.sparse.csgraph import connected_components

from cpu_fallback.arithmetic import sum_of_squares
from cpu_fallback.records import Array
from gpu_lgbqpc.balls.candidates import whole_cube_root
from gpu_lgbqpc.peaks.affinity import Affinity, tie_strength
from gpu_lgbqpc.peaks.basins import indicator
from gpu_lgbqpc.peaks.centers import Basins, follow_to_roots

# A group of fewer rows than this times cbrt(n) is no cluster, however far out it lies.
SMALL_GROUP = 1.5
# A group is background beside a neighbour if its ties per row are under this share of the
# neighbour's, and more than this share of them lead there.
BACKGROUND = 0.01
# For conductance, a tie gains this share of one ball's ties: all wide gaps then count alike.
TIE_FLOOR = 0.005
PEAKS_PER_BLOCK = 128


class Merges(NamedTuple):
    """The merges in order. Basins are groups 0 to m - 1, and merge t makes group m + t."""

    pairs: Array  # (m - 1, 2)
    strength: Array  # The mean tie between the two groups' rows.
    conductance: Array  # The share of the lighter group's ties that lead to the other.
    n_small: int  # The first merges, which take in groups that are too small.


class Group(NamedTuple):
    rows: float
    balls: float
    volume: float
    ties: dict[int, float]


class Turn(IntEnum):
    """Which merges come first. Outliers and background must not be left over as clusters."""

    SMALL = 0
    BACKGROUND = 1
    ORDINARY = 2


def turn_of(a: Group, b: Group, tie: float, least_rows: float) -> Turn:
    if a.rows < least_rows or b.rows < least_rows:
        return Turn.SMALL
    light, heavy = (a, b) if a.volume < b.volume else (b, a)
    is_faint = light.volume / light.rows < BACKGROUND * heavy.volume / heavy.rows
    return Turn.BACKGROUND if is_faint and tie > BACKGROUND * light.volume else Turn.ORDINARY


def merge_basins(centers: Array, affinity: Affinity, basins: Basins) -> Merges:
    """Merge the most strongly tied pair again and again, each in its turn."""
    count, members = len(basins.peaks), indicator(basins.labels, len(basins.peaks))
    between = members.T.tocsr() @ (affinity.ties @ members)
    totals = (
        np.bincount(basins.labels, each).tolist()
        for each in (affinity.sizes, None, affinity.volume)
    )
    groups = {
        basin: Group(rows, balls, volume, {})
        for basin, (rows, balls, volume) in enumerate(zip(*totals, strict=True))
    }
    least_rows = SMALL_GROUP * whole_cube_root(int(affinity.sizes.sum()))
    queue: list[tuple[Turn, float, int, int]] = []

    def join(first: int, second: int, tie: float) -> None:
        a, b = groups[first], groups[second]
        a.ties[second] = b.ties[first] = tie
        turn = turn_of(a, b, tie, least_rows)
        heapq.heappush(queue, (turn, -tie / (a.rows * b.rows), first, second))

    upper = triu(between, 1)
    edges = zip(upper.row.tolist(), upper.col.tolist(), upper.data.tolist(), strict=True)
    for edge in (*edges, *_bridges(centers, affinity, basins.peaks, between)):
        join(*edge)

    pairs: list[tuple[int, int]] = []
    strength, conductance, n_small = [], [], 0
    while len(groups) > 1:
        turn, negated_strength, first, second = heapq.heappop(queue)
        if first not in groups or second not in groups:
            continue
        a, b, merged = groups.pop(first), groups.pop(second), count + len(pairs)
        floor = TIE_FLOOR * min(a.volume / a.balls, b.volume / b.balls)
        conductance.append((a.ties.pop(second) + floor) / min(a.volume, b.volume))
        pairs.append((first, second))
        strength.append(-negated_strength)
        n_small += turn == Turn.SMALL
        groups[merged] = Group(a.rows + b.rows, a.balls + b.balls, a.volume + b.volume, {})
        for other in (a.ties | b.ties).keys() - {first}:
            ties = groups[other].ties
            join(other, merged, ties.pop(first, 0.0) + ties.pop(second, 0.0))
    return Merges(np.array(pairs), np.array(strength), np.array(conductance), n_small)


def _bridges(
    centers: Array, affinity: Affinity, peaks: Array, between: csr_array
) -> Iterator[tuple[int, int, float]]:
    """Tie the graph's components together between their nearest peaks, by Prim's method."""
    n_components, component = connected_components(between, directed=False)
    columns, outside, entry = centers[peaks].T, np.arange(len(peaks)), 0
    squared, nearest = np.full(len(peaks), np.inf), np.zeros(len(peaks), np.intp)
    for _ in range(n_components - 1):
        is_joining = component[outside] == component[entry]
        joining, outside = outside[is_joining], outside[~is_joining]
        for begin in range(0, len(joining), PEAKS_PER_BLOCK):
            block = joining[begin : begin + PEAKS_PER_BLOCK]
            table = sum_of_squares(column[outside, None] - column[block] for column in columns)
            is_nearer = table.min(axis=1) < squared[outside]
            squared[outside[is_nearer]] = table[is_nearer].min(axis=1)
            nearest[outside[is_nearer]] = block[table[is_nearer].argmin(axis=1)]
        entry = int(outside[squared[outside].argmin()])
        ends = peaks[nearest[entry]], peaks[entry], np.sqrt(squared[entry])
        yield (
            int(nearest[entry]),
            entry,
            float(tie_strength(affinity.sizes, affinity.scale, affinity.unit, *ends)),
        )


def clusters_at(pairs: Array, basins: Basins, sizes: Array, count: int) -> Basins:
    """Undo merges until there are `count` clusters, and number them from the largest down."""
    n_basins = len(basins.peaks)
    done = max(n_basins - count, 0)
    parent = np.arange(n_basins + done)
    parent[pairs[:done]] = n_basins + np.arange(done)[:, None]
    # Peaks are listed best first, so a group's first basin holds its best peak.
    _, best, group = np.unique(
        follow_to_roots(parent)[:n_basins], return_index=True, return_inverse=True
    )
    order = np.lexsort((best, -np.bincount(group[basins.labels], sizes)))
    return Basins(
        basins.peaks[best[order]], np.argsort(order).astype(np.int32)[group[basins.labels]]
    )


def as_linkage(merges: Merges) -> Array:
    """Write the merges in SciPy's format. A height is the decades by which a tie is weak."""
    n_basins = len(merges.pairs) + 1
    linkage, leaves = np.empty((n_basins - 1, 4)), [1] * n_basins
    for first, second in merges.pairs.tolist():
        leaves.append(leaves[first] + leaves[second])
    # Some groups merge early although their ties are weak. Heights must still rise.
    heights = np.minimum.accumulate(-np.log10(merges.strength[::-1]))[::-1]
    linkage[:, :2], linkage[:, 3] = np.sort(merges.pairs, axis=1), leaves[n_basins:]
    linkage[:, 2] = heights - heights[:1] + 1e-9 * np.arange(1, n_basins)
    return linkage
