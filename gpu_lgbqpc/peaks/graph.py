"""Neighbours, relative quality and geodesic distance to a denser ball (steps 9-12)."""

from dataclasses import dataclass

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.result import Balls
from gpu_lgbqpc.core.arrays import DeviceFloats, Floats, Int32s, Int64s
from gpu_lgbqpc.core.csr import Csr
from gpu_lgbqpc.core.records import Neighbors

# Neighbour lists, their scratch space and the edges in both directions.
BYTES_PER_NEIGHBOR = 80
# In a smaller graph, one kernel ends the longest search before cuGraph has built its own graph.
CUGRAPH_WORTHY_BALLS = 250_000


@dataclass(frozen=True, eq=False)
class Decision:
    """The paper's decision graph, on the host."""

    density: Floats  # Relative quality. A ball is denser if this is higher, or on a tie, earlier.
    delta: Floats  # The distance to the nearest denser ball; infinite if no path leads to one.
    parent: Int32s  # That ball, or -1.
    engine: str  # What ran the long searches.


def search_exactly(backend: Backend, centers: Floats, radii: Floats, most: int) -> Neighbors:
    """List up to `most` neighbours of each ball. The lists are on the back end."""
    k = min(most, len(radii) - 1)
    if k == 0:
        return Neighbors(backend.xp.empty((1, 0), np.int32), backend.xp.empty((1, 0)))
    job = f"A graph of {len(radii):,} balls with n_neighbors={k:,}"
    with backend.room_for(len(radii) * k * BYTES_PER_NEIGHBOR, job):
        return backend.nearest_balls(centers, radii, k)


class Neighborhood:
    """Some balls on a back end with their nearest neighbours, for any k up to `most`.

    Nearness is the gap between two balls or, without `by_gap`, the distance between their centres.
    `found` gives the neighbours, where they are known. `engine` is the option `geodesic`.
    """

    def __init__(
        self,
        backend: Backend,
        balls: Balls,
        most: int,
        by_gap: bool = True,
        found: Neighbors | None = None,
        engine: str = "auto",
    ) -> None:
        self.backend, self.balls, self.engine = backend, balls, engine
        self.centers, self.radii = balls.centers, balls.radii * by_gap
        self.neighbors = found or search_exactly(backend, self.centers, self.radii, most)

    def _at_most(self, k: int) -> int:
        return min(k, self.neighbors.ball.shape[1])

    def graph(self, k: int) -> Csr:
        if len(self.radii) == 1:
            xp = self.backend.xp
            return Csr(xp.zeros(2, np.int64), xp.empty(0, np.int32), xp.empty(0))
        return self.backend.ball_graph(self.neighbors, self._at_most(k), self.radii)

    def relative_quality(self, k: int, quality: Floats | None = None) -> DeviceFloats:
        """Give each of two balls or more its quality over its neighbours' mean, on the back end."""
        quality = self.balls.quality if quality is None else quality
        return self.backend.relative_quality(quality, self.neighbors, self._at_most(k))

    def decide(self, k: int, density: DeviceFloats | None = None) -> Decision:
        """Find each ball's nearest denser ball. `density` is relative quality unless given."""
        if len(self.radii) == 1:
            return Decision(np.ones(1), np.full(1, np.inf), np.full(1, -1, np.int32), "none")
        if density is None:
            density = self.relative_quality(k)
        delta, parent, engine = self.backend.nearest_denser(self.graph(k), density, self.engine)
        density, delta, parent = self.backend.all_to_host([density, delta, parent])
        return Decision(density, delta, parent, engine)

    def nearest_denser_anywhere(self, density: Floats, balls: Int64s) -> Int32s:
        """Find the denser ball of least gap for rising `balls`, none of them the densest."""
        return self.backend.nearest_denser_anywhere(self.centers, self.radii, density, balls)
