"""Covering the rows with balls as fine as the data calls for."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from cpu_fallback.arrays import DeviceOrLazy, Floats
from cpu_fallback.records import Cut, Router
from gpu_lgbqpc.backends.one_part import OnePart
from gpu_lgbqpc.backends.protocols import Backend, Parts
from gpu_lgbqpc.balls.result import Balls, collect_router, describe_balls
from gpu_lgbqpc.balls.tree import Tree
from gpu_lgbqpc.hierarchy.cover.budget import BALLS_PER_CLUSTER, ball_budget, cut_to_budget
from gpu_lgbqpc.hierarchy.cover.clumps import closed_sets
from gpu_lgbqpc.hierarchy.cover.contraction import Level, contract_levels
from gpu_lgbqpc.hierarchy.cover.knn import (
    EXACT_FEATURES,
    LEAST_SCALE,
    SCALE_NEIGHBOR,
    KnnGraph,
    cell_count,
    exact_neighbors,
    knn_graph,
)
from gpu_lgbqpc.hierarchy.cover.seeded import (
    Seeds,
    join_clumps,
    join_seeds,
    measure_balls,
    sizes_and_reach,
    sow,
)
from gpu_lgbqpc.progress import Progress

# The cap on seeds, which keeps the cost of all later stages flat however many rows there are.
MOST_SEEDS = 100_000
# A ball's radius over the distance to its neighbours is about 0.3 on a plane, and grows with the
# local dimension. Above this, balls overlap and mix clusters.
OVERLAPPING = 0.45
# Below this, a ball is a clump with nothing near it.
ISOLATED = 0.15
# A ball of fewer rows is too small for its radius to say either.
LEAST_ROWS = 8
# Coarse balls do not serve if this share of them lies in clumps.
CLUMPED_SHARE = 0.25
# A cluster needs about this many balls to stand out.
BALLS_TO_RESOLVE = 32


class Request(NamedTuple):
    """What the user has said, and given."""

    n_clusters: int  # Or 0.
    min_size: float | None  # In copies of rows.
    on_sphere: bool = False  # The points have length 1.
    has_residual: bool = False  # As in `Embedding`.
    geodesic: str = "auto"


class RowSource(Protocol):
    """What it takes to cover a job's rows with balls."""

    @property
    def n_copies(self) -> int:
        """The rows, each counted as the copies that its weight stands for."""

    @property
    def backend(self) -> Backend:
        """What works on the balls."""

    def plant(self) -> Tree:
        """Start a tree on the rows."""

    def balls(self, tree: Tree, cut: Cut, granularity: float) -> Balls:
        """Describe a cut, with its membership where X is."""

    def parts(self, tree: Tree, cut: Cut) -> Parts:
        """Give the rows with their cells, which are the balls of `cut`."""

    def membership(self, parts: Parts, router: Router, seeds: Seeds, /) -> DeviceOrLazy:
        """Give each row's ball, where X is, once the parts have joined their seeds."""


@dataclass(frozen=True, eq=False)
class Cover:
    """Balls, and the way to them: down `router`, and then to the nearest of `seeds` if any."""

    balls: Balls
    router: Router
    graph: KnnGraph  # Of the balls, not yet refined.
    # The rest is for fine balls.
    seeds: Seeds | None = None
    level: Level | None = None
    parts: Parts | None = None  # If some rows are no seeds.


def covers(job: RowSource, request: Request, progress: Progress) -> Iterator[Cover]:
    """Yield ever finer covers: the tree's own balls if those may do, and then each level's."""
    n_rows, asked = job.n_copies, request.n_clusters
    budget, n_seeds = ball_budget(n_rows, asked), max(MOST_SEEDS, BALLS_PER_CLUSTER * asked)
    n_cells = cell_count(min(n_rows, n_seeds))
    with progress.stage("tree"):
        tree = job.plant()
        is_divided = budget < n_rows and _is_low_dimensional(job.backend, tree, n_cells)
    if is_divided:
        cover = cover_by_dividing(job, tree, budget, progress)
        if cover.balls.radii.any() and not _needs_contraction(job.backend, cover, request.min_size):
            yield cover
    yield from covers_with_seeds(job, tree, n_cells, n_seeds, request, progress)


def _is_low_dimensional(backend: Backend, tree: Tree, n_cells: int) -> bool:
    if tree.rows.shape[1] <= EXACT_FEATURES:
        return True
    cells = describe_balls(tree, cut_to_budget(tree, n_cells), 0.0, None)
    if len(cells) <= SCALE_NEIGHBOR:
        return False
    near = exact_neighbors(backend, cells.centers, SCALE_NEIGHBOR)
    return bool(cells.radii.any()) and _lie_flat(cells, backend.to_host(near.distance)[:, -1])


def _lie_flat(balls: Balls, scale: Floats) -> bool:
    """Tell whether most rows are in balls that tile a line or a surface, by their radii."""
    ratio = balls.radii / np.maximum(scale, LEAST_SCALE)
    # One fill value, however often it comes, says nothing of the other balls.
    rows = np.minimum(balls.sizes, LEAST_ROWS * np.median(balls.sizes))
    is_telling, is_odd = rows >= LEAST_ROWS, ratio < ISOLATED
    if balls.centers.shape[1] > EXACT_FEATURES:
        is_odd |= ratio > OVERLAPPING
    return bool(4 * rows[is_telling & is_odd].sum() <= rows[is_telling].sum())


def _needs_contraction(backend: Backend, cover: Cover, min_size: float | None) -> bool:
    """Tell whether many coarse balls lie in clumps, or a cluster has too few to set its scale."""
    clumps = closed_sets(backend, cover.graph)
    if clumps is None:
        return False
    is_few = (clumps.sizes > 1) & (clumps.sizes <= SCALE_NEIGHBOR)
    rows = np.bincount(clumps.labels, cover.balls.sizes)[is_few]
    return clumps.share > CLUMPED_SHARE or bool((rows >= (min_size or np.inf)).any())


def cover_by_dividing(job: RowSource, tree: Tree, budget: int, progress: Progress) -> Cover:
    with progress.stage("tree"):
        cut = cut_to_budget(tree, budget)
        balls, router = job.balls(tree, cut, 0.0), collect_router(tree, cut)
    with progress.stage("neighbours"):
        return Cover(balls, router, knn_graph(job.backend, balls.centers))


def covers_with_seeds(
    job: RowSource, tree: Tree, n_cells: int, n_seeds: int, request: Request, progress: Progress
) -> Iterator[Cover]:
    """Divide cells around their seeds, and yield each level of contraction from the top down."""
    with progress.stage("tree"):
        cut = cut_to_budget(tree, n_cells)
        router, parts = collect_router(tree, cut), job.parts(tree, cut)
        cells = describe_balls(tree, cut, 0.0, None)
        seeds, searcher, parts = sow(job.backend, parts, cells, n_seeds, request.has_residual)
        parts = parts.update(join_seeds, seeds, searcher if isinstance(parts, OnePart) else None)
        sizes, reach = sizes_and_reach(parts, len(seeds.keys))
    with progress.stage("neighbours"):
        graph = knn_graph(job.backend, seeds.index.points, searcher)
        levels = contract_levels(job.backend, graph, sizes, request.n_clusters, request.min_size)
    for level in reversed(levels):
        with progress.stage("tree"):
            seeds = seeds._replace(balls=level.point_of, medoids=level.landmarks)
            joined = parts.update(join_clumps, seeds)
            balls = measure_balls(joined, level.graph.points)
            balls = replace(balls, membership=job.membership(joined, router, seeds))
        yield Cover(balls, router, level.graph, seeds, level, joined if reach.any() else None)


def is_too_coarse(balls: Balls, scale: Floats, n_clusters: int) -> bool:
    """Tell whether fine balls may show what these coarse ones, which gave `n_clusters`, do not."""
    is_resolved = 1 < n_clusters <= len(balls) // BALLS_TO_RESOLVE
    return not (is_resolved and _lie_flat(balls, scale))
