"""From the neighbour lists of the points to the weighted graph on which they are clustered."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.backends.devices import record_on_host
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arithmetic import LARGEST_RATIO, log2, median
from gpu_lgbqpc.core.arrays import Flags, Floats, Int64s
from gpu_lgbqpc.hierarchy.affinity import AffinityGraph, Geometry, measure_geometry, snn_affinity
from gpu_lgbqpc.hierarchy.cover.contraction import Layer
from gpu_lgbqpc.hierarchy.cover.resolution import Cover
from gpu_lgbqpc.hierarchy.dequantize import dequantize
from gpu_lgbqpc.hierarchy.masses import Masses, count_observations, outweighs_the_rest
from gpu_lgbqpc.hierarchy.options import FitOptions
from gpu_lgbqpc.hierarchy.outliers import FAR_SCORE, OutlierScale, among_all, trust
from gpu_lgbqpc.hierarchy.parameters import Parameters
from gpu_lgbqpc.neighbors.knn import KnnGraph, knn_graph, refined, shortened
from gpu_lgbqpc.neighbors.statistics import scale_neighbor


class PointGraph(NamedTuple):
    """The weighted graph, and on the host what is known of each point."""

    knn: KnnGraph
    geometry: Geometry
    affinity: AffinityGraph
    sizes: Int64s  # In rows.
    widths: Floats  # How far its own rows lie apart.
    masses: Masses
    trusted: Masses  # As the edges count them.
    weight: Floats  # In the centre of a group: its mass, or far less for a stray.
    outliers: OutlierScale  # Among all points, whatever their clusters.
    # Where most points are clumps of several rows, those are a level of the data. This marks them.
    is_level_clump: Flags

    def on_host(self) -> "PointGraph":
        """Give a graph that holds nothing on a device."""
        affinity = self.affinity._replace(edges=record_on_host(self.affinity.edges))
        return self._replace(
            knn=replace(self.knn, neighbors=self.knn.on_host, index=None), affinity=affinity
        )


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


def neighbor_graph(backend: Backend, cover: Cover, top: Layer, options: FitOptions) -> PointGraph:
    """Weigh the points of the top layer, of which there are two or more, and their edges."""
    sizes, p = top.sizes, options.parameters
    knn = final_neighbors(backend, top.graph, p)
    geometry = measure_geometry(knn, p)
    n_listed = max(p.min_neighbors, round(p.neighbors_per_root * math.sqrt(len(sizes))))
    knn = shortened(backend, knn, n_listed)

    n_balls = np.bincount(top.contraction.point_of)
    near = knn.on_host.nearest(geometry.k)
    mass, usual_rows = count_observations(sizes, near, None if cover.is_coarse else n_balls, p)
    residuals = knn.points[:, -1] if options.has_residual else None
    outliers = among_all(knn, residuals, mass, geometry, p)

    widths = np.maximum(top.widths, 2 * cover.balls.radii[top.contraction.medoids])
    is_tight = (p.clump_separation * widths < near.distance[:, 0]) & (sizes > 1)
    is_clump = is_tight | (n_balls > 1)
    is_group = is_clump & (sizes >= (options.min_size or p.level_clump_rows))
    stands_alone = is_clump & _are_clusters(sizes, outliers, usual_rows, options)
    if top.has_whole_groups:  # They are clusters for certain, and all their rows count.
        stands_alone, usual_rows = stands_alone | (is_group & (n_balls > 1)), 1
    masses = Masses(np.where(stands_alone, sizes / usual_rows, mass), is_clump, stands_alone)

    # Coarse balls, dequantised rows and the cells of a histogram are samples of a continuum.
    is_lattice = knn.points is not top.graph.points or (mass[~stands_alone] > 1).any()
    is_continuum = cover.is_coarse or is_lattice or _are_weights(widths, geometry, p)
    is_level = 2 * is_group.sum() > len(sizes) and not is_continuum and not top.has_whole_groups

    nearness = (FAR_SCORE * median(geometry.scale) / geometry.scale).clip(1 / LARGEST_RATIO, 1)
    trusted = masses._replace(mass=masses.mass * trust(outliers, residuals, geometry.scale))
    return PointGraph(
        knn=knn,
        geometry=geometry,
        affinity=snn_affinity(backend, knn, geometry, trusted),
        sizes=sizes,
        widths=widths,
        masses=masses,
        trusted=trusted,
        weight=masses.mass * np.where(stands_alone, 1, nearness * nearness * nearness),
        outliers=outliers,
        is_level_clump=is_group & is_level,
    )


def _are_weights(widths: Floats, geometry: Geometry, p: Parameters) -> bool:
    """Tell whether equal rows are at too many places, for their dimension, to name categories."""
    is_many = len(widths) > p.max_categories and log2(len(widths)) > geometry.dimension
    return bool(is_many and median(widths) == 0)


def _are_clusters(
    sizes: Int64s, outliers: OutlierScale, usual_rows: float, options: FitOptions
) -> Flags:
    """Mark the points that have the rows for a cluster, and lie where no single row would."""
    p = options.parameters
    # Where all distances are alike, a high score may still be near.
    is_far = (outliers.spacing > p.standalone_spacing * outliers.usual) & (
        outliers.ball_scores > FAR_SCORE
    )
    has_rows = sizes >= (options.min_size or p.standalone_rows * usual_rows)
    return has_rows & (is_far | outweighs_the_rest(sizes, p))
