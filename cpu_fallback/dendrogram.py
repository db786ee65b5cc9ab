"""Walks over a tree of merges. Leaves are 0 to m - 1, and merge t makes node m + t.

The loops take their outputs and scratch from the caller, so that Numba compiles them as they are.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cpu_fallback.arithmetic import sum_in_order
from cpu_fallback.arrays import Floats, Int64s, Reals
from cpu_fallback.records import Links

# A node's spread is measured on at most this many of its leaves a side.
SPREAD_LEAVES = 128


class Layout(NamedTuple):
    """The leaves in an order where each node's are adjacent."""

    leaves: Int64s  # (m,)
    start: Int64s  # (2 m - 1,) where a node's leaves begin
    size: Int64s  # (2 m - 1,)


class Regrouping(NamedTuple):
    """Scratch for `join_in_order`. A group goes by the leaf that leads it."""

    leader: Int64s  # (m,) each leaf's group
    node: Int64s  # (m,) a group's node in the new tree
    following: Int64s  # (m,) the group's next leaf, or -1
    last: Int64s  # (m,) the group's last leaf
    pull: Int64s  # (m,) the ties to each group, or -1
    pulling: Int64s  # (m + 1,) the groups whose pull is set


def sum_up(pairs: Int64s, table: Reals) -> None:
    """Add to each merge's row of `table` the sum of its children's."""
    for merge in range(len(pairs)):
        first, second, node = pairs[merge, 0], pairs[merge, 1], len(pairs) + 1 + merge
        for column in range(table.shape[1]):
            table[node, column] += table[first, column] + table[second, column]


def lay_out(pairs: Int64s, layout: Layout) -> None:
    """Fill a layout whose sizes start at 1 and whose starts start at 0."""
    leaves, start, size = layout
    for merge in range(len(pairs)):
        size[len(leaves) + merge] = size[pairs[merge, 0]] + size[pairs[merge, 1]]
    for merge in range(len(pairs) - 1, -1, -1):
        start[pairs[merge, 0]] = start[len(leaves) + merge]
        start[pairs[merge, 1]] = start[len(leaves) + merge] + size[pairs[merge, 0]]
    for leaf in range(len(leaves)):
        leaves[start[leaf]] = leaf


def pick_losers(
    pairs: Int64s, rank: Int64s, mass: Floats, best: Int64s, leader: Int64s, loser: Int64s
) -> None:
    """Name the leaf whose group ends at each merge, and raise `rank` to when that happens.

    Merges of low rank come first. One side of a merge must be whole by then: the lighter if both
    are, and else the one that is whole sooner. `best` starts at -1, and `leader` at the node.
    """
    for merge in range(len(pairs)):
        kept, lost, node = pairs[merge, 0], pairs[merge, 1], len(pairs) + 1 + merge
        rank[merge] = max(rank[merge], min(best[kept], best[lost]))
        best[node] = max(rank[merge], best[kept], best[lost])
        is_whole = best[node] == rank[merge]
        if mass[kept] < mass[lost] if is_whole else best[kept] < best[lost]:
            kept, lost = lost, kept
        leader[node], loser[merge] = leader[kept], leader[lost]


def join_in_order(
    links: Links, layout: Layout, order: Int64s, loser: Int64s, scratch: Regrouping, pairs: Int64s
) -> None:
    """Join each merge's loser to the group under that merge to which it is tied most."""
    leader, node, following, last, pull, pulling = scratch
    for step in range(len(order)):
        merge = order[step]
        begin = layout.start[len(leader) + merge]
        end = begin + layout.size[len(leader) + merge]
        lost = leaf = loser[merge]
        n_pulling = 0
        while leaf >= 0:
            for link in range(links.offsets[leaf], links.offsets[leaf + 1]):
                other = leader[links.targets[link]]
                is_new = pull[other] < 0
                pulling[n_pulling] = other
                n_pulling += is_new
                pull[other] += links.weights[link] + is_new
            leaf = following[leaf]

        kept, strongest = -1, -1
        for other in pulling[:n_pulling]:
            is_stronger = pull[other] > strongest or (pull[other] == strongest and other < kept)
            if is_stronger and other != lost and begin <= layout.start[other] < end:
                kept, strongest = other, pull[other]
            pull[other] = -1
        leaf = lost
        while leaf >= 0:
            leader[leaf], leaf = kept, following[leaf]
        pairs[step, 0], pairs[step, 1] = node[kept], node[lost]
        node[kept] = len(leader) + step
        following[last[kept]], last[kept] = lost, last[lost]


def pool_violators(pairs: Int64s, mean: Floats, weight: Floats, scratch: Int64s) -> None:
    """Make `mean` rise from the root down, by isotonic regression. Merges of weight 0 are skipped.

    Each node keeps the blocks of pooled merges below it in a skew heap, the least mean on top.
    `weight` is overwritten. `scratch` has shape (4, 2 m - 1), and starts at -1.
    """
    left, right, heap, pooled_into = scratch[0], scratch[1], scratch[2], scratch[3]
    for merge in range(len(pairs)):
        first, second, is_last = heap[pairs[merge, 0]], heap[pairs[merge, 1]], weight[merge] == 0
        while True:
            top = end = -1  # Meld the two heaps along their right spines.
            while first >= 0 or second >= 0:
                if first < 0 or (second >= 0 and mean[second] < mean[first]):
                    first, second = second, first
                if end < 0:
                    top = first
                else:
                    left[end] = first
                if second < 0:
                    break
                end, first = first, right[first]
                right[end] = left[end]
            if is_last:
                break
            if top >= 0 and mean[top] <= mean[merge]:
                total = weight[merge] + weight[top]
                mean[merge] = (mean[merge] * weight[merge] + mean[top] * weight[top]) / total
                weight[merge], pooled_into[top], first, second = total, merge, left[top], right[top]
            else:
                first, second, is_last = top, merge, True
        heap[len(pairs) + 1 + merge] = top
    for merge in range(len(pairs) - 1, -1, -1):
        if pooled_into[merge] >= 0:
            mean[merge] = mean[pooled_into[merge]]


def spread_along(
    pairs: Int64s, layout: Layout, centers: Floats, mass: Floats, squared: Floats, spread: Floats
) -> None:
    """Give each merge its sides' pooled variance along the line between their centres.

    It is multiplied by the squared length of that line, which `squared` gets. Both start at 0.
    """
    squared += sum_in_order(np.square(centers[pairs[:, 0]] - centers[pairs[:, 1]]))
    for side in pairs.T:
        stride = -(-layout.size[side] // SPREAD_LEAVES)
        taken = -(-layout.size[side] // stride)
        merge = np.repeat(np.arange(len(pairs)), taken)
        place = np.arange(len(merge)) - (taken.cumsum() - taken)[merge]
        leaf = layout.leaves[layout.start[side][merge] + place * stride[merge]]
        along = np.zeros(len(merge))
        for column in np.ascontiguousarray(centers.T):
            line = column[pairs[:, 0]] - column[pairs[:, 1]]
            along += (column[leaf] - column[side][merge]) * line[merge]
        variance = np.bincount(merge, mass[leaf] * (along * along)) / np.bincount(merge, mass[leaf])
        spread += variance * (mass[side] / mass[len(pairs) + 1 :])


def _sum_up_by_rows(pairs: Int64s, table: Reals) -> None:
    for node, (first, second) in enumerate(pairs.tolist(), len(pairs) + 1):
        table[node] += table[first] + table[second]


class Walks(NamedTuple):
    """The loops above, as one back end runs them."""

    sum_up: Callable[..., None]
    lay_out: Callable[..., None]
    pick_losers: Callable[..., None]
    join_in_order: Callable[..., None]
    pool_violators: Callable[..., None]
    spread_along: Callable[..., None]


walks = Walks(_sum_up_by_rows, lay_out, pick_losers, join_in_order, pool_violators, spread_along)
