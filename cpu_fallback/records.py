"""The flat arrays that pass between the algorithm and a back end."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np

# A NumPy array on the CPU back ends and a CuPy array on CUDA.
Array: TypeAlias = Any


class Nodes(NamedTuple):
    """The balls of a division tree. A ball owns positions `start : start + size` of the rows."""

    start: Array  # (capacity,) int64
    size: Array  # (capacity,) int64
    coverage: Array  # (capacity,) int64
    radius: Array  # (capacity,) float64, mean distance to the centre
    max_radius: Array  # (capacity,) float64, 0 exactly when the ball cannot be divided
    center: Array  # (capacity, d) float64
    alpha: Array  # (capacity, d) float64, the row farthest from the centre
    beta: Array  # (capacity, d) float64, the row farthest from alpha


class Farthest(NamedTuple):
    """Each ball's farthest row from some point; the lexicographically least on a tie."""

    squared: Array  # (m,) float64, its squared distance
    row: Array  # (m, d) float64


class Neighbors(NamedTuple):
    """Each ball's nearest balls, by rising gap and then by number."""

    ball: Array  # (p, k) int32
    distance: Array  # (p, k) float64, between centres

    def nearest(self, k: int) -> "Neighbors":
        """Keep the first `k` of each ball."""
        return Neighbors(self.ball[:, :k], self.distance[:, :k])


class Graph(NamedTuple):
    """An undirected graph in compressed rows. Each edge stands once in each direction."""

    offsets: Array  # (p + 1,) int64
    targets: Array  # (edges,) int32, in no set order within a row
    lengths: Array  # (edges,) float64, positive


class Denser(NamedTuple):
    """Each ball's nearest denser ball along the graph."""

    delta: Array  # (p,) float64, infinite for the densest ball of a component
    parent: Array  # (p,) int32, -1 where delta is infinite
    engine: str  # what ran the long searches


class Router(NamedTuple):
    """The divisions above a set of balls, root first. It is empty for a single ball."""

    pivots: Array  # (p - 1, 2, d) float64, alpha and beta
    branches: Array  # (p - 1, 2) int32, the next division, or ~ball
    scale: float  # the power of two that takes a user's rows to the pivots' units


class Projection(NamedTuple):
    """The map from wide rows to a few features: (row - shift) @ basis / unit."""

    shift: Array  # (d,) float64
    basis: Array  # (d, r) int16; a column's magnitudes sum to less than 2**BASIS_SUM_BITS
    unit: float  # a power of two, the length of each column


class Shelving(NamedTuple):
    """Points sorted onto shelves. Each shelf has its own grid of whole numbers."""

    points: Array  # (m,) int32, shelf after shelf; a point may be on several
    offsets: Array  # (s + 1,) int64; no shelf is empty
    origin: Array  # (s, d) float64
    scale: Array  # (s,) float64, a power of two: grid steps to a unit of length


class Ties(NamedTuple):
    """Weights between balls, in compressed rows. A pair stands once for each that lists it."""

    offsets: Array  # (p + 1,) int64
    targets: Array  # (2 p k,) int32, in no set order within a row
    weights: Array  # (2 p k,) int64, positive; their sum is below 2**62


class Links(NamedTuple):
    """The summed ties between groups of balls, on the host, in compressed rows by rising target.

    A group's entry for itself holds the ties within it, from both ends.
    """

    offsets: Array  # (m + 1,) int64
    targets: Array  # (links,) int32
    weights: Array  # (links,) int64

    @property
    def sources(self) -> Array:
        """The group at which each link starts."""
        return np.repeat(np.arange(len(self.offsets) - 1), np.diff(self.offsets))
