"""Coarse balls: the division tree's own balls, which serve data on lines, surfaces and volumes."""

import math
from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.budget import cut_to_budget
from gpu_lgbqpc.balls.result import Balls, collect_router
from gpu_lgbqpc.core.arithmetic import MIN_SCALE, log2, median
from gpu_lgbqpc.core.arrays import Floats
from gpu_lgbqpc.core.records import Router
from gpu_lgbqpc.hierarchy.cover.clumps import closed_sets
from gpu_lgbqpc.hierarchy.cover.source import Points
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.hierarchy.parameters import Parameters
from gpu_lgbqpc.neighbors.knn import KnnGraph, exact_neighbors, knn_graph
from gpu_lgbqpc.neighbors.statistics import has_three_dimensions
from gpu_lgbqpc.progress import Progress


class CoarseBalls(NamedTuple):
    balls: Balls
    router: Router
    graph: KnnGraph


def first_budget(n_rows: int, options: FitOptions) -> int:
    """Give the count of coarse balls to start with."""
    p = options.parameters
    for_count = p.balls_per_cluster * options.n_clusters
    return max(p.min_coarse_balls, p.coarse_balls_per_root * math.isqrt(n_rows), for_count)


def coarse_balls(points: Points, options: FitOptions, progress: Progress) -> CoarseBalls | None:
    """Divide the rows until each density peak has enough balls. Give None if those do not serve."""
    p, backend, n_rows = options.parameters, points.backend, points.total_multiplicity
    budget = first_budget(n_rows, options)
    while True:
        with progress.stage("tree"):
            tree = points.init_tree()
            cut = cut_to_budget(tree, budget)
            balls, router = points.balls(tree, cut, 0.0), collect_router(tree, cut)
            del tree
        if not balls.radii.any():
            return None
        with progress.stage("neighbours"):
            graph = knn_graph(backend, balls.centers)
        scale = graph.scales(p.scale_neighbor)
        if not _tile(balls, scale, p) or _lie_in_clumps(backend, balls, graph, options):
            return None
        is_resolved = p.balls_per_cluster * _count_peaks(balls, graph, scale, p) <= len(balls)
        if is_resolved or p.growth * budget >= n_rows:
            return CoarseBalls(balls, router, graph)
        budget *= p.growth


def may_tile(backend: Backend, cells: Balls, p: Parameters) -> bool:
    """Judge from the few cells of a sample whether coarse balls are worth making."""
    if len(cells) <= p.scale_neighbor or not cells.radii.any():
        return False
    near = exact_neighbors(backend, cells.centers, p.scale_neighbor)
    return _tile(cells, backend.to_host(near.distance)[:, -1], p)


def _tile(balls: Balls, scale: Floats, p: Parameters) -> bool:
    """Tell whether most rows are in balls that lie side by side, without gaps or much overlap."""
    overlap = balls.radii / np.maximum(scale, MIN_SCALE)
    is_misfit = overlap < p.min_overlap
    if not has_three_dimensions(balls.centers, p.negligible_thickness * median(scale)):
        is_misfit |= overlap > p.max_overlap
    rows = np.minimum(balls.sizes, p.max_judged_ratio * np.median(balls.sizes))
    is_judged = rows >= p.min_judged_rows
    return bool(rows[is_judged & is_misfit].sum() <= p.max_misfit_share * rows[is_judged].sum())


def _lie_in_clumps(backend: Backend, balls: Balls, graph: KnnGraph, options: FitOptions) -> bool:
    """Tell whether many balls lie in clumps, or a cluster has too few to set its own scale."""
    p = options.parameters
    clumps = closed_sets(backend, graph, p)
    if clumps is None:
        return False
    is_few = (clumps.sizes > 1) & (clumps.sizes <= p.scale_neighbor)
    rows = np.bincount(clumps.labels, balls.sizes)[is_few]
    return clumps.share > p.max_clumped_share or bool((rows >= (options.min_size or np.inf)).any())


def _count_peaks(balls: Balls, graph: KnnGraph, scale: Floats, p: Parameters) -> int:
    """Count the balls that are the densest of their lists, and far denser than some neighbour."""
    log_density = log2(balls.sizes.astype(np.float64)) - 2 * log2(np.maximum(scale, MIN_SCALE))
    around = log_density[graph.on_host.ball.T]
    stands_out = log_density > around.min(axis=0) + log2(p.peak_contrast)
    return int((stands_out & (log_density >= around.max(axis=0))).sum())
