"""Nearest balls by gap, in NumPy.

Balls in tree order lie near their numeric neighbours. A tile of queries takes a first bound from
the balls numbered around it, skips every box of balls beyond that bound, and shortlists the rest
with a matrix product. The exact formula decides. Any order gives the same result, only slower.
"""

import numpy as np

from gpu_lgbqpc.core.arithmetic import sum_of_squares
from gpu_lgbqpc.core.arrays import (
    DeviceFlags,
    DeviceFloats,
    DeviceIndices,
    DeviceInt64s,
    Floats,
    Int32s,
    Int64s,
)
from gpu_lgbqpc.core.records import Neighbors
from gpu_lgbqpc.core.segments import Segments

QUERIES_PER_TILE = 48
BALLS_PER_BOX = 16
CANDIDATES_PER_TILE = 2048
EPSILON = float(np.finfo(np.float64).eps)


def is_denser(density: DeviceFloats, ball: DeviceIndices, other: DeviceInt64s) -> DeviceFlags:
    """Tell whether `ball` ranks before `other`: by falling density, then by number."""
    own, others = density[ball], density[other]
    return (own > others) | ((own == others) & (ball < other))


class BallIndex:
    """The balls, with a bounding box for each run of them."""

    def __init__(self, centers: Floats, radii: Floats, density: Floats | None) -> None:
        self.centers, self.radii, self.density = centers, radii, density
        self.columns = np.ascontiguousarray(centers.T)
        self.box_start = np.arange(0, len(radii), BALLS_PER_BOX)
        self.box_size = np.minimum(BALLS_PER_BOX, len(radii) - self.box_start)
        self.low = np.minimum.reduceat(centers, self.box_start)
        self.high = np.maximum.reduceat(centers, self.box_start)
        self.box_radius = np.maximum.reduceat(radii, self.box_start)
        # Bounds the relative rounding error of a squared distance in either form.
        self.error = 4 * (centers.shape[1] + 4) * EPSILON

    def search(self, queries: Int64s, k: int) -> Neighbors:
        """Search for one tile of queries."""
        window = np.arange(max(queries[0] - k, 0), min(queries[-1] + k + 1, len(self.radii)))
        window = window[: CANDIDATES_PER_TILE + k]
        least, most = self.gap_range(queries, window)
        bound = np.partition(most, k - 1, axis=1)[:, k - 1]
        shortlist = [self.within(least, bound, window)]

        candidates = self.balls_in_reach(queries, bound)
        candidates = candidates[(candidates < window[0]) | (candidates > window[-1])]
        for begin in range(0, len(candidates), CANDIDATES_PER_TILE):
            tile = candidates[begin : begin + CANDIDATES_PER_TILE]
            least, tile_most = self.gap_range(queries, tile)
            most = np.partition(np.hstack([most, tile_most]), k - 1, axis=1)[:, :k]
            bound = most[:, k - 1]
            shortlist.append(self.within(least, bound, tile))

        slot, ball, least = (np.concatenate(part) for part in zip(*shortlist, strict=True))
        kept = least <= bound[slot]
        return self.select(queries, slot[kept], ball[kept], k)

    def gap_range(self, queries: Int64s, balls: Int64s) -> tuple[Floats, Floats]:
        """Bracket each gap from below and above; both are infinite for a pair that is barred."""
        origin = self.centers[queries[len(queries) // 2]]
        near, far = self.centers[queries] - origin, self.centers[balls] - origin
        norms = np.einsum("ij,ij->i", near, near)[:, None] + np.einsum("ij,ij->i", far, far)
        squared = norms - 2 * near @ far.T
        slack = norms * self.error + np.finfo(np.float64).tiny
        radii = self.radii[queries, None] + self.radii[balls]
        if self.density is None:
            radii[queries[:, None] == balls] = -np.inf
        else:
            radii[~is_denser(self.density, balls, queries[:, None])] = -np.inf
        return np.sqrt(np.maximum(squared - slack, 0)) - radii, np.sqrt(squared + slack) - radii

    @staticmethod
    def within(least: Floats, bound: Floats, balls: Int64s) -> tuple[Int64s, Int64s, Floats]:
        finite_bound = np.minimum(bound, np.finfo(np.float64).max)
        slot, column = np.nonzero(least <= finite_bound[:, None])
        return slot, balls[column], least[slot, column]

    def balls_in_reach(self, queries: Int64s, bound: Floats) -> Int64s:
        """List the balls of every box that may hold a gap within some query's bound."""
        centers = self.centers[queries]
        apart = np.maximum(self.low - centers.max(axis=0), centers.min(axis=0) - self.high).clip(0)
        distance = np.sqrt(np.einsum("ij,ij->i", apart, apart)) * (1 - self.error)
        radii = (self.box_radius + self.radii[queries].max()) * (1 + self.error)
        boxes = np.flatnonzero(distance - radii <= bound.max())
        return Segments(self.box_start[boxes], self.box_size[boxes]).positions

    def select(self, queries: Int64s, slot: Int64s, ball: Int64s, k: int) -> Neighbors:
        """Rank the shortlisted pairs by the exact formula."""
        query = queries[slot]
        distance = np.sqrt(sum_of_squares(column[query] - column[ball] for column in self.columns))
        gap = distance - (self.radii[query] + self.radii[ball])
        ranked = np.lexsort((ball, gap, slot))
        best = ranked[
            np.searchsorted(slot[ranked], np.arange(len(queries)))[:, None] + np.arange(k)
        ]
        return Neighbors(ball[best].astype(np.int32), distance[best])


def _search(index: BallIndex, queries: Int64s, k: int) -> Neighbors:
    tiles = [
        index.search(queries[begin : begin + QUERIES_PER_TILE], k)
        for begin in range(0, len(queries), QUERIES_PER_TILE)
    ]
    return Neighbors(*(np.concatenate(part) for part in zip(*tiles, strict=True)))


def nearest_balls(centers: Floats, radii: Floats, k: int) -> Neighbors:
    """Find each ball's `k` others of least gap, for 1 <= k < p."""
    return _search(BallIndex(centers, radii, None), np.arange(len(radii)), k)


def nearest_denser_anywhere(
    centers: Floats, radii: Floats, density: Floats, queries: Int64s
) -> Int32s:
    """Find the denser ball of least gap for rising `queries`, none of them the densest."""
    return _search(BallIndex(centers, radii, density), queries, 1).ball[:, 0]
