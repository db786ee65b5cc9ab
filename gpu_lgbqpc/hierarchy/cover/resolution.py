"""Covering the rows with balls as fine as the data calls for."""

from dataclasses import dataclass, replace

import numpy as np

from gpu_lgbqpc.backends.parts import OnePart, Parts
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.result import Balls
from gpu_lgbqpc.core.arithmetic import EXACT_FEATURES
from gpu_lgbqpc.core.records import Router
from gpu_lgbqpc.hierarchy.affinity import measure_geometry
from gpu_lgbqpc.hierarchy.cover.assignment import assign_to_landmarks
from gpu_lgbqpc.hierarchy.cover.coarse import coarse_balls, first_budget, may_tile
from gpu_lgbqpc.hierarchy.cover.fine_balls import measure_balls, tally
from gpu_lgbqpc.hierarchy.cover.growth import choose_landmarks, first_sample
from gpu_lgbqpc.hierarchy.cover.landmarks import IndexedSample, Landmarks
from gpu_lgbqpc.hierarchy.cover.source import PointParts, Points
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.hierarchy.parameters import Parameters
from gpu_lgbqpc.neighbors.fastmap import PATH_STRETCH, graph_coordinates
from gpu_lgbqpc.neighbors.knn import KnnGraph, given_graph
from gpu_lgbqpc.neighbors.precomputed import GivenLists
from gpu_lgbqpc.progress import Progress


@dataclass(frozen=True, eq=False)
class Cover:
    """Balls, and the way to them: down `router`, and then to the nearest of `landmarks` if any."""

    balls: Balls
    router: Router
    graph: KnnGraph  # Of the balls, not yet refined.
    landmarks: Landmarks | None = None
    parts: Parts | None = None  # If some rows are no landmarks.

    @property
    def is_coarse(self) -> bool:
        """Whether the balls are the division tree's, so that their sizes show the density."""
        return self.landmarks is None and not self.graph.is_given


def cover_with_balls(points: Points, options: FitOptions, progress: Progress) -> Cover:
    """Take the tree's own balls if those serve, and else fine balls around landmarks."""
    p, backend, n_rows = options.parameters, points.backend, points.total_multiplicity
    if points.given_lists:
        with progress.stage("tree"):
            return given_cover(backend, points.given_lists, p)
    source = first = None
    if points.n_features > EXACT_FEATURES:
        with progress.stage("tree"):
            source = points.parts()
            first = first_sample(backend, source, options)
    has_many_rows = first_budget(n_rows, options) < n_rows
    if has_many_rows and (first is None or may_tile(backend, first.cells.balls, p)):
        source = None  # The tree takes its place in memory.
        if coarse := coarse_balls(points, options, progress):
            return Cover(*coarse)
    with progress.stage("tree"):
        source = source or points.parts()
        first = first or first_sample(backend, source, options)
    with progress.stage("neighbours"):
        indexed = choose_landmarks(backend, source, first, options)
    with progress.stage("tree"):
        return fine_cover(points, source, indexed)


def given_cover(backend: Backend, given: GivenLists, p: Parameters) -> Cover:
    """Make a ball of each row with its equals. No router leads to those."""
    points, sizes = graph_coordinates(given), np.bincount(given.point_of_row)
    zeros, graph = np.zeros(len(points)), given_graph(backend, points, given.neighbors)
    if len(points) > 1 and measure_geometry(graph, p).is_high_dimensional:
        points /= PATH_STRETCH
    balls = Balls(points, zeros, zeros, sizes, sizes, 0.0, backend.xp.asarray(given.point_of_row))
    router = Router(np.empty((0, 2, points.shape[1])), np.empty((0, 2), np.int32), given.scale)
    return Cover(balls, router, graph)


def fine_cover(points: Points, source: PointParts, indexed: IndexedSample) -> Cover:
    """Make a ball of each landmark, with the rows that are nearest to it."""
    landmarks, _, router, index, graph = indexed
    own_index = index if isinstance(source.parts, OnePart) else None
    parts = source.parts.update(assign_to_landmarks, landmarks, router, own_index)
    by_landmark, router = tally(parts, len(landmarks.keys)), router._replace(scale=source.scale)
    balls, parts = measure_balls(parts, by_landmark, graph.points)
    balls = replace(balls, membership=points.membership(parts, router, landmarks))
    return Cover(balls, router, graph, landmarks, parts if by_landmark.farthest.any() else None)
