"""Everything that `AutoLGBQPC` keeps beyond its clusters, and the stages that make it."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cpu_fallback.arithmetic import median, sum_in_order
from cpu_fallback.arrays import Flags, Floats, Int32s, Int64s
from cpu_fallback.records import Links, Neighbors
from cpu_fallback.segments import sum_by_label
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.hierarchy.affinity import Affinity, Ground, measure_geometry, tie_balls
from gpu_lgbqpc.hierarchy.basins import PEAK_NEIGHBORS, find_peaks, settle_borders, with_own_basins
from gpu_lgbqpc.hierarchy.count import Census, Tier, as_one_cloud, judge
from gpu_lgbqpc.hierarchy.cover.knn import NEIGHBORS, KnnGraph
from gpu_lgbqpc.hierarchy.cover.resolution import Cover, Request, is_too_coarse
from gpu_lgbqpc.hierarchy.graph import final_graph, weigh_graph
from gpu_lgbqpc.hierarchy.holes import hole_depth
from gpu_lgbqpc.hierarchy.masses import Masses
from gpu_lgbqpc.hierarchy.merging import (
    Merges,
    basin_clusters,
    basin_means,
    clusters_at,
    merge_basins,
    with_leaves,
)
from gpu_lgbqpc.hierarchy.ordering import MOST_CANDIDATES, Ordering, put_in_order
from gpu_lgbqpc.hierarchy.outliers import OutlierScale, is_stretched, within_clusters
from gpu_lgbqpc.hierarchy.splits import describe_splits
from gpu_lgbqpc.hierarchy.valleys import valley_depth
from gpu_lgbqpc.peaks.centers import Basins
from gpu_lgbqpc.peaks.graph import Decision, Neighborhood
from gpu_lgbqpc.progress import Progress

BASINS_PER_CLUSTER = 2
# In a smaller graph, one kernel ends the longest search before cuGraph has built its own graph.
CUGRAPH_WORTHY_BALLS = 250_000
# Clumps are a level of the data if most balls are clumps of this many rows.
MIN_CLUMP_ROWS = 4
# More distinct rows than this, each repeated, sample a continuum unless all are about equally far
# apart: with the nearest ones at this share of the usual distance.
MAX_CATEGORIES, EQUIDISTANT = 1024, 0.6
# They show no clusters if this share of them is in one.
ONE_CLOUD_SHARE = 0.95
# A cluster is isolated if under this share of its ties leave it.
ISOLATED_SHARE = 1e-3


@dataclass(frozen=True, eq=False)
class Hierarchy:
    basins: Basins
    merges: Merges
    counts: Int64s  # The natural counts, the best first.
    scale: Floats  # Each ball's distance to a near neighbour.
    masses: Masses
    outliers: OutlierScale
    n_neighbors: int
    # Those along which peaks were found. A model of format 1 searches for them again.
    peak_neighbors: Neighbors | None
    min_size: float | None = None  # As in `Request`.
    is_refined: bool = True  # Before format 4, approximate neighbours were not.

    @property
    def natural_count(self) -> int:
        return int(self.counts[0])

    def clusters(self, sizes: Int64s, count: int) -> Basins:
        return clusters_at(self.merges.pairs, self.basins, sizes, count)


def build_hierarchy(
    backend: Backend, cover: Cover, request: Request, progress: Progress
) -> tuple[Decision, Hierarchy] | None:
    """Go from balls to a hierarchy of their basins. None means that the next cover is needed."""
    balls = cover.balls
    if len(balls) == 1:
        return Neighborhood(backend, balls, 1).decide(1), _single_ball(int(balls.sizes[0]))
    with progress.stage("neighbours"):
        graph = final_graph(backend, cover.graph)
    decision, hierarchy, affinity = _cluster_graph(backend, cover, graph, request, progress)
    if cover.level is None:
        is_enough = not is_too_coarse(balls, hierarchy.scale, hierarchy.natural_count)
        return (decision, hierarchy) if is_enough else None

    is_clump = affinity.masses.is_clump
    is_level = 2 * (is_clump & (balls.sizes >= (request.min_size or MIN_CLUMP_ROWS))).sum() > len(
        balls
    )
    is_rounded = graph.points is not cover.graph.points
    if not is_level or is_rounded or (affinity.mass[~affinity.masses.stands_alone] > 1).any():
        return decision, hierarchy
    if _shows_clusters(hierarchy, balls.sizes) or _samples_a_continuum(cover, hierarchy.scale):
        return decision, _with_clump_level(hierarchy, affinity)
    if (
        np.median(cover.level.members.repeat(cover.level.members)) > NEIGHBORS
    ):  # Each has a graph of its own, and may be several.
        return None
    clusters = is_clump & (balls.sizes >= (request.min_size or 0))
    return _cluster_graph(backend, cover, graph, request, progress, clusters)[:2]


def _cluster_graph(
    backend: Backend,
    cover: Cover,
    graph: KnnGraph,
    request: Request,
    progress: Progress,
    clusters: Flags | None = None,
) -> tuple[Decision, Hierarchy, Affinity]:
    with progress.stage("peaks"):
        ground, outliers = weigh_graph(backend, cover, graph, request, clusters)
        affinity, placed = ground.affinity, replace(cover.balls, centers=graph.points)
        engine = _engine_for(request.geodesic, len(placed))
        neighborhood = Neighborhood(backend, placed, 0, False, graph.neighbors, engine)
        decision, basins = find_peaks(
            neighborhood, affinity, BASINS_PER_CLUSTER * request.n_clusters
        )
    with progress.stage("merging"):
        basins, links, ordering = _merge(backend, ground, basins, request, clusters is not None)
        cluster = basin_clusters(ordering.merges.pairs, ordering.natural_count)[1]
        is_isolated = (
            _is_isolated(links, cluster) if is_stretched(graph.points, affinity.is_wide) else None
        )
        outliers = within_clusters(outliers, affinity.masses, cluster[basins.labels], is_isolated)
    hierarchy = Hierarchy(
        basins=basins,
        merges=ordering.merges,
        counts=ordering.candidate_counts(),
        scale=affinity.scale,
        masses=affinity.masses,
        outliers=outliers._replace(by_row=cover.level is not None),
        n_neighbors=graph.on_host.ball.shape[1],
        peak_neighbors=graph.on_host.nearest(PEAK_NEIGHBORS).contiguous(),
        min_size=request.min_size,
    )
    return decision, hierarchy, affinity


def _is_isolated(links: Links, cluster: Int32s) -> Flags:
    source, weights = cluster[links.sources], links.weights.astype(np.float64)
    leaving = np.bincount(source, weights * (source != cluster[links.targets]))
    return leaving < ISOLATED_SHARE * np.bincount(source, weights)


def _shows_clusters(hierarchy: Hierarchy, sizes: Int64s) -> bool:
    """Tell whether the clumps form several clusters. A few show no shape."""
    labels, masses = hierarchy.clusters(sizes, hierarchy.natural_count).labels, hierarchy.masses
    labels = labels[masses.is_clump & ~masses.stands_alone]
    return len(labels) > NEIGHBORS + 1 and np.bincount(labels).max() < ONE_CLOUD_SHARE * len(labels)


def _samples_a_continuum(cover: Cover, scale: Floats) -> bool:
    """Tell whether the clumps are only weights on many points, which name no categories."""
    points = cover.graph.points
    if len(points) <= MAX_CATEGORIES or median(cover.balls.radii) > 0:
        return False
    # Balls in tree order lie near their numeric neighbours, so these pairs are typical ones.
    differences = points - np.roll(points, len(points) // 2, axis=0)
    return median(scale) < EQUIDISTANT * median(np.sqrt(sum_in_order(differences * differences)))


def _with_clump_level(hierarchy: Hierarchy, affinity: Affinity) -> Hierarchy:
    """Make every ball a leaf, so that the clumps are the finest count, and offer that count."""
    basins = with_own_basins(hierarchy.basins, np.ones(len(affinity.mass), bool), affinity)
    merges = with_leaves(hierarchy.merges, hierarchy.basins.labels[basins.peaks])
    counts = hierarchy.counts[hierarchy.counts < len(basins.peaks)][: MOST_CANDIDATES - 1]
    counts = np.insert(counts, min(1, len(counts)), len(basins.peaks))
    return replace(hierarchy, basins=basins, merges=merges, counts=counts)


def _engine_for(geodesic: str, n_balls: int) -> str:
    return "kernel" if geodesic == "auto" and n_balls < CUGRAPH_WORTHY_BALLS else geodesic


def tie_again(backend: Backend, graph: KnnGraph, hierarchy: Hierarchy) -> Affinity:
    """Repeat the stages that tied two balls or more. Ties are large, so no model keeps them."""
    graph = final_graph(backend, graph, hierarchy.is_refined)
    geometry = measure_geometry(graph.on_host)._replace(scale=hierarchy.scale)
    return tie_balls(backend, graph, geometry, hierarchy.masses)


def _single_ball(size: int) -> Hierarchy:
    basins = Basins(np.zeros(1, np.intp), np.zeros(1, np.int32))
    merges, ones = Merges(np.empty((0, 2), np.int64), np.empty(0)), np.ones(1)
    masses = Masses(ones, np.array([size > 1]), np.zeros(1, bool))
    return Hierarchy(
        basins, merges, np.ones(1, np.int64), ones, masses, OutlierScale(ones, ones), 0, None
    )


def _merge(
    backend: Backend, ground: Ground, basins: Basins, request: Request, of_clumps: bool
) -> tuple[Basins, Links, Ordering]:
    """Merge the basins, and settle the borders between the natural clusters."""
    n_observed = max(1, round(float(sum_in_order(ground.affinity.mass))))
    census = Census(n_observed, request.min_size, request.on_sphere, of_clumps)
    links, ordering = _merge_once(backend, ground, basins, census, may_be_one=True)
    cluster = basin_clusters(ordering.merges.pairs, ordering.natural_count)[1]
    settled = settle_borders(backend, ground.affinity, basins, links, cluster)
    # Many balls of wide data change sides, and the cuts between its clusters with them.
    if settled is not basins and (
        ground.affinity.is_wide or _has_shrunk(ground.sizes, settled, ordering, request)
    ):
        links, ordering = _merge_once(backend, ground, settled, census, may_be_one=False)
    return settled, links, ordering


def _has_shrunk(sizes: Int64s, basins: Basins, ordering: Ordering, request: Request) -> bool:
    """Tell whether a cluster has fewer rows than the user allows."""
    if not request.min_size:
        return False
    count = max(request.n_clusters, ordering.natural_count)
    cluster = basin_clusters(ordering.merges.pairs, count)[1]
    return bool(sum_by_label(cluster[basins.labels], sizes).min() < request.min_size)


def _merge_once(
    backend: Backend, ground: Ground, basins: Basins, census: Census, may_be_one: bool
) -> tuple[Links, Ordering]:
    points, affinity = ground.graph.points, ground.affinity
    links = backend.link_groups(affinity.ties, basins.labels, len(basins.peaks))
    centers = basin_means(backend, ground.graph.resident, affinity.weight, basins)
    tree = merge_basins(backend, links, sum_by_label(basins.labels, affinity.mass), centers)
    splits, rows = describe_splits(backend, tree, ground, basins, centers)
    evidence = splits, census, affinity
    verdict = judge(*evidence, partial(valley_depth, backend, ground, basins, tree, centers))
    ordering = put_in_order(backend, tree, verdict, rows)
    is_one_cloud = not (verdict.tier >= Tier.LIKELY).any()
    if may_be_one and verdict.least_hole and not is_one_cloud:
        observed, pairs = affinity.mass, ordering.merges.pairs
        depth = hole_depth(points, observed, basins, pairs, census.on_sphere)
        is_one_cloud = depth < verdict.least_hole
    if is_one_cloud:
        ordering = put_in_order(backend, tree, as_one_cloud(*evidence), rows)
    return links, ordering
