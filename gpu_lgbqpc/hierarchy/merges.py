"""A list of merges in which every count is a prefix: making it, cutting it, and SciPy's form."""

from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arrays import Floats, Int32s, Int64s
from gpu_lgbqpc.core.dendrograms import Regrouping
from gpu_lgbqpc.hierarchy.linkage import MergeTree, roots_after
from gpu_lgbqpc.peaks.centers import Basins


class Merges(NamedTuple):
    """The merges in order. Basins are groups 0 to m - 1, and merge t makes group m + t."""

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


def with_leaves(merges: Merges, basin_of: Int32s) -> Merges:
    """Add leaves below the basins. Leaf i is part of `basin_of[i]`, and the basins come first."""
    n_basins, n_added = len(merges.pairs) + 1, len(basin_of) - len(merges.pairs) - 1
    added = n_basins + basin_of[n_basins:].argsort(kind="stable")
    basin, made = basin_of[added], len(basin_of) + np.arange(n_added)
    joined = np.where(np.diff(basin, prepend=-1) != 0, basin, made - 1)
    node = np.arange(2 * n_basins - 1)
    node[n_basins:] += 2 * n_added
    np.maximum.at(node, basin, made)
    strength = np.full(n_added, 2 * merges.strength.max(initial=1))
    pairs = np.vstack([np.column_stack([joined, added]), node[merges.pairs]])
    return Merges(pairs, np.append(strength, merges.strength))


def basin_clusters(pairs: Int64s, count: int) -> tuple[Int64s, Int32s]:
    """Undo merges to leave `count` clusters. Give each one's first basin, and each basin's."""
    n_basins = len(pairs) + 1
    roots = roots_after(pairs[: max(n_basins - count, 0)], n_basins)
    _, first, cluster = np.unique(roots, return_index=True, return_inverse=True)
    return first, cluster.astype(np.int32)


def clusters_at(pairs: Int64s, basins: Basins, sizes: Int64s, count: int) -> Basins:
    """Give the balls `count` clusters, numbered from the largest down."""
    # Peaks are listed best first, so a cluster's first basin holds its best peak.
    best, cluster = basin_clusters(pairs, count)
    labels = cluster[basins.labels]
    order = np.lexsort((best, -np.bincount(labels, sizes)))
    return Basins(basins.peaks[best[order]], np.argsort(order).astype(np.int32)[labels])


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
