"""The steps of the exact neighbour search, of the inverted-file search, and of NN-descent."""

from typing import Any, Protocol

from gpu_lgbqpc.core.arrays import DeviceFloats, DeviceInt32s, Floats, Int32s, Int64s
from gpu_lgbqpc.core.records import InvertedLists, Neighbors


class NeighborSteps(Protocol):
    def nearest_balls(self, centers: Floats, radii: Floats, k: int, /) -> Neighbors:
        """List each ball's `k` others of least gap, exactly."""

    def nearest_denser_anywhere(
        self, centers: Floats, radii: Floats, density: Floats, queries: Int64s, /
    ) -> Int32s:
        """Find the denser ball of least gap, for rising `queries` that each have one."""

    def quantize_lists(self, points: DeviceFloats, lists: InvertedLists, /) -> Any:
        """Round the points to their lists' grids, in the form that `search_lists` takes."""

    def search_lists(
        self,
        quantized: Any,
        queries: DeviceFloats,
        probes: DeviceInt32s | None,
        k: int,
        is_own: bool,
        /,
    ) -> DeviceInt32s:
        """Find the `k` nearest points in each query's lists `probes`, which hold that many.

        With no `probes`, all lists are searched.
        With `is_own`, query i is point i, and does not find itself.
        """

    def rerank_exact(
        self, queries: DeviceFloats, points: DeviceFloats, found: DeviceInt32s, /
    ) -> Neighbors:
        """Measure each query's exact distances to its points `found`, and sort them."""

    def refine_neighbors(
        self, points: DeviceFloats, neighbors: Neighbors, /
    ) -> tuple[Neighbors, int]:
        """Run one round of NN-descent, and count the lists that changed."""

    def connected_components(
        self, neighbors: Neighbors, outward: Floats, inward: Floats, /
    ) -> Int32s:
        """Give each point the lowest number in its component.

        Point i joins a neighbour j that is no farther than `outward[i]` and `inward[j]`.
        """
