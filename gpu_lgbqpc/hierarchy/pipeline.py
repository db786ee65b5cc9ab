"""The stages of `AutoLGBQPC`. `fit_hierarchy` names them all, in order."""

from typing import Generic, NamedTuple

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arrays import Int32s
from gpu_lgbqpc.core.segments import sum_by_label
from gpu_lgbqpc.hierarchy.basins import find_peaks, with_own_basins
from gpu_lgbqpc.hierarchy.boundaries import refine_boundaries
from gpu_lgbqpc.hierarchy.clump_level import ClumpRole, role_of_clumps
from gpu_lgbqpc.hierarchy.cover.resolution import Cover, candidate_covers, resolves
from gpu_lgbqpc.hierarchy.cover.source import PointsT, RowSource
from gpu_lgbqpc.hierarchy.graph import BallGraph, final_neighbors, weigh_graph
from gpu_lgbqpc.hierarchy.linkage import basin_means, isolated_clusters, link_basins
from gpu_lgbqpc.hierarchy.merges import basin_clusters, with_leaves
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.hierarchy.outliers import (
    OutlierScale,
    is_stretched,
    sparing_common,
    within_clusters,
)
from gpu_lgbqpc.hierarchy.result import Hierarchy
from gpu_lgbqpc.hierarchy.selection.levels import are_apart, choose_levels
from gpu_lgbqpc.hierarchy.selection.select import Selection, select_splits
from gpu_lgbqpc.hierarchy.selection.splits import Splits, describe_splits
from gpu_lgbqpc.peaks.centers import Basins
from gpu_lgbqpc.peaks.graph import Decision, Neighborhood
from gpu_lgbqpc.progress import Progress


class Clustering(NamedTuple):
    """Some basins, their tree, and its pruning."""

    basins: Basins
    splits: Splits
    selection: Selection

    def basin_labels(self, count: int = 0) -> Int32s:
        return basin_clusters(self.selection.merges.pairs, count or self.selection.natural_count)[1]


class Stages(NamedTuple, Generic[PointsT]):
    """What the stages leave behind."""

    points: PointsT
    cover: Cover
    decision: Decision
    hierarchy: Hierarchy
    clustering: Clustering | None  # None for a single ball.


def fit_hierarchy(
    rows: RowSource[PointsT], options: FitOptions, progress: Progress
) -> Stages[PointsT]:
    """Cluster ever finer covers of the rows, until one resolves its clusters. Most fits try one."""
    with progress.stage("projection"):  # 1. Principal components.
        points = rows.embed()
    backend, options, p = points.backend, options.given(points.embedding), options.parameters

    # 2. Granular balls, from the tree or around landmarks, with their clumps contracted.
    covers = candidate_covers(points, options, progress)
    cover = next(covers)
    while True:
        balls, role = cover.balls, ClumpRole.COPIES
        progress.note(f"{backend.name}, {len(balls):,} balls")
        if len(balls) == 1:
            decision = Neighborhood(backend, balls, 1).decide(1)
            return Stages(points, cover, decision, Hierarchy.of_one_ball(int(balls.sizes[0])), None)
        with progress.stage("neighbours"):  # 3. The k-nearest-neighbour graph, after NN-descent.
            knn = final_neighbors(backend, cover.graph, p)

        # The second pass is only for clumps that turn out to be the clusters.
        is_known = bool(cover.level and cover.level.has_whole_groups)
        for clumps_are_clusters in (is_known, True):
            with progress.stage("peaks"):
                # 4. Shared-neighbour affinities. 5. Density peaks, and label propagation.
                graph = weigh_graph(backend, cover, knn, options, clumps_are_clusters)
                decision, basins = find_peaks(backend, balls, graph, options)
            with progress.stage("merging"):
                # 6. Average linkage, and the best pruning of its dendrogram.
                found = link_and_prune(backend, graph, basins, options)
                # 7. Soft label propagation moves the boundaries.
                contracted, clusters = found.splits.tree.contracted, found.basin_labels()
                moved = refine_boundaries(backend, graph, basins, contracted, clusters, p)
                found = found._replace(basins=moved)
                # In many dimensions many balls change sides, and so step 6 is repeated.
                if moved is not basins and (graph.geometry.is_high_dimensional or options.min_size):
                    found = link_and_prune(backend, graph, moved, options)
            labels = found.basin_labels()[moved.labels]
            if cover.level and not clumps_are_clusters:
                role = role_of_clumps(cover, graph, labels, options)
            if role is not ClumpRole.CLUSTERS:
                break

        if role is ClumpRole.CLUSTERS_BELOW and cover.below:
            cover = cover.below()
        elif resolves(cover, graph.geometry.scale, labels, p) or not (finer := next(covers, None)):
            break
        else:
            cover = finer

    with progress.stage("merging"):  # 8. Outlier scores, and the levels.
        outliers = scale_outliers(graph, found, options)._replace(by_row=cover.level is not None)
        hierarchy = with_levels(graph, found, outliers, role is ClumpRole.FINER_LEVEL, options)
    return Stages(points, cover, decision, hierarchy, found)


def link_and_prune(
    backend: Backend, graph: BallGraph, basins: Basins, options: FitOptions
) -> Clustering:
    """Merge the basins by average linkage, and choose which merges to undo."""
    contracted = backend.contract_graph(graph.affinity.edges, basins.labels, len(basins.peaks))
    centers = basin_means(backend, graph.knn.resident, graph.weight, basins)
    tree = link_basins(backend, contracted, sum_by_label(basins.labels, graph.masses.mass), centers)
    splits = describe_splits(backend, tree, graph, basins, options)
    return Clustering(basins, splits, select_splits(backend, graph, basins, splits, options))


def scale_outliers(graph: BallGraph, found: Clustering, options: FitOptions) -> OutlierScale:
    """Take the usual spacing from each ball's natural cluster."""
    cluster, p, is_isolated = found.basin_labels(), options.parameters, None
    if is_stretched(graph.knn.points):
        is_isolated = isolated_clusters(found.splits.tree.contracted, cluster, p.isolated_cut)
    labels = cluster[found.basins.labels]
    outliers = within_clusters(graph.outliers, graph.trusted, labels, is_isolated, p)
    return sparing_common(outliers, graph.sizes, graph.masses.is_clump, p)


def with_levels(
    graph: BallGraph,
    found: Clustering,
    outliers: OutlierScale,
    offers_clumps: bool,
    options: FitOptions,
) -> Hierarchy:
    """Choose the counts to offer beside the natural one, and keep what a model needs."""
    basins, (merges, natural_count, merit) = found.basins, found.selection
    p, levels, lists = options.parameters, [natural_count], graph.knn.on_host
    if offers_clumps:  # Every ball becomes a leaf.
        leaves = with_own_basins(basins, np.ones(len(graph.sizes), bool), graph.geometry.scale)
        basins, merges = leaves, with_leaves(merges, basins.labels[leaves.peaks])
        levels += [len(graph.sizes)] * bool(are_apart(len(graph.sizes), natural_count))
    return Hierarchy(
        basins=basins,
        merges=merges,
        counts=choose_levels(merit, levels),
        scale=graph.geometry.scale,
        masses=graph.masses,
        outliers=outliers,
        n_neighbors=lists.ball.shape[1],
        peak_neighbors=(
            lists if graph.knn.is_given else lists.nearest(p.peak_neighbors)
        ).contiguous(),
        min_size=options.min_size,
    )
