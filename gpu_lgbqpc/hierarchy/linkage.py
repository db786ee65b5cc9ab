"""Merging basins into a tree by the mean tie between their rows, and reordering that tree."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cpu_fallback.arithmetic import sum_in_order
from cpu_fallback.arrays import DeviceFloats, Floats, Int32s, Int64s
from cpu_fallback.dendrogram import Layout, Regrouping
from cpu_fallback.records import Links
from cpu_fallback.ties import links_of
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.peaks.centers import Basins, follow_to_roots


class Merges(NamedTuple):
    """The merges in order. Basins are groups 0 to m - 1, and merge t makes group m + t."""

    pairs: Int64s  # (m - 1, 2)
    strength: Floats  # How firmly the two groups belong together, in an arbitrary unit.


@dataclass(frozen=True, eq=False)
class MergeTree:
    """A tree over the basins, in which a group is made before it is merged."""

    pairs: Int64s  # (m - 1, 2)
    ties: Int64s  # (m - 1,) between each pair; 0 for groups that no link joins
    layout: Layout
    links: Links  # With one of no weight for each such pair.
    centers: Floats  # Of the basins.


def basin_means(backend: Backend, points: DeviceFloats, weight: Floats, basins: Basins) -> Floats:
    """Give each basin's weighted mean."""
    totals = np.bincount(basins.labels, weight)
    return backend.sum_by_group(points, weight, basins.labels, len(totals)) / totals[:, None]


def average_linkage(backend: Backend, links: Links, mass: Floats, centers: Floats) -> MergeTree:
    """Merge linked basins, and then the unlinked groups that remain, the nearest first."""
    n_basins = len(mass)
    pairs, ties = backend.merge_groups(links, mass)
    if len(pairs) < n_basins - 1:
        group = roots_after(pairs, n_basins)
        bridges = _bridges(backend, group, mass, centers)
        pairs = np.vstack([pairs, _merge_along(group[bridges], n_basins + len(pairs))])
        ties, links = np.append(ties, np.zeros(len(bridges), np.int64)), _with(links, bridges)
    n_nodes = 2 * n_basins - 1
    layout = Layout(
        *(np.full(*each, np.int64) for each in ((n_basins, 0), (n_nodes, 0), (n_nodes, 1)))
    )
    backend.walks.lay_out(pairs, layout)
    return MergeTree(pairs, ties, layout, links, centers)


def sum_by_node(backend: Backend, tree: MergeTree, by_basin: Floats) -> Floats:
    """Sum the rows of a table over the basins of each node."""
    table = np.zeros((2 * len(by_basin) - 1, by_basin.shape[1]))
    table[: len(by_basin)] = by_basin
    backend.walks.sum_up(tree.pairs, table)
    return table


def _bridges(backend: Backend, group: Int64s, mass: Floats, centers: Floats) -> Int64s:
    """Pair each group's first basin with the nearest in a heavier group; the nearest pair first."""
    _, first, number = np.unique(group, return_index=True, return_inverse=True)
    rank = np.bincount(number, mass).argsort(kind="stable").argsort()
    queries = np.sort(first[rank < rank.max()])
    inputs = centers, np.zeros(len(mass)), rank[number].astype(np.float64), queries
    nearest = backend.nearest_denser_anywhere(*inputs)
    squared = sum_in_order(np.square(centers[queries] - centers[nearest]))
    return np.column_stack([queries, nearest])[squared.argsort(kind="stable")]


def _merge_along(bridges: Int64s, next_node: int) -> Int64s:
    """Turn pairs of groups into merges of what those groups are part of by then."""
    part_of: dict[int, int] = {}

    def root(group: int) -> int:
        while group in part_of:
            part_of[group] = part_of.get(part_of[group], part_of[group])
            group = part_of[group]
        return group

    pairs = []
    for node, (first, second) in enumerate(bridges.tolist(), next_node):
        pairs.append((root(first), root(second)))
        part_of.update(dict.fromkeys(pairs[-1], node))
    return np.array(pairs, np.int64)


def _with(links: Links, bridges: Int64s) -> Links:
    count = len(links.offsets) - 1
    keys = links.sources * count + links.targets
    added = np.sort(np.concatenate([bridges @ [count, 1], bridges @ [1, count]]))
    places = keys.searchsorted(added)
    return links_of(np.insert(keys, places, added), np.insert(links.weights, places, 0), count)


def reorder(backend: Backend, tree: MergeTree, rank: Int64s, mass: Floats) -> tuple[Int64s, Int64s]:
    """Make the merges in the order of `rank`, a permutation, whatever the shape of the tree.

    A group that is due before its partner is whole joins the part of it that it is tied to most.
    `mass` is by node. Give the new pairs, and the rank at which each is merged.
    """
    n_basins, rank = len(tree.pairs) + 1, rank.copy()
    loser, scratch = np.empty_like(rank), (np.full(len(mass), -1), np.arange(len(mass)))
    backend.walks.pick_losers(tree.pairs, rank, mass, *scratch, loser)
    order, pairs = rank.argsort(kind="stable"), np.empty_like(tree.pairs)
    leader, node, last = np.tile(np.arange(n_basins), (3, 1))
    following, pull, pulling = np.full((3, n_basins + 1), -1)
    regrouping = Regrouping(leader, node, following, last, pull, pulling)
    backend.walks.join_in_order(tree.links, tree.layout, order, loser, regrouping, pairs)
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


def roots_after(pairs: Int64s, n_basins: int) -> Int64s:
    """Give the group that each basin is part of after some merges."""
    parent = np.arange(n_basins + len(pairs))
    parent[pairs] = n_basins + np.arange(len(pairs))[:, None]
    return follow_to_roots(parent)[:n_basins]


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
    # Some groups merge early although their ties are weak. Heights must still rise.
    heights = np.minimum.accumulate(-np.log10(merges.strength[::-1]))[::-1]
    linkage[:, :2], linkage[:, 3] = np.sort(merges.pairs, axis=1), leaves[n_basins:]
    linkage[:, 2] = heights - heights[:1] + 1e-9 * np.arange(1, n_basins)
    return linkage
