"""A shared-nearest-neighbour graph (Jarvis and Patrick, 1973).

Ours multiplies the lists' Jaccard overlap by a kernel of the distance and by the density. Weights
are whole numbers, so that their sums are exact in any order.
"""

from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arithmetic import (
    CERTAIN,
    MIN_SCALE,
    SAMPLED_POINTS,
    SCALE_RANGE,
    WEIGHT_BITS,
    median,
    power_of_two_above,
)
from gpu_lgbqpc.core.arrays import Floats
from gpu_lgbqpc.core.csr import Csr
from gpu_lgbqpc.core.records import Neighbors
from gpu_lgbqpc.hierarchy.masses import Masses
from gpu_lgbqpc.hierarchy.parameters import Parameters
from gpu_lgbqpc.neighbors.knn import NEIGHBORS, KnnGraph
from gpu_lgbqpc.neighbors.statistics import (
    has_three_dimensions,
    intrinsic_dimension,
    scale_neighbor,
)


class Geometry(NamedTuple):
    """What the neighbour lists say of the points' shape."""

    scale: Floats  # Each one's distance to a near neighbour.
    k: int  # That neighbour.
    dimension: float  # Intrinsic. Too few points count as a line.
    is_narrow: bool  # They span three dimensions at most, whatever their count of features.
    is_high_dimensional: bool


class AffinityGraph(NamedTuple):
    edges: Csr  # On the back end.
    loops: Floats  # The weight among each point's own rows.
    usual_volume: float  # The weight of a typical point's edges, to within a small factor.


def _is_evenly_spaced(near: Neighbors, p: Parameters) -> bool:
    sampled = slice(None, None, max(1, len(near.ball) // SAMPLED_POINTS))
    own, others = near.distance[sampled, -1], near.distance[near.ball[sampled, -1], -1]
    return bool((np.maximum(own, others) < p.even_spacing * np.minimum(own, others)).mean() > 0.5)


def measure_geometry(knn: KnnGraph, p: Parameters) -> Geometry:
    near = knn.on_host
    k = scale_neighbor(len(near.ball), p.scale_neighbor)
    last = near.ball.shape[1]
    has_full_lists = last == NEIGHBORS or last + 1 < len(near.ball)
    inner = max(1, round(p.scale_neighbor * last / NEIGHBORS))
    dimension = intrinsic_dimension(near, inner, last) if has_full_lists else 1.0
    thickness = p.negligible_thickness * median(near.distance[:, k - 1])
    is_narrow = not knn.is_given and has_three_dimensions(knn.points, thickness)
    is_high_dimensional = dimension > p.high_dimension and not is_narrow
    if k > 2 and not is_high_dimensional and _is_evenly_spaced(near.nearest(2), p):
        k = 2
    scale = np.maximum(near.distance[:, k - 1], MIN_SCALE)
    return Geometry(scale, k, dimension, is_narrow, is_high_dimensional)


def snn_affinity(
    backend: Backend, knn: KnnGraph, geometry: Geometry, masses: Masses
) -> AffinityGraph:
    """Weigh the neighbour lists of two points or more."""
    scale, mass = geometry.scale, np.where(masses.stands_alone, 1.0, masses.mass)
    unit = median(scale)
    density = unit / scale.clip(unit / SCALE_RANGE, unit * SCALE_RANGE)
    if not geometry.is_high_dimensional:  # Else a small scale may only mean a low dimension.
        density *= density
    # An edge weighs at most the larger of its two points' mass * mass * density.
    strongest = (mass * mass * density).max()
    factor = 2.0**WEIGHT_BITS / power_of_two_above(strongest * 2 * knn.on_host.ball.size)
    density *= factor
    loops = mass * np.maximum(mass - 1, 0) * density
    loops[masses.stands_alone] = CERTAIN * strongest * factor
    return AffinityGraph(
        backend.snn_weights(knn.neighbors, scale, mass, density),
        loops,
        median(mass * mass * density),
    )
