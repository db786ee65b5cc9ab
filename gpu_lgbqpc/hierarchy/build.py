"""Everything that `AutoLGBQPC` keeps beyond its clusters, and the stages that make it."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cpu_fallback.arrays import Floats, Int64s, Reals
from cpu_fallback.records import Links, Neighbors
from cpu_fallback.segments import sum_by_label
from gpu_lgbqpc.backends.devices import record_on_host
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.hierarchy.affinity import Ground, scale_neighbor, tie_balls
from gpu_lgbqpc.hierarchy.basins import PEAK_NEIGHBORS, find_peaks, settle_borders
from gpu_lgbqpc.hierarchy.categories import are_categories
from gpu_lgbqpc.hierarchy.count import Tier, as_one_cloud, judge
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

    @property
    def natural_count(self) -> int:
        return int(self.counts[0])

    def clusters(self, sizes: Int64s, count: int) -> Basins:
        return clusters_at(self.merges.pairs, self.basins, sizes, count)


def build_hierarchy(
    backend: Backend, cover: Cover, least_basins: int, progress: Progress
) -> tuple[Decision, Hierarchy]:
    """Go from balls to a hierarchy of `least_basins` basins or more."""
    balls = cover.balls
    if len(balls) == 1:
        return Neighborhood(backend, balls, 1).decide(1), _single_ball()
    with progress.stage("neighbours"):
        points, neighbors, on_host = _neighbors_without_stripes(backend, cover)
    with progress.stage("peaks"):
        affinity = tie_balls(backend, balls.sizes, neighbors, on_host)
        is_categorical = are_categories(balls, affinity.scale)
        neighborhood = Neighborhood(backend, replace(balls, centers=points), 0, False, neighbors)
        least = len(balls) if is_categorical else least_basins
        decision, basins = find_peaks(neighborhood, affinity, least)
    with progress.stage("merging"):
        basins, ordering = _merge(backend, Ground(points, balls.sizes, affinity), basins)
        counts = ordering.candidate_counts()
        if is_categorical:
            counts = np.concatenate([[len(balls)], counts[(counts > 1) & (counts < len(balls))]])
        spacing, say = spacing_of(balls.sizes, affinity, on_host)
    nearest = on_host.nearest(PEAK_NEIGHBORS).contiguous()
    k = on_host.ball.shape[1]
    return decision, Hierarchy(
        basins, ordering.merges, counts, affinity.scale, spacing, say, k, nearest
    )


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


def _merge(backend: Backend, ground: Ground, basins: Basins) -> tuple[Basins, Ordering]:
    """Merge the basins, and settle the borders between the natural clusters."""
    links, ordering = _merge_once(backend, ground, basins, may_be_one=True)
    cluster = basin_clusters(ordering.merges.pairs, ordering.natural_count)[1]
    settled = settle_borders(backend, ground.affinity, basins, links, cluster)
    if settled is not basins and ground.affinity.is_wide:
        # Many balls of wide data change sides, and the cuts between its clusters with them.
        ordering = _merge_once(backend, ground, settled, may_be_one=False)[1]
    return settled, ordering


def _merge_once(
    backend: Backend, ground: Ground, basins: Basins, may_be_one: bool
) -> tuple[Links, Ordering]:
    points, sizes, affinity = ground
    links = backend.link_groups(affinity.ties, basins.labels, len(basins.peaks))
    centers = basin_means(points, affinity.weight, basins)
    tree = merge_basins(backend, links, sum_by_label(basins.labels, affinity.mass), centers)
    splits, rows = describe_splits(backend, tree, ground, basins, centers)
    evidence = splits, int(sizes.sum()), affinity
    verdict = judge(*evidence, partial(valley_depth, ground, basins, tree, centers))
    ordering = put_in_order(backend, tree, verdict, rows)
    if not (verdict.tier >= Tier.LIKELY).any() or (
        may_be_one
        and verdict.least_hole
        and hole_depth(points, affinity.mass, basins, ordering.merges.pairs) < verdict.least_hole
    ):
        ordering = put_in_order(backend, tree, as_one_cloud(*evidence), rows)
    return links, ordering
