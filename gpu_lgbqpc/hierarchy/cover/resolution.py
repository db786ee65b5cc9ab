"""Covering the rows with balls as fine as the data calls for."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from cpu_fallback.arrays import DeviceOrLazy, Floats
from cpu_fallback.records import Cut, Neighbors, Router
from gpu_lgbqpc.backends.one_part import OnePart
from gpu_lgbqpc.backends.protocols import Backend, Parts
from gpu_lgbqpc.balls.result import Balls, collect_balls, collect_router, describe_balls
from gpu_lgbqpc.balls.tree import Tree, plant
from gpu_lgbqpc.hierarchy.affinity import LEAST_SCALE, NEIGHBORS, SCALE_NEIGHBOR
from gpu_lgbqpc.hierarchy.cover.budget import BALLS_PER_CLUSTER, ball_budget, cut_to_budget
from gpu_lgbqpc.hierarchy.cover.index import Searcher, build_index
from gpu_lgbqpc.hierarchy.cover.parts import MOST_CELLS
from gpu_lgbqpc.hierarchy.cover.seeded import Seeds, join_seeds, measure_balls, sow
from gpu_lgbqpc.peaks.graph import search_exactly
from gpu_lgbqpc.progress import Progress

# The cap on seeds, which keeps the cost of all later stages flat however many rows there are.
MOST_SEEDS = 100_000
CELLS_PER_ROOT_OF_SEEDS = 2
# Up to this many points, or features, an exact search costs no more than one through cells.
EXACT_POINTS, EXACT_FEATURES = 4096, 3
# A ball's radius over the distance to its neighbours is about 0.3 on a plane, and grows with the
# local dimension. Above this, balls overlap and mix clusters.
OVERLAPPING = 0.45
# Below this, a ball is a clump with nothing near it.
ISOLATED = 0.15
# A ball of fewer rows is too small for its radius to say either.
LEAST_ROWS = 8
# A cluster needs about this many balls to stand out.
BALLS_TO_RESOLVE = 32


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
    seeds: Seeds | None = None
    searcher: Searcher | None = None

    @property
    def points(self) -> Floats:
        """Where the balls stand in the graph."""
        return self.seeds.index.points if self.seeds else self.balls.centers


def covers(job: RowSource, asked: int, progress: Progress) -> Iterator[Cover]:
    """Yield a cover by the tree's own balls if those may do, and then one by seeds."""
    n_rows = job.n_copies
    budget, n_seeds = ball_budget(n_rows, asked), max(MOST_SEEDS, BALLS_PER_CLUSTER * asked)
    n_cells = cell_count(min(n_rows, n_seeds))
    with progress.stage("tree"):
        tree = job.plant()
        is_divided = budget < n_rows and _is_low_dimensional(job.backend, tree, n_cells)
        cover = (
            cover_by_dividing(job, tree, budget)
            if is_divided
            else cover_with_seeds(job, tree, n_cells, n_seeds)
        )
    yield cover
    if is_divided:
        with progress.stage("tree"):
            cover = cover_with_seeds(job, tree, n_cells, n_seeds)
        yield cover


def cell_count(n_points: int) -> int:
    return min(CELLS_PER_ROOT_OF_SEEDS * math.isqrt(n_points), MOST_CELLS, n_points)


def _is_low_dimensional(backend: Backend, tree: Tree, n_cells: int) -> bool:
    if tree.rows.shape[1] <= EXACT_FEATURES:
        return True
    cells = describe_balls(tree, cut_to_budget(tree, n_cells), 0.0, None)
    if len(cells) <= SCALE_NEIGHBOR:
        return False
    near = _search_exactly(backend, cells.centers, SCALE_NEIGHBOR)
    return bool(cells.radii.any()) and _lie_flat(cells, backend.to_host(near.distance)[:, -1])


def _lie_flat(balls: Balls, scale: Floats) -> bool:
    """Tell whether most rows are in balls that tile a line or a surface, by their radii."""
    ratio, rows = balls.radii / np.maximum(scale, LEAST_SCALE), balls.sizes
    is_telling = (rows >= LEAST_ROWS) & (ratio > 0)
    is_odd = ratio < ISOLATED
    if balls.centers.shape[1] > EXACT_FEATURES:
        is_odd |= ratio > OVERLAPPING
    return bool(4 * rows[is_telling & is_odd].sum() <= rows[is_telling].sum())


def cover_by_dividing(job: RowSource, tree: Tree, budget: int) -> Cover:
    cut = cut_to_budget(tree, budget)
    return Cover(job.balls(tree, cut, 0.0), collect_router(tree, cut))


def cover_with_seeds(job: RowSource, tree: Tree, n_cells: int, n_seeds: int) -> Cover:
    """Cut the tree into cells, and divide each around its share of the seeds."""
    cut = cut_to_budget(tree, n_cells)
    router, parts = collect_router(tree, cut), job.parts(tree, cut)
    cells = describe_balls(tree, cut, 0.0, None)
    seeds, searcher, parts = sow(job.backend, parts, cells, n_seeds)
    parts = parts.update(join_seeds, seeds, searcher if isinstance(parts, OnePart) else None)
    balls = measure_balls(parts, seeds.index.points)
    balls = replace(balls, membership=job.membership(parts, router, seeds))
    return Cover(balls, router, seeds, searcher)


def is_too_coarse(balls: Balls, scale: Floats, n_clusters: int) -> bool:
    """Tell whether finer balls may show what these, which gave `n_clusters`, do not."""
    if not balls.radii.any():
        return False
    is_resolved = 1 < n_clusters <= len(balls) // BALLS_TO_RESOLVE
    return not (is_resolved and _lie_flat(balls, scale))


def _search_exactly(backend: Backend, points: Floats, most: int) -> Neighbors:
    return search_exactly(backend, points, np.zeros(len(points)), most)


def find_neighbors(backend: Backend, points: Floats, searcher: Searcher | None = None) -> Neighbors:
    """List each point's neighbours on the back end, through `searcher` or a new index if many."""
    if len(points) <= EXACT_POINTS or points.shape[1] <= EXACT_FEATURES:
        return _search_exactly(backend, points, NEIGHBORS)
    if searcher is None:
        tree = plant(backend, points)
        cells = collect_balls(tree, cut_to_budget(tree, cell_count(len(points))), 0.0)
        home = backend.to_host(cells.membership)
        searcher = build_index(backend, points, home, cells.centers / tree.scale)
    return searcher.own_neighbors(NEIGHBORS)
