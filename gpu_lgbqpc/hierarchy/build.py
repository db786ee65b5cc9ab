"""Everything that `AutoLGBQPC` keeps beyond its clusters, and the stages that make it."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cpu_fallback.arrays import Floats, Int64s, Reals
from cpu_fallback.records import Links, Neighbors
from cpu_fallback.segments import sum_by_label
from gpu_lgbqpc.backends.devices import record_on_host
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.hierarchy.affinity import Affinity, Ground, scale_neighbor, tie_balls
from gpu_lgbqpc.hierarchy.basins import PEAK_NEIGHBORS, find_peaks, settle_borders
from gpu_lgbqpc.hierarchy.categories import are_categories
from gpu_lgbqpc.hierarchy.count import Census, Tier, as_one_cloud, judge
from gpu_lgbqpc.hierarchy.cover.resolution import Cover, find_neighbors
from gpu_lgbqpc.hierarchy.holes import hole_depth
from gpu_lgbqpc.hierarchy.merging import (
    Merges,
    basin_clusters,
    basin_means,
    clusters_at,
    merge_basins,
)
from gpu_lgbqpc.hierarchy.ordering import Ordering, put_in_order
from gpu_lgbqpc.hierarchy.outliers import spacing_of
from gpu_lgbqpc.hierarchy.splits import describe_splits
from gpu_lgbqpc.hierarchy.stripes import spread_stripes
from gpu_lgbqpc.hierarchy.valleys import valley_depth
from gpu_lgbqpc.peaks.centers import Basins
from gpu_lgbqpc.peaks.graph import Decision, Neighborhood
from gpu_lgbqpc.progress import Progress

BASINS_PER_CLUSTER = 2
# In a smaller graph, one kernel ends the longest search before cuGraph has built its own graph.
CUGRAPH_WORTHY_BALLS = 250_000


class Request(NamedTuple):
    """What the user has said, and given."""

    n_clusters: int  # Or 0.
    min_size: float | None  # In copies of rows.
    n_features: int  # Before any embedding.
    on_sphere: bool = False  # The points have length 1.
    geodesic: str = "auto"


@dataclass(frozen=True, eq=False)
class Hierarchy:
    basins: Basins
    merges: Merges
    counts: Int64s  # The natural counts, the best first.
    scale: Floats  # Each ball's distance to a near neighbour.
    spacing: Floats  # Between each ball's rows, in an arbitrary unit.
    say: Reals  # Each ball's weight in its cluster's usual spacing.
    n_neighbors: int
    # Those along which peaks were found. A model of format 1 searches for them again.
    peak_neighbors: Neighbors | None
    min_size: float | None = None  # As in `Request`.

    @property
    def natural_count(self) -> int:
        return int(self.counts[0])

    def clusters(self, sizes: Int64s, count: int) -> Basins:
        return clusters_at(self.merges.pairs, self.basins, sizes, count)


def build_hierarchy(
    backend: Backend, cover: Cover, request: Request, progress: Progress
) -> tuple[Decision, Hierarchy]:
    """Go from balls to a hierarchy of their basins."""
    balls = cover.balls
    if len(balls) == 1:
        return Neighborhood(backend, balls, 1).decide(1), _single_ball()
    with progress.stage("neighbours"):
        points, neighbors, on_host = _neighbors_without_stripes(backend, cover)
    with progress.stage("peaks"):
        affinity = tie_balls(backend, balls, neighbors, on_host, request.min_size)
        is_categorical = are_categories(balls, affinity.scale, request.n_features)
        engine = _engine_for(request.geodesic, len(balls))
        placed = replace(balls, centers=points)
        neighborhood = Neighborhood(backend, placed, 0, False, neighbors, engine)
        least = len(balls) if is_categorical else BASINS_PER_CLUSTER * request.n_clusters
        decision, basins = find_peaks(neighborhood, affinity, least)
    with progress.stage("merging"):
        resident = cover.searcher.points if cover.searcher and points is cover.points else points
        ground = Ground(points, resident, balls.sizes, affinity)
        basins, ordering = _merge(backend, ground, basins, request)
        counts = ordering.candidate_counts()
        if is_categorical:
            counts = _category_counts(balls.sizes, ordering, request.min_size)
        spacing, say = spacing_of(backend, balls.sizes, affinity, neighbors)
    return decision, Hierarchy(
        basins=basins,
        merges=ordering.merges,
        counts=counts,
        scale=affinity.scale,
        spacing=spacing,
        say=say,
        n_neighbors=on_host.ball.shape[1],
        peak_neighbors=on_host.nearest(PEAK_NEIGHBORS).contiguous(),
        min_size=request.min_size,
    )


def _engine_for(geodesic: str, n_balls: int) -> str:
    return "kernel" if geodesic == "auto" and n_balls < CUGRAPH_WORTHY_BALLS else geodesic


def tie_again(backend: Backend, cover: Cover, min_size: float | None) -> Affinity:
    """Repeat the stages that tied two balls or more. Ties are large, so no model keeps them."""
    _, neighbors, on_host = _neighbors_without_stripes(backend, cover)
    return tie_balls(backend, cover.balls, neighbors, on_host, min_size)


def _category_counts(sizes: Int64s, ordering: Ordering, min_size: float | None) -> Int64s:
    """Put first the count at which each category is a cluster, if it is large enough."""
    is_too_fine = min_size and sizes.min() < min_size
    count = 1 + np.count_nonzero(ordering.tier) if is_too_fine else len(sizes)
    others = ordering.candidate_counts()
    return np.concatenate([[count], others[(others > 1) & (others < count)]])


def _single_ball() -> Hierarchy:
    basins = Basins(np.zeros(1, np.intp), np.zeros(1, np.int32))
    merges, ones = Merges(np.empty((0, 2), np.int64), np.empty(0)), np.ones(1)
    return Hierarchy(basins, merges, np.ones(1, np.int64), ones, ones, ones, 0, None)


def _neighbors_without_stripes(
    backend: Backend, cover: Cover
) -> tuple[Floats, Neighbors, Neighbors]:
    """Give the balls' places in the graph, and their neighbours on the back end and on the host."""
    neighbors = find_neighbors(backend, cover.points, cover.searcher)
    on_host = record_on_host(neighbors)
    slot = scale_neighbor(len(cover.points)) - 1
    spread = spread_stripes(cover.points, on_host.ball[:, slot], on_host.distance[:, slot])
    if spread is None:
        return cover.points, neighbors, on_host
    neighbors = find_neighbors(backend, spread)
    return spread, neighbors, record_on_host(neighbors)


def _merge(
    backend: Backend, ground: Ground, basins: Basins, request: Request
) -> tuple[Basins, Ordering]:
    """Merge the basins, and settle the borders between the natural clusters."""
    census = Census(
        int(ground.sizes.sum()), request.min_size, ground.affinity.repeats, request.on_sphere
    )
    links, ordering = _merge_once(backend, ground, basins, census, may_be_one=True)
    cluster = basin_clusters(ordering.merges.pairs, ordering.natural_count)[1]
    settled = settle_borders(backend, ground.affinity, basins, links, cluster)
    # Many balls of wide data change sides, and the cuts between its clusters with them.
    if settled is not basins and (
        ground.affinity.is_wide or _has_shrunk(ground.sizes, settled, ordering, request)
    ):
        ordering = _merge_once(backend, ground, settled, census, may_be_one=False)[1]
    return settled, ordering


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
    points, affinity = ground.points, ground.affinity
    links = backend.link_groups(affinity.ties, basins.labels, len(basins.peaks))
    centers = basin_means(backend, ground.resident, affinity.weight, basins)
    tree = merge_basins(backend, links, sum_by_label(basins.labels, affinity.mass), centers)
    splits, rows = describe_splits(backend, tree, ground, basins, centers)
    evidence = splits, census, affinity
    verdict = judge(*evidence, partial(valley_depth, backend, ground, basins, tree, centers))
    ordering = put_in_order(backend, tree, verdict, rows)
    is_one_cloud = not (verdict.tier >= Tier.LIKELY).any()
    if may_be_one and verdict.least_hole and not is_one_cloud:
        observed, pairs = affinity.mass / affinity.repeats, ordering.merges.pairs
        depth = hole_depth(points, observed, basins, pairs, census.on_sphere)
        is_one_cloud = depth < verdict.least_hole
    if is_one_cloud:
        ordering = put_in_order(backend, tree, as_one_cloud(*evidence), rows)
    return links, ordering
