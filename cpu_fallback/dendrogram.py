"""Walks over a tree of merges. Leaves are 0 to m - 1, and merge t makes node m + t.

The loops take their outputs and scratch from the caller, so that Numba compiles them as they are.
"""

import numpy as np

from gpu_lgbqpc.core.arithmetic import sum_in_order
from gpu_lgbqpc.core.arrays import Floats, Int64s, Reals
from gpu_lgbqpc.core.csr import Csr
from gpu_lgbqpc.core.dendrograms import LeafOrder, Moments, Regrouping, Walks

# A node's spread is measured on at most this many of its leaves a side.
SPREAD_LEAVES = 128


def sum_up(pairs: Int64s, table: Reals) -> None:
    """Add to each merge's row of `table` the sum of its children's. The tree may be a forest."""
    n_leaves = len(table) - len(pairs)
    for merge in range(len(pairs)):
        first, second, node = pairs[merge, 0], pairs[merge, 1], n_leaves + merge
        for column in range(table.shape[1]):
            table[node, column] += table[first, column] + table[second, column]


def order_leaves(pairs: Int64s, leaf_order: LeafOrder) -> None:
    """Fill a leaf_order whose sizes start at 1 and whose starts start at 0."""
    leaves, start, size = leaf_order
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
    contracted: Csr,
    leaf_order: LeafOrder,
    order: Int64s,
    loser: Int64s,
    scratch: Regrouping,
    pairs: Int64s,
) -> None:
    """Join each merge's loser to the group under that merge to which it has most weight."""
    leader, node, following, last, pull, pulling = scratch
    for step in range(len(order)):
        merge = order[step]
        begin = leaf_order.start[len(leader) + merge]
        end = begin + leaf_order.size[len(leader) + merge]
        lost = leaf = loser[merge]
        n_pulling = 0
        while leaf >= 0:
            for edge in range(contracted.indptr[leaf], contracted.indptr[leaf + 1]):
                other = leader[contracted.indices[edge]]
                is_new = pull[other] < 0
                pulling[n_pulling] = other
                n_pulling += is_new
                pull[other] += contracted.data[edge] + is_new
            leaf = following[leaf]

        kept, strongest = -1, -1
        for other in pulling[:n_pulling]:
            is_stronger = pull[other] > strongest or (pull[other] == strongest and other < kept)
            if is_stronger and other != lost and begin <= leaf_order.start[other] < end:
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
    pairs: Int64s,
    leaf_order: LeafOrder,
    centers: Floats,
    mass: Floats,
    squared: Floats,
    spread: Floats,
) -> None:
    """Give each merge its sides' pooled variance along the line between their centres.

    It is multiplied by the squared length of that line, which `squared` gets. Both start at 0.
    """
    squared += sum_in_order(np.square(centers[pairs[:, 0]] - centers[pairs[:, 1]]))
    for side in pairs.T:
        stride = -(-leaf_order.size[side] // SPREAD_LEAVES)
        taken = -(-leaf_order.size[side] // stride)
        merge = np.repeat(np.arange(len(pairs)), taken)
        place = np.arange(len(merge)) - (taken.cumsum() - taken)[merge]
        leaf = leaf_order.leaves[leaf_order.start[side][merge] + place * stride[merge]]
        along = np.zeros(len(merge))
        for column in np.ascontiguousarray(centers.T):
            line = column[pairs[:, 0]] - column[pairs[:, 1]]
            along += (column[leaf] - column[side][merge]) * line[merge]
        variance = np.bincount(merge, mass[leaf] * (along * along)) / np.bincount(merge, mass[leaf])
        spread += variance * (mass[side] / mass[len(pairs) + 1 :])


def measure_links(links: Int64s, groups: Moments, mean_squared: Floats) -> None:
    """Merge the second group of each link into the first, which overwrites `groups`.

    `mean_squared` gets the mean squared distance between a point of one group and one of the other.
    """
    centers, weight, variance = groups
    for link, (kept, lost) in enumerate(links.tolist()):
        offset = centers[lost] - centers[kept]
        squared = sum_in_order(offset * offset)
        mean_squared[link] = squared + variance[kept] + variance[lost]
        weight[kept] += weight[lost]
        share = weight[lost] / weight[kept]
        centers[kept] += offset * share
        variance[kept] = (variance[kept] + squared * share) * (1 - share) + variance[lost] * share


def join_links(links: Int64s, parent: Int64s, node: Int64s, pairs: Int64s) -> None:
    """Turn links between leaves into merges of the groups that hold them by then, by union-find.

    `parent` and `node` start as each leaf's own number.
    """
    for link in range(len(links)):
        first, second = links[link, 0], links[link, 1]
        while parent[first] != first:
            parent[first] = parent[parent[first]]
            first = parent[first]
        while parent[second] != second:
            parent[second] = parent[parent[second]]
            second = parent[second]
        pairs[link, 0], pairs[link, 1] = node[first], node[second]
        parent[second], node[first] = first, len(parent) + link


def _sum_up_by_rows(pairs: Int64s, table: Reals) -> None:
    for node, (first, second) in enumerate(pairs.tolist(), len(table) - len(pairs)):
        table[node] += table[first] + table[second]


walks = Walks(
    _sum_up_by_rows,
    order_leaves,
    pick_losers,
    join_in_order,
    pool_violators,
    spread_along,
    measure_links,
    join_links,
)
