"""Everything that `AutoLGBQPC` keeps beyond its clusters."""

from dataclasses import dataclass

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arithmetic import EXACT_FEATURES
from gpu_lgbqpc.core.arrays import Floats
from gpu_lgbqpc.core.deferred import Deferred, ready
from gpu_lgbqpc.core.records import Neighbors
from gpu_lgbqpc.hierarchy.affinity import AffinityGraph, measure_geometry, snn_affinity
from gpu_lgbqpc.hierarchy.cover.contraction import Contraction
from gpu_lgbqpc.hierarchy.graph import final_neighbors
from gpu_lgbqpc.hierarchy.masses import Masses
from gpu_lgbqpc.hierarchy.outliers import OutlierScale
from gpu_lgbqpc.hierarchy.parameters import DEFAULTS
from gpu_lgbqpc.hierarchy.ranking.tree import WholeTree
from gpu_lgbqpc.neighbors.knn import KnnGraph, shortened


@dataclass(frozen=True, eq=False)
class Hierarchy:
    """The arrays are by ball. The balls of a contracted clump all have the values of its point."""

    natural_count: int
    tree: Deferred[WholeTree]  # The natural clusters do not need it, so it is built on first use.
    contraction: Contraction
    scale: Floats  # The distance to a near neighbour.
    masses: Masses
    outliers: OutlierScale
    n_neighbors: int
    # Those along which peaks were found, or all if the user gave them. Format 1 has none.
    peak_neighbors: Neighbors | None
    min_size: float | None = None  # As in `FitOptions`.
    is_refined: bool = True  # Before format 4, approximate neighbours were not.
    counts_features: bool = False  # Before format 5, a negligible feature counted as any other.

    @classmethod
    def of_one_ball(cls, size: int) -> "Hierarchy":
        ones = np.ones(1)
        return cls(
            natural_count=1,
            tree=ready(WholeTree.of_one_ball()),
            contraction=Contraction.none(1),
            scale=ones,
            masses=Masses(ones, np.array([size > 1]), np.zeros(1, bool)),
            outliers=OutlierScale(ones, ones),
            n_neighbors=0,
            peak_neighbors=None,
        )

    def affinity(self, backend: Backend, knn: KnnGraph) -> AffinityGraph:
        """Weigh the graph of two points or more again. It is large, so no model keeps it."""
        knn, medoids = (
            final_neighbors(backend, knn, DEFAULTS, self.is_refined),
            self.contraction.medoids,
        )
        geometry = measure_geometry(knn, DEFAULTS)._replace(scale=self.scale[medoids])
        if self.counts_features:  # Before format 4, three features could be high-dimensional too.
            is_wide = knn.points.shape[1] > EXACT_FEATURES or not self.is_refined
            is_high_dimensional = is_wide and geometry.dimension > DEFAULTS.high_dimension
            geometry = geometry._replace(is_high_dimensional=is_high_dimensional)
        masses = self.masses.at(medoids)
        return snn_affinity(backend, shortened(backend, knn, self.n_neighbors), geometry, masses)
