"""A list of merges in which every count is a prefix: making it, cutting it, and SciPy's form."""

from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arrays import Floats, Int32s, Int64s
from gpu_lgbqpc.core.dendrograms import Regrouping
from gpu_lgbqpc.hierarchy.linkage import MergeTree, roots_after
from gpu_lgbqpc.peaks.centers import Basins, follow_to_roots


class Merges(NamedTuple):
    """The merges in order. Leaves are groups 0 to m - 1, and merge t makes group m + t."""

    pairs: Int64s  # (m - 1, 2)
    strength: Floats  # How strongly the two groups belong together, in an arbitrary unit.


def reorder(backend: Backend, tree: MergeTree, rank: Int64s, mass: Floats) -> tuple[Int64s, Int64s]:
    """Make the merges in the order of `rank`, a permutation, whatever the shape of the tree.

    A group that is due before its partner is whole joins the part to which it has most weight.
    `mass` is by node. Give the new pairs, and the rank at which each is merged.
    """
    n_basins, rank = len(tree.pairs) + 1, rank.copy()
    loser, scratch = np.empty_like(rank), (np.full(len(mass), -1), np.arange(len(mass)))
    backend.walks.pick_losers(tree.pairs, rank, mass, *scratch, loser)
    order, pairs = rank.argsort(kind="stable"), np.empty_like(tree.pairs)
    leader, node, last = np.tile(np.arange(n_basins), (3, 1))
    following, pull, pulling = np.full((3, n_basins + 1), -1)
    regrouping = Regrouping(leader, node, following, last, pull, pulling)
    backend.walks.join_in_order(tree.contracted, tree.leaf_order, order, loser, regrouping, pairs)
    return pairs, rank[order]


def is_tree(pairs: Int64s) -> bool:
    """Tell whether every node but the root is merged once, after it was made."""
    made = len(pairs) + 1 + np.arange(len(pairs))[:, None]
    return bool(((pairs >= 0) & (pairs < made)).all() and (np.bincount(pairs.ravel()) == 1).all())


def leaders(pairs: Int64s, n_leaves: int) -> Int64s:
    """Give each node's leading leaf, which is reached by always taking the first of a pair."""
    return follow_to_roots(np.concatenate([np.arange(n_leaves), pairs[:, 0]]))


def leaf_clusters(pairs: Int64s, count: int) -> Int32s:
    """Undo merges to leave `count` clusters, and give each leaf's."""
    n_leaves = len(pairs) + 1
    roots = roots_after(pairs[: max(n_leaves - count, 0)], n_leaves)
    is_root = np.zeros(2 * n_leaves - 1, bool)
    is_root[roots] = True
    return (is_root.cumsum(dtype=np.int32) - 1)[roots]


def cut_at(pairs: Int64s, peak_order: Int64s, count: int) -> Basins:
    """Give `count` clusters. Each one's peak is its first leaf in `peak_order`, in that order."""
    cluster = leaf_clusters(pairs, count)
    first = np.full(cluster.max() + 1, len(cluster))
    np.minimum.at(first, cluster[peak_order], np.arange(len(cluster)))
    return Basins(peak_order[np.sort(first)], first.argsort().argsort().astype(np.int32)[cluster])


def largest_first(clusters: Basins, sizes: Int64s) -> Basins:
    """Number the clusters from the largest down. A tie keeps its order."""
    order = (-np.bincount(clusters.labels, sizes)).argsort(kind="stable")
    return Basins(clusters.peaks[order], order.argsort().astype(np.int32)[clusters.labels])


def above(merges: Merges, groups: Basins) -> Merges:
    """Keep the last merges, which join the `groups` of a cut. Those become the leaves."""
    n_leaves, n_groups = len(merges.pairs) + 1, len(groups.peaks)
    n_below = n_leaves - n_groups
    node = np.arange(2 * n_leaves - 1) - 2 * n_below
    node[roots_after(merges.pairs[:n_below], n_leaves)] = groups.labels
    return Merges(node[merges.pairs[n_below:]], merges.strength[n_below:])


def as_linkage(merges: Merges) -> Floats:
    """Write the merges in SciPy's format. A height is the decades by which a merge is weak."""
    n_basins = len(merges.pairs) + 1
    linkage, leaves = np.empty((n_basins - 1, 4)), [1] * n_basins
    for first, second in merges.pairs.tolist():
        leaves.append(leaves[first] + leaves[second])
    # Some groups merge early although their edges are weak. Heights must still rise.
    heights = np.minimum.accumulate(-np.log10(merges.strength[::-1]))[::-1]
    linkage[:, :2], linkage[:, 3] = np.sort(merges.pairs, axis=1), leaves[n_basins:]
    linkage[:, 2] = heights - heights[:1] + 1e-9 * np.arange(1, n_basins)
    return linkage
