"""Refining the boundaries between clusters, by label propagation and by Lloyd's steps.

In this propagation a neighbour counts only as far as its own label led, so a boundary can drift to
a weaker cut. Between round clusters in many dimensions, the neighbours of a point are mostly
chance, and the centres say far more. Lloyd's steps, as in k-means, then move those boundaries.
"""

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arithmetic import MIN_SCALE
from gpu_lgbqpc.core.arrays import Flags, Int32s, Int64s
from gpu_lgbqpc.core.segments import run_starts, sum_by_label
from gpu_lgbqpc.hierarchy.basins import with_own_peaks
from gpu_lgbqpc.hierarchy.graph import PointGraph
from gpu_lgbqpc.hierarchy.parameters import Parameters
from gpu_lgbqpc.hierarchy.selection.splits import Splits, pooled
from gpu_lgbqpc.peaks.centers import Basins


def refine_boundaries(
    backend: Backend,
    graph: PointGraph,
    basins: Basins,
    splits: Splits,
    cluster: Int32s,
    p: Parameters,
) -> Basins:
    """Move single points from one cluster to another. `cluster` is by basin.

    A point that changes sides joins a basin of its new cluster, so every cluster is still made of
    basins.
    """
    contracted = splits.tree.contracted
    source = contracted.sources
    crossing = np.flatnonzero(cluster[source] != cluster[contracted.indices])
    if contracted.data[crossing].sum() <= p.settled_share * contracted.data.sum():
        return basins
    count, before = int(cluster.max()) + 1, cluster[basins.labels]
    rounds = p.high_dimensional_rounds if graph.geometry.is_high_dimensional else p.flat_rounds
    stands_alone = graph.masses.stands_alone | graph.is_level_clump
    after = backend.propagate_labels(
        graph.affinity.edges, before, count, np.flatnonzero(stands_alone), rounds, True
    )
    if graph.geometry.is_high_dimensional and not graph.knn.is_given:
        is_round = _are_round(splits, cluster, p)
        after = _to_nearest_centers(backend, graph, after, is_round, p.lloyd_rounds)
    # A clump that stands alone keeps its place, and gains no points.
    is_open = np.bincount(before, ~stands_alone) > 0
    moved = np.flatnonzero((after != before) & is_open[after] & ~stands_alone)

    # For each basin and each cluster beside it, the basin there to which it has most weight.
    ways = source[crossing] * count + cluster[contracted.indices[crossing]]
    best = _strongest_of_each(ways, contracted.data[crossing])
    wanted = basins.labels[moved].astype(np.int64) * count + after[moved]
    way = best.take(ways[best].searchsorted(wanted), mode="clip")
    any_basin = np.unique(cluster, return_index=True)[1][after[moved]]
    labels = basins.labels.copy()
    labels[moved] = np.where(ways[way] == wanted, contracted.indices[crossing[way]], any_basin)
    return with_own_peaks(basins.peaks, labels, graph.geometry.scale)


def _are_round(splits: Splits, cluster: Int32s, p: Parameters) -> Flags:
    """Mark the clusters that are hardly wider than their neighbouring points lie apart."""
    clusters = pooled(splits.basins, cluster)
    step = sum_by_label(cluster, splits.totals.step[: len(cluster)]) / clusters.weight / splits.unit
    return np.sqrt(clusters.variance) < p.round_radius * step


def _to_nearest_centers(
    backend: Backend, graph: PointGraph, labels: Int32s, is_round: Flags, rounds: int
) -> Int32s:
    """Move the points of round clusters to the nearest centre among their neighbours' clusters."""
    labels, some = labels.copy(), np.flatnonzero(is_round[labels])
    if len(some) == 0:
        return labels
    points = backend.take(backend.xp.asarray(graph.knn.resident), some)
    neighbors, weight = graph.knn.on_host.ball[some], graph.weight[some]
    for _ in range(rounds):
        own, around = labels[some], labels[neighbors]
        totals = np.maximum(sum_by_label(own, weight, len(is_round)), MIN_SCALE)
        centers = backend.sum_by_group(points, weight, own, len(totals)) / totals[:, None]
        candidates = np.column_stack([own, np.where(is_round[around], around, own[:, None])])
        labels[some] = backend.to_host(backend.rerank_exact(points, centers, candidates).ball)[:, 0]
    return labels


def _strongest_of_each(ways: Int64s, weights: Int64s) -> Int64s:
    """Give the place of each way's greatest weight, the first on a tie, by rising way."""
    order = ways.argsort()
    first, weights = run_starts(ways[order]), weights[order]
    greatest = np.maximum.reduceat(weights, first).repeat(np.diff(first, append=len(ways)))
    return np.minimum.reduceat(np.where(weights == greatest, order, len(ways)), first)
