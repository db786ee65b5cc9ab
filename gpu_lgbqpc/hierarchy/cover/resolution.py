"""Covering the rows with balls as fine as the data calls for."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from gpu_lgbqpc.backends.parts import OnePart, Parts
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.budget import cut_to_budget
from gpu_lgbqpc.balls.result import Balls, collect_router, describe_balls
from gpu_lgbqpc.balls.tree import Tree
from gpu_lgbqpc.core.arrays import Floats
from gpu_lgbqpc.core.records import Router
from gpu_lgbqpc.hierarchy.cover.assignment import assign_to_clumps, assign_to_landmarks
from gpu_lgbqpc.hierarchy.cover.clumps import closed_sets
from gpu_lgbqpc.hierarchy.cover.contraction import Level, contract_levels
from gpu_lgbqpc.hierarchy.cover.fine_balls import measure_balls, sizes_and_reach
from gpu_lgbqpc.hierarchy.cover.landmarks import Landmarks, sample_landmarks
from gpu_lgbqpc.hierarchy.cover.source import Points
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.hierarchy.parameters import Parameters
from gpu_lgbqpc.neighbors.knn import (
    EXACT_FEATURES,
    KnnGraph,
    cell_count,
    exact_neighbors,
    knn_graph,
)
from gpu_lgbqpc.neighbors.statistics import MIN_SCALE
from gpu_lgbqpc.progress import Progress


@dataclass(frozen=True, eq=False)
class Cover:
    """Balls, and the way to them: down `router`, and then to the nearest of `landmarks` if any."""

    balls: Balls
    router: Router
    graph: KnnGraph  # Of the balls, not yet refined.
    # The rest is for fine balls.
    landmarks: Landmarks | None = None
    level: Level | None = None
    parts: Parts | None = None  # If some rows are no landmarks.


def candidate_covers(points: Points, options: FitOptions, progress: Progress) -> Iterator[Cover]:
    """Yield ever finer covers: the tree's own balls if those may do, and then each level's."""
    n_rows, p = points.total_multiplicity, options.parameters
    for_count = p.balls_per_cluster * options.n_clusters
    budget = max(p.min_coarse_balls, p.coarse_balls_per_root * math.isqrt(n_rows), for_count)
    n_landmarks = max(p.max_landmarks, for_count)
    n_cells = cell_count(min(n_rows, n_landmarks))
    with progress.stage("tree"):
        tree = points.init_tree()
        is_divided = budget < n_rows and _may_lie_flat(points.backend, tree, n_cells, p)
    if is_divided:
        cover = coarse_cover(points, tree, budget, progress)
        if cover.balls.radii.any() and not _needs_contraction(points.backend, cover, options):
            yield cover
    yield from fine_covers(points, tree, n_cells, n_landmarks, options, progress)


def _may_lie_flat(backend: Backend, tree: Tree, n_cells: int, p: Parameters) -> bool:
    if tree.rows.shape[1] <= EXACT_FEATURES:
        return True
    cells = describe_balls(tree, cut_to_budget(tree, n_cells), 0.0, None)
    if len(cells) <= p.scale_neighbor:
        return False
    near = exact_neighbors(backend, cells.centers, p.scale_neighbor)
    return bool(cells.radii.any()) and _lie_flat(cells, backend.to_host(near.distance)[:, -1], p)


def _lie_flat(balls: Balls, scale: Floats, p: Parameters) -> bool:
    """Tell whether most rows are in balls that tile a line or a surface, by their radii."""
    ratio = balls.radii / np.maximum(scale, MIN_SCALE)
    # One fill value, however often it comes, says nothing of the other balls.
    rows = np.minimum(balls.sizes, p.min_group * np.median(balls.sizes))
    is_telling, is_misfit = rows >= p.min_group, 2 * p.clump_separation * ratio < 1
    if balls.centers.shape[1] > EXACT_FEATURES:
        is_misfit |= ratio > p.max_overlap
    return bool(rows[is_telling & is_misfit].sum() <= p.max_misfit_share * rows[is_telling].sum())


def _needs_contraction(backend: Backend, cover: Cover, options: FitOptions) -> bool:
    """Tell whether many coarse balls lie in clumps, or a cluster has too few to set its scale."""
    p = options.parameters
    clumps = closed_sets(backend, cover.graph, p)
    if clumps is None:
        return False
    is_few = (clumps.sizes > 1) & (clumps.sizes <= p.scale_neighbor)
    rows = np.bincount(clumps.labels, cover.balls.sizes)[is_few]
    return clumps.share > p.common_share or bool((rows >= (options.min_size or np.inf)).any())


def coarse_cover(points: Points, tree: Tree, budget: int, progress: Progress) -> Cover:
    with progress.stage("tree"):
        cut = cut_to_budget(tree, budget)
        balls, router = points.balls(tree, cut, 0.0), collect_router(tree, cut)
    with progress.stage("neighbours"):
        return Cover(balls, router, knn_graph(points.backend, balls.centers))


def fine_covers(
    points: Points,
    tree: Tree,
    n_cells: int,
    n_landmarks: int,
    options: FitOptions,
    progress: Progress,
) -> Iterator[Cover]:
    """Divide cells around landmarks, and yield each level of contraction from the top down."""
    with progress.stage("tree"):
        cut = cut_to_budget(tree, n_cells)
        router, parts = collect_router(tree, cut), points.parts(tree, cut)
        cells = describe_balls(tree, cut, 0.0, None)
        landmarks, index, parts = sample_landmarks(
            points.backend, parts, cells, n_landmarks, options
        )
        parts = parts.update(
            assign_to_landmarks, landmarks, index if isinstance(parts, OnePart) else None
        )
        sizes, reach = sizes_and_reach(parts, len(landmarks.keys))
    with progress.stage("neighbours"):
        graph = knn_graph(points.backend, landmarks.stored.points, index)
        levels = contract_levels(points.backend, graph, sizes, options)
    for level in reversed(levels):
        with progress.stage("tree"):
            landmarks = landmarks._replace(balls=level.point_of, medoids=level.landmarks)
            joined = parts.update(assign_to_clumps, landmarks)
            balls = measure_balls(joined, level.graph.points)
            balls = replace(balls, membership=points.membership(joined, router, landmarks))
        yield Cover(balls, router, level.graph, landmarks, level, joined if reach.any() else None)


def resolves(balls: Balls, scale: Floats, n_clusters: int, p: Parameters) -> bool:
    """Tell whether coarse balls that gave `n_clusters` show all that fine ones would."""
    return 1 < n_clusters <= len(balls) // p.balls_per_cluster and _lie_flat(balls, scale, p)
