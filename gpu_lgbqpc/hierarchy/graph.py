"""From a cover's neighbour lists to the weighted graph on which its balls are clustered."""

from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arithmetic import LARGEST_RATIO, median
from gpu_lgbqpc.core.arrays import Flags, Floats, Int64s
from gpu_lgbqpc.hierarchy.affinity import AffinityGraph, Geometry, measure_geometry, snn_affinity
from gpu_lgbqpc.hierarchy.cover.resolution import Cover
from gpu_lgbqpc.hierarchy.dequantize import dequantize
from gpu_lgbqpc.hierarchy.masses import Masses, count_observations, outweighs_the_rest
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.hierarchy.outliers import (
    FAR_SCORE,
    OutlierScale,
    among_all,
    trust,
    with_standalone,
)
from gpu_lgbqpc.hierarchy.parameters import Parameters
from gpu_lgbqpc.neighbors.knn import KnnGraph, knn_graph, refined
from gpu_lgbqpc.neighbors.statistics import scale_neighbor


class BallGraph(NamedTuple):
    """The weighted graph, and on the host what is known of each ball."""

    knn: KnnGraph
    geometry: Geometry
    affinity: AffinityGraph
    sizes: Int64s  # In rows.
    masses: Masses
    trusted: Masses  # As the edges count them.
    weight: Floats  # In the centre of a group: its mass, or far less for a stray.
    outliers: OutlierScale  # Among all balls, whatever their clusters.
    clumps_are_clusters: bool
    is_separated: bool  # As in `Level`.


def final_neighbors(
    backend: Backend, knn: KnnGraph, p: Parameters, refine: bool = True
) -> KnnGraph:
    """Dequantise any rounded column, and refine the lists."""
    if knn.is_given:
        return knn
    near = knn.on_host.nearest(scale_neighbor(len(knn.points), p.scale_neighbor))
    spread = dequantize(knn.points, near.ball[:, -1], near.distance[:, -1], p.min_levels)
    knn = knn if spread is None else knn_graph(backend, spread)
    return refined(backend, knn) if refine else knn


def weigh_graph(
    backend: Backend, cover: Cover, knn: KnnGraph, options: FitOptions, clumps_are_clusters: bool
) -> BallGraph:
    """Weigh the balls and their edges."""
    sizes, p = cover.balls.sizes, options.parameters
    geometry, widths = measure_geometry(knn, p), 2 * cover.balls.radii
    landmarks = np.bincount(cover.level.point_of) if cover.level else None
    mass, usual_multiplicity = count_observations(
        sizes, knn.on_host.nearest(geometry.k), landmarks, p
    )
    residuals = knn.points[:, -1] if options.has_residual else None
    outliers = among_all(knn, residuals, mass, geometry.is_high_dimensional, p)

    is_clump: Flags = (p.clump_separation * widths < knn.on_host.distance[:, 0]) & (sizes > 1)
    if cover.level:
        is_clump |= cover.level.widths > 0
    is_separated = bool(cover.level and cover.level.is_separated)
    if clumps_are_clusters and not is_separated:
        stands_alone, usual_multiplicity = is_clump & (sizes >= (options.min_size or 0)), 1.0
    else:  # A clump is a cluster if it has the rows, and lies where no single row would.
        # Where all distances are alike, a high score may still be near.
        is_far = outliers.spacing > p.chance_ratio * outliers.usual
        is_apart = (is_far & (outliers.ball_scores > FAR_SCORE)) | outweighs_the_rest(sizes, p)
        stands_alone = (
            is_clump & is_apart & (sizes >= (options.min_size or p.min_group * usual_multiplicity))
        )
    if clumps_are_clusters and cover.level and is_separated:  # Chance may separate a few rows.
        stands_alone |= (cover.level.members > 1) & (
            sizes >= (options.min_size or p.scale_neighbor)
        )
    mass = np.where(stands_alone, sizes / usual_multiplicity, mass)
    masses = Masses(mass, is_clump, stands_alone)

    nearness = (FAR_SCORE * median(geometry.scale) / geometry.scale).clip(1 / LARGEST_RATIO, 1)
    trusted = masses._replace(mass=masses.mass * trust(outliers, residuals, geometry.scale))
    return BallGraph(
        knn=knn,
        geometry=geometry,
        affinity=snn_affinity(backend, knn, geometry, trusted),
        sizes=sizes,
        masses=masses,
        trusted=trusted,
        weight=masses.mass * np.where(stands_alone, 1, nearness * nearness * nearness),
        outliers=with_standalone(outliers, stands_alone, widths, residuals, geometry.scale, p),
        clumps_are_clusters=clumps_are_clusters,
        is_separated=is_separated,
    )
