"""Average linkage (UPGMA) of the basins, on their contracted graph.

The usual method takes the mean distance of all pairs. Ours takes the mean edge weight, in which a
pair with no edge counts as 0, so it needs only the sparse graph.
"""

from dataclasses import dataclass

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arithmetic import sum_in_order
from gpu_lgbqpc.core.arrays import DeviceFloats, Flags, Floats, Int32s, Int64s
from gpu_lgbqpc.core.csr import Csr, csr_from_keys
from gpu_lgbqpc.core.dendrograms import LeafOrder
from gpu_lgbqpc.core.segments import sum_by_label
from gpu_lgbqpc.hierarchy.graph import PointGraph
from gpu_lgbqpc.peaks.centers import Basins, follow_to_roots


@dataclass(frozen=True, eq=False)
class MergeTree:
    """A tree over the basins, in which a group is made before it is merged."""

    pairs: Int64s  # (m - 1, 2)
    cut_weights: Int64s  # (m - 1,) between each pair; 0 for groups that no edge joins
    leaf_order: LeafOrder
    contracted: Csr  # With one of no weight for each such pair.
    centers: Floats  # Of the basins.


def basin_means(backend: Backend, points: DeviceFloats, weight: Floats, basins: Basins) -> Floats:
    """Give each basin's weighted mean."""
    totals = np.bincount(basins.labels, weight)
    return backend.sum_by_group(points, weight, basins.labels, len(totals)) / totals[:, None]


def link_basins(backend: Backend, graph: PointGraph, basins: Basins) -> MergeTree:
    """Contract the graph to its basins, and merge those."""
    contracted = backend.contract_graph(graph.affinity.edges, basins.labels, len(basins.peaks))
    centers = basin_means(backend, graph.knn.resident, graph.weight, basins)
    return link_groups(backend, contracted, sum_by_label(basins.labels, graph.masses.mass), centers)


def link_groups(backend: Backend, contracted: Csr, mass: Floats, centers: Floats) -> MergeTree:
    """Merge adjacent groups, and then the components that remain, the nearest first."""
    n_basins = len(mass)
    pairs, cut_weights = backend.average_linkage(contracted, mass)
    if len(pairs) < n_basins - 1:
        group = roots_after(pairs, n_basins)
        bridges = _bridges(backend, group, mass, centers)
        pairs = np.vstack([pairs, _merge_along(group[bridges], n_basins + len(pairs))])
        cut_weights, contracted = (
            np.append(cut_weights, np.zeros(len(bridges), np.int64)),
            _with(contracted, bridges),
        )
    n_nodes = 2 * n_basins - 1
    leaf_order = LeafOrder(
        *(np.full(*each, np.int64) for each in ((n_basins, 0), (n_nodes, 0), (n_nodes, 1)))
    )
    backend.walks.order_leaves(pairs, leaf_order)
    return MergeTree(pairs, cut_weights, leaf_order, contracted, centers)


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


def _with(contracted: Csr, bridges: Int64s) -> Csr:
    count = len(contracted.indptr) - 1
    keys = contracted.sources * count + contracted.indices
    added = np.sort(np.concatenate([bridges @ [count, 1], bridges @ [1, count]]))
    places = keys.searchsorted(added)
    return csr_from_keys(
        np.insert(keys, places, added), np.insert(contracted.data, places, 0), count
    )


def isolated_clusters(contracted: Csr, cluster: Int32s, share: float) -> Flags:
    """Mark the clusters that under a share of their edges' weight leaves."""
    source, weights = cluster[contracted.sources], contracted.data.astype(np.float64)
    leaving = np.bincount(source, weights * (source != cluster[contracted.indices]))
    return leaving < share * np.bincount(source, weights)


def roots_after(pairs: Int64s, n_basins: int) -> Int64s:
    """Give the group that each basin is part of after some merges."""
    parent = np.arange(n_basins + len(pairs))
    parent[pairs] = n_basins + np.arange(len(pairs))[:, None]
    return follow_to_roots(parent)[:n_basins]
