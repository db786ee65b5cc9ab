"""The steps on the balls' two graphs: that of lengths, and that of affinities."""

from typing import Protocol

from gpu_lgbqpc.core.arrays import DeviceFloats, Floats, Int32s, Int64s
from gpu_lgbqpc.core.csr import Csr
from gpu_lgbqpc.core.dendrograms import Walks
from gpu_lgbqpc.core.records import Denser, Neighbors


class PeakSteps(Protocol):
    """Density peaks along shortest paths. `engine` is the estimators' option `geodesic`."""

    def ball_graph(self, neighbors: Neighbors, k: int, radii: DeviceFloats, /) -> Csr:
        """Join each ball to its first `k` neighbours. `data` holds the gaps, in unsorted rows."""

    def relative_quality(
        self, quality: DeviceFloats, neighbors: Neighbors, k: int, /
    ) -> DeviceFloats:
        """Divide each ball's quality by the mean of its first `k` neighbours'."""

    def nearest_denser(self, graph: Csr, density: DeviceFloats, engine: str, /) -> Denser:
        """Find each ball's nearest denser ball along the graph."""

    def geodesic_distances(self, graph: Csr, sources: Int64s, engine: str, /) -> DeviceFloats:
        """Measure the shortest paths from some balls to all."""


class AffinitySteps(Protocol):
    """Edge weights are positive int64 that sum to under 2 ** 62, so every sum is exact."""

    def snn_weights(
        self,
        neighbors: Neighbors,
        scale: DeviceFloats,
        mass: DeviceFloats,
        density: DeviceFloats,
        /,
    ) -> Csr:
        """Weigh the shared-neighbour graph. An edge stands once for each ball that lists it."""

    def propagate_labels(
        self, graph: Csr, labels: Int32s, count: int, fixed: Int64s, rounds: int, soft: bool, /
    ) -> Int32s:
        """Give each ball but those `fixed` the label with the most weight among its neighbours.

        With `soft`, a neighbour counts as far as its own label led in the round before.
        """

    def contract_graph(self, graph: Csr, labels: Int32s, count: int, /) -> Csr:
        """Sum the weights between groups, as sorted rows on the host. Loops count twice."""

    def average_linkage(self, contracted: Csr, mass: Floats, /) -> tuple[Int64s, Int64s]:
        """Merge adjacent groups by mean weight. Give the pairs, and the weight between each."""

    def window_sums(
        self, places: Floats, points: Floats, weight: Floats, unit: float, radii: Floats, /
    ) -> Floats:
        """Sum the weights around each place, in Epanechnikov windows of each radius."""

    @property
    def walks(self) -> Walks:
        """The sequential loops over a dendrogram."""
