"""Everything that `AutoLGBQPC` keeps beyond its clusters."""

from dataclasses import dataclass

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arrays import Floats, Int64s
from gpu_lgbqpc.core.records import Neighbors
from gpu_lgbqpc.hierarchy.affinity import AffinityGraph, measure_geometry, snn_affinity
from gpu_lgbqpc.hierarchy.graph import final_neighbors
from gpu_lgbqpc.hierarchy.masses import Masses
from gpu_lgbqpc.hierarchy.merges import Merges, clusters_at
from gpu_lgbqpc.hierarchy.outliers import OutlierScale
from gpu_lgbqpc.hierarchy.parameters import DEFAULTS
from gpu_lgbqpc.neighbors.knn import KnnGraph
from gpu_lgbqpc.peaks.centers import Basins


@dataclass(frozen=True, eq=False)
class Hierarchy:
    basins: Basins
    merges: Merges
    counts: Int64s  # The levels, the natural count first.
    scale: Floats  # Each ball's distance to a near neighbour.
    masses: Masses
    outliers: OutlierScale
    n_neighbors: int
    # Those along which peaks were found, or all if the user gave them. Format 1 has none.
    peak_neighbors: Neighbors | None
    min_size: float | None = None  # As in `FitOptions`.
    is_refined: bool = True  # Before format 4, approximate neighbours were not.

    @classmethod
    def of_one_ball(cls, size: int) -> "Hierarchy":
        basins, ones = Basins(np.zeros(1, np.intp), np.zeros(1, np.int32)), np.ones(1)
        merges = Merges(np.empty((0, 2), np.int64), np.empty(0))
        masses = Masses(ones, np.array([size > 1]), np.zeros(1, bool))
        return cls(
            basins, merges, np.ones(1, np.int64), ones, masses, OutlierScale(ones, ones), 0, None
        )

    @property
    def natural_count(self) -> int:
        return int(self.counts[0])

    def clusters(self, sizes: Int64s, count: int) -> Basins:
        return clusters_at(self.merges.pairs, self.basins, sizes, count)

    def affinity(self, backend: Backend, knn: KnnGraph) -> AffinityGraph:
        """Weigh the graph of two balls or more again. It is large, so no model keeps it."""
        knn = final_neighbors(backend, knn, DEFAULTS, self.is_refined)
        geometry = measure_geometry(knn, DEFAULTS)._replace(scale=self.scale)
        if not self.is_refined:  # Then three features could be high-dimensional too.
            geometry = geometry._replace(
                is_high_dimensional=geometry.dimension > DEFAULTS.high_dimension
            )
        return snn_affinity(backend, knn, geometry, self.masses)
