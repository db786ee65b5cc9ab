"""From a cover's neighbour lists to the weighted graph on which its balls are clustered."""

import numpy as np

from cpu_fallback.arrays import Flags, Floats
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.hierarchy.affinity import Ground, measure_geometry, tie_balls
from gpu_lgbqpc.hierarchy.cover.clumps import CLUMP_GAP
from gpu_lgbqpc.hierarchy.cover.knn import KnnGraph, knn_graph, refined, scale_neighbor
from gpu_lgbqpc.hierarchy.cover.resolution import Cover, Request
from gpu_lgbqpc.hierarchy.masses import (
    MIN_STANDALONE,
    Masses,
    count_observations,
    outweighs_the_rest,
)
from gpu_lgbqpc.hierarchy.outliers import OUTLIER_SCORE, OutlierScale, among_all, with_standalone
from gpu_lgbqpc.hierarchy.stripes import spread_stripes


def final_graph(backend: Backend, graph: KnnGraph, is_refined: bool = True) -> KnnGraph:
    """Undo the stripes of any rounded column, and refine the lists."""
    near = graph.on_host.nearest(scale_neighbor(len(graph.points)))
    spread = spread_stripes(graph.points, near.ball[:, -1], near.distance[:, -1])
    graph = graph if spread is None else knn_graph(backend, spread)
    return refined(backend, graph) if is_refined else graph


def weigh_graph(
    backend: Backend, cover: Cover, graph: KnnGraph, request: Request, clusters: Flags | None = None
) -> tuple[Ground, OutlierScale]:
    """Weigh the balls and their ties. `clusters` marks clumps that are known to be clusters."""
    sizes, geometry = cover.balls.sizes, measure_geometry(graph.on_host)
    near = graph.on_host.nearest(geometry.k)
    mass, copies = count_observations(
        sizes, near, np.bincount(cover.level.point_of) if cover.level else None
    )
    residuals = graph.points[:, -1] if request.has_residual else None
    overall = among_all(graph, residuals, mass, geometry.is_wide)
    scores, is_clump = overall.ball_scores, _is_clump(cover, graph)
    if clusters is None:
        # A clump is a cluster if it has the rows, and lies where no single row would.
        is_apart = (scores > OUTLIER_SCORE * OUTLIER_SCORE) | outweighs_the_rest(sizes)
        clusters = is_clump & is_apart & (sizes >= (request.min_size or MIN_STANDALONE * copies))
    else:
        mass, copies = np.ones(len(sizes)), 1.0
    masses = Masses(np.where(clusters, sizes / copies, mass), is_clump, clusters)
    affinity = tie_balls(backend, graph, geometry, masses)
    overall = with_standalone(overall, clusters, _widths(cover), residuals, geometry.scale)
    return Ground(graph, sizes, affinity, scores > OUTLIER_SCORE, residuals), overall


def _widths(cover: Cover) -> Floats:
    """Give about the distance between two rows of a ball."""
    return 2 * cover.balls.radii


def _is_clump(cover: Cover, graph: KnnGraph) -> Flags:
    is_tight = CLUMP_GAP * _widths(cover) < graph.on_host.distance[:, 0]
    is_clump = is_tight & (cover.balls.sizes > 1)
    return is_clump | (cover.level.widths > 0) if cover.level else is_clump
