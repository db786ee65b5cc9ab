"""Covering the rows with balls as fine as the data calls for."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from gpu_lgbqpc.backends.parts import OnePart, Parts
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.budget import cut_to_budget
from gpu_lgbqpc.balls.result import Balls, collect_router
from gpu_lgbqpc.core.arithmetic import EXACT_FEATURES, MIN_SCALE
from gpu_lgbqpc.core.arrays import Floats, Int32s
from gpu_lgbqpc.core.records import BallTally, Router
from gpu_lgbqpc.hierarchy.affinity import measure_geometry
from gpu_lgbqpc.hierarchy.cover.assignment import assign_to_landmarks
from gpu_lgbqpc.hierarchy.cover.clumps import closed_sets
from gpu_lgbqpc.hierarchy.cover.contraction import Level, contract_levels, lowest_level
from gpu_lgbqpc.hierarchy.cover.fine_balls import measure_balls, tally
from gpu_lgbqpc.hierarchy.cover.growth import GROWTH, Rung, first_sample, growing_samples
from gpu_lgbqpc.hierarchy.cover.landmarks import Landmarks
from gpu_lgbqpc.hierarchy.cover.source import PointParts, Points
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.hierarchy.parameters import Parameters
from gpu_lgbqpc.neighbors.fastmap import PATH_STRETCH, graph_coordinates
from gpu_lgbqpc.neighbors.knn import KnnGraph, exact_neighbors, given_graph, knn_graph
from gpu_lgbqpc.neighbors.precomputed import GivenLists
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
    below: Callable[[], "Cover"] | None = None  # Makes the cover of the level below.
    is_separated: bool = False  # Most of the landmarks lie in separated groups.
    pilot_groups: Int32s | None = None  # Each ball's such group, if the sample is a small one.


def candidate_covers(points: Points, options: FitOptions, progress: Progress) -> Iterator[Cover]:
    """Yield ever finer covers: the tree's own balls if those may do, and then fine ones."""
    if points.given_lists:
        with progress.stage("neighbours"):
            cover = given_cover(points.backend, points.given_lists, options.parameters)
        yield cover
        return
    n_rows, p, backend = points.total_multiplicity, options.parameters, points.backend
    for_count = p.balls_per_cluster * options.n_clusters
    budget = max(p.min_coarse_balls, p.coarse_balls_per_root * math.isqrt(n_rows), for_count)
    source = first = None
    if points.n_features > EXACT_FEATURES:
        with progress.stage("tree"):
            first = first_sample(backend, source := points.parts(), options)
    if budget < n_rows and (first is None or _may_lie_flat(backend, first[1].balls, p)):
        source = None  # The tree takes its place in memory.
        cover = coarse_cover(points, budget, progress)
        if cover.balls.radii.any() and not _needs_contraction(backend, cover, options):
            yield cover
    with progress.stage("tree"):
        source = source or points.parts()
        rungs = growing_samples(
            backend, source, first or first_sample(backend, source, options), options
        )
    while True:
        with progress.stage("neighbours"):
            rung = next(rungs, None)
        if rung is None:
            return
        yield fine_cover(points, source, rung, options, progress)


def _may_lie_flat(backend: Backend, cells: Balls, p: Parameters) -> bool:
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


def given_cover(backend: Backend, given: GivenLists, p: Parameters) -> Cover:
    """Make a ball of each row with its equals. No router leads to those."""
    points, sizes = graph_coordinates(given), np.bincount(given.point_of_row)
    zeros, graph = np.zeros(len(points)), given_graph(backend, points, given.neighbors)
    if len(points) > 1 and measure_geometry(graph, p).is_high_dimensional:
        points /= PATH_STRETCH
    balls = Balls(points, zeros, zeros, sizes, sizes, 0.0, backend.xp.asarray(given.point_of_row))
    router = Router(np.empty((0, 2, points.shape[1])), np.empty((0, 2), np.int32), given.scale)
    return Cover(balls, router, graph, level=lowest_level(graph, sizes))


def coarse_cover(points: Points, budget: int, progress: Progress) -> Cover:
    with progress.stage("tree"):
        tree = points.init_tree()
        cut = cut_to_budget(tree, budget)
        balls, router = points.balls(tree, cut, 0.0), collect_router(tree, cut)
    with progress.stage("neighbours"):
        return Cover(balls, router, knn_graph(points.backend, balls.centers))


def fine_cover(
    points: Points, source: PointParts, rung: Rung, options: FitOptions, progress: Progress
) -> Cover:
    """Assign every row to a landmark, contract the landmarks, and give the top level's cover."""
    backend, (landmarks, _, router, index, graph) = points.backend, rung.indexed
    with progress.stage("tree"):
        own = index if isinstance(source.parts, OnePart) else None
        parts = source.parts.update(assign_to_landmarks, landmarks, router, own)
        by_landmark, router = tally(parts, len(landmarks.keys)), router._replace(scale=source.scale)
    with progress.stage("neighbours"):
        levels = contract_levels(backend, graph, by_landmark.sizes, options)
    return _cover_of(points, rung, (parts, by_landmark, router), progress, levels)


def _cover_of(
    points: Points,
    rung: Rung,
    assigned: tuple[Parts, BallTally, Router],
    progress: Progress,
    levels: list[Level],
) -> Cover:
    """Give the cover of the last of some levels."""
    (parts, by_landmark, router), (*lower, level) = assigned, levels
    contracted = rung.indexed.landmarks._replace(balls=level.point_of, medoids=level.landmarks)
    with progress.stage("tree"):
        resident = rung.indexed.index.points
        balls, joined = measure_balls(points.backend, parts, by_landmark, level, resident)
        balls = replace(balls, membership=points.membership(joined, router, contracted))
    pilot = rung.separation if rung.is_pilot else None
    return Cover(
        balls=balls,
        router=router,
        graph=level.graph,
        landmarks=contracted,
        level=level,
        parts=joined if by_landmark.farthest.any() else None,
        below=partial(_cover_of, points, rung, assigned, progress, lower) if lower else None,
        is_separated=rung.separation is not None,
        pilot_groups=None if pilot is None else pilot.group[level.landmarks],
    )


def resolves(cover: Cover, scale: Floats, labels: Int32s, p: Parameters) -> bool:
    """Tell whether balls with these natural clusters show all that finer ones would."""
    n_clusters, n_balls = int(labels.max()) + 1, len(labels)
    if cover.landmarks is None:
        return 1 < n_clusters <= n_balls // p.balls_per_cluster and _lie_flat(cover.balls, scale, p)
    if cover.pilot_groups is not None:  # No group may be divided.
        pairs, sizes = np.unique(
            cover.pilot_groups * np.int64(n_clusters) + labels, return_counts=True
        )
        return bool(np.diff(pairs[sizes >= p.min_group] // n_clusters).all())
    enough = GROWTH * p.balls_per_cluster * n_clusters
    return cover.is_separated or len(cover.landmarks.keys) >= enough
