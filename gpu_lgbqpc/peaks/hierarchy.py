"""Everything that `AutoLGBQPC` keeps beyond its clusters, and the stages that make it."""

from dataclasses import dataclass

import numpy as np

from cpu_fallback.records import Array
from gpu_lgbqpc.balls.result import Balls
from gpu_lgbqpc.peaks.affinity import NEIGHBORS, tie_balls
from gpu_lgbqpc.peaks.basins import find_peaks
from gpu_lgbqpc.peaks.centers import Basins
from gpu_lgbqpc.peaks.graph import Decision, Neighborhood
from gpu_lgbqpc.peaks.merging import Merges, clusters_at, merge_basins
from gpu_lgbqpc.peaks.outliers import spacing_of
from gpu_lgbqpc.progress import Progress
from gpu_lgbqpc.protocols import Backend


@dataclass(frozen=True, eq=False)
class Hierarchy:
    basins: Basins
    merges: Merges
    scale: Array  # Each ball's distance to a near neighbour.
    spacing: Array  # Between each ball's rows, in an arbitrary unit.

    def clusters(self, sizes: Array, count: int) -> Basins:
        return clusters_at(self.merges.pairs, self.basins, sizes, count)


def build_hierarchy(
    backend: Backend, balls: Balls, least_basins: int, progress: Progress
) -> tuple[Decision, Hierarchy]:
    with progress.stage("neighbours"):
        neighborhood = Neighborhood(backend, balls, NEIGHBORS, by_gap=False)
    if len(balls) == 1:
        basins = Basins(np.zeros(1, np.intp), np.zeros(1, np.int32))
        merges = Merges(np.empty((0, 2), np.int64), np.empty(0), np.empty(0), 0)
        return neighborhood.decide(1), Hierarchy(basins, merges, np.ones(1), np.ones(1))
    with progress.stage("peaks"):
        affinity = tie_balls(balls.sizes, neighborhood.on_host())
        decision, basins = find_peaks(neighborhood, affinity, least_basins)
    with progress.stage("merging"):
        merges = merge_basins(balls.centers, affinity, basins)
    return decision, Hierarchy(basins, merges, affinity.scale, spacing_of(affinity))
