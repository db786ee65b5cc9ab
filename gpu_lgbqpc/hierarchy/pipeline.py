"""The stages of `AutoLGBQPC` from embedded rows to a hierarchy, in order."""

from typing import NamedTuple

import numpy as np

from cpu_fallback.arrays import Flags, Int32s
from cpu_fallback.records import Links
from cpu_fallback.segments import sum_by_label
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.hierarchy.basins import find_peaks, refine_boundaries, with_own_basins
from gpu_lgbqpc.hierarchy.clump_level import ClumpRole, role_of_clumps
from gpu_lgbqpc.hierarchy.cover.resolution import Cover, RowSource, covers, resolves
from gpu_lgbqpc.hierarchy.graph import BallGraph, final_neighbors, weigh_graph
from gpu_lgbqpc.hierarchy.linkage import average_linkage, basin_clusters, basin_means, with_leaves
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.hierarchy.outliers import is_stretched, sparing_common, within_clusters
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


class Stages(NamedTuple):
    cover: Cover
    decision: Decision
    hierarchy: Hierarchy
    clustering: Clustering | None  # None for a single ball.


def build_hierarchy(job: RowSource, options: FitOptions, progress: Progress) -> Stages:
    """Try ever finer covers of a job's rows, and cluster the first that serves."""
    backend, p = job.backend, options.parameters
    for cover in covers(job, options, progress):
        balls, role = cover.balls, ClumpRole.COPIES
        progress.note(f"{backend.name}, {len(balls):,} balls")
        if len(balls) == 1:
            decision = Neighborhood(backend, balls, 1).decide(1)
            return Stages(cover, decision, Hierarchy.of_one_ball(int(balls.sizes[0])), None)
        with progress.stage("neighbours"):
            knn = final_neighbors(backend, cover.graph, p)

        # The second pass is only for clumps that turn out to be the clusters.
        for clumps_are_clusters in (False, True):
            with progress.stage("peaks"):
                graph = weigh_graph(backend, cover, knn, options, clumps_are_clusters)
                decision, basins = find_peaks(backend, balls, graph, options)
            with progress.stage("merging"):
                found = link_and_select(backend, graph, basins, options)
                links = found.splits.tree.links
                moved = refine_boundaries(backend, graph, basins, links, found.basin_labels(), p)
                found = found._replace(basins=moved)
                # In wide data many balls change sides, and the cuts between clusters with them.
                if moved is not basins and (graph.geometry.is_wide or options.min_size):
                    found = link_and_select(backend, graph, moved, options)
            if cover.level and not clumps_are_clusters:
                role = role_of_clumps(cover, graph, found.basin_labels()[moved.labels], options)
            if role is not ClumpRole.CLUSTERS:
                break

        count = found.selection.natural_count
        if role is not ClumpRole.CLUSTERS_BELOW and (
            cover.level or resolves(balls, graph.geometry.scale, count, p)
        ):
            break
    with progress.stage("merging"):
        hierarchy = _as_hierarchy(cover, graph, found, role is ClumpRole.FINER_LEVEL, options)
    return Stages(cover, decision, hierarchy, found)


def link_and_select(
    backend: Backend, graph: BallGraph, basins: Basins, options: FitOptions
) -> Clustering:
    """Merge the basins by average linkage, and choose which merges to undo."""
    links = backend.link_groups(graph.affinity.edges, basins.labels, len(basins.peaks))
    centers = basin_means(backend, graph.knn.resident, graph.weight, basins)
    tree = average_linkage(backend, links, sum_by_label(basins.labels, graph.masses.mass), centers)
    splits = describe_splits(backend, tree, graph, basins, options)
    return Clustering(basins, splits, select_splits(backend, graph, basins, splits, options))


def _as_hierarchy(
    cover: Cover, graph: BallGraph, found: Clustering, offers_clumps: bool, options: FitOptions
) -> Hierarchy:
    """Score outliers within the natural clusters, and choose the levels."""
    basins, (merges, natural_count, merit) = found.basins, found.selection
    cluster, p, levels = found.basin_labels(), options.parameters, [natural_count]
    is_isolated = None
    if is_stretched(graph.knn.points):
        is_isolated = _is_isolated(found.splits.tree.links, cluster, p.isolated_cut)
    outliers = within_clusters(
        graph.outliers, graph.trusted, cluster[basins.labels], is_isolated, p
    )
    outliers = sparing_common(outliers, graph.sizes, graph.masses.is_clump, p)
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
        outliers=outliers._replace(by_row=cover.level is not None),
        n_neighbors=graph.knn.on_host.ball.shape[1],
        peak_neighbors=graph.knn.on_host.nearest(p.peak_neighbors).contiguous(),
        min_size=options.min_size,
    )


def _is_isolated(links: Links, cluster: Int32s, share: float) -> Flags:
    """Mark the clusters that under a share of their edges' weight leaves."""
    source, weights = cluster[links.sources], links.weights.astype(np.float64)
    leaving = np.bincount(source, weights * (source != cluster[links.targets]))
    return leaving < share * np.bincount(source, weights)
