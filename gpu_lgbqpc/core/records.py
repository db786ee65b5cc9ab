"""The flat arrays that pass between the algorithm and a back end."""

import math
from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.core.arrays import (
    DeviceFloat32s,
    DeviceFloats,
    DeviceInt32s,
    DeviceInt64s,
    Flags,
    Floats,
    Int16s,
    Int32s,
    Int64s,
)


class Nodes(NamedTuple):
    """The balls of a division tree. A ball owns positions `start : start + size` of the rows."""

    start: DeviceInt64s  # (capacity,)
    size: DeviceInt64s  # (capacity,)
    mass: DeviceInt64s  # (capacity,) the size, with each row counted by its multiplicity
    coverage: DeviceInt64s  # (capacity,)
    radius: DeviceFloats  # (capacity,) mean distance to the centre
    max_radius: DeviceFloats  # (capacity,) 0 exactly when the ball cannot be divided
    center: DeviceFloats  # (capacity, d)
    alpha: DeviceFloats  # (capacity, d) the row farthest from the centre
    beta: DeviceFloats  # (capacity, d) the row farthest from alpha


class TreeTable(NamedTuple):
    """A tree. Children come in pairs, alpha's first, and have higher numbers than their parent."""

    nodes: Nodes
    child: DeviceInt64s  # (capacity,) the first of a node's two, or 0 while it has none


class Limits(NamedTuple):
    """Which balls to divide: those above `max_radius`, or both above `radius` and below `size`, or
    of more than `max_rows`. A point exceeds no limits."""

    max_radius: float = math.inf
    radius: float = math.inf
    size: float = 0
    max_rows: float = math.inf

    def exceeded_by(self, max_radius: Floats, radius: Floats, size: Int64s) -> Flags:
        is_sparse = (radius > self.radius) & (size < self.size)
        is_large = (size > self.max_rows) & (max_radius > 0)
        return (max_radius > self.max_radius) | is_sparse | is_large


class TreeCut(NamedTuple):
    """Nodes that share out all rows, and the nodes above them. Both are on the host."""

    balls: Int64s
    above: Int64s


class Farthest(NamedTuple):
    """Each ball's farthest row from some point; the lexicographically least on a tie."""

    squared: Floats  # (m,) its squared distance
    row: Floats  # (m, d)


class Neighbors(NamedTuple):
    """Each ball's nearest balls, by rising gap and then by number."""

    ball: DeviceInt32s  # (p, k)
    distance: DeviceFloats  # (p, k) between centres

    def nearest(self, k: int) -> "Neighbors":
        """Keep the first `k` of each ball."""
        return Neighbors(self.ball[:, :k], self.distance[:, :k])

    def contiguous(self) -> "Neighbors":
        """Give lists on the host in C order."""
        return Neighbors(np.ascontiguousarray(self.ball), np.ascontiguousarray(self.distance))


class Denser(NamedTuple):
    """Each ball's nearest denser ball along the graph."""

    delta: DeviceFloats  # (p,) infinite for the densest ball of a component
    parent: DeviceInt32s  # (p,) -1 where delta is infinite
    engine: str  # what ran the long searches


class Router(NamedTuple):
    """The divisions above a set of balls, root first. It is empty for a single ball."""

    pivots: Floats  # (p - 1, 2, d) alpha and beta
    branches: Int32s  # (p - 1, 2) the next division, or ~ball
    scale: float  # the power of two that takes a user's rows to the pivots' units


class Projection(NamedTuple):
    """The map from wide rows to a few features: (row - shift) @ basis / unit.

    A row's residual is the length of what that leaves out.
    """

    shift: Floats  # (d,)
    basis: Int16s  # (d, r) a column's magnitudes sum to less than 2**BASIS_SUM_BITS
    unit: float  # a power of two, the length of each column
    has_residual: bool = False  # The residual, times RESIDUAL_SCALE, follows as a last feature.
    keeps_length: bool = False  # The r features are stretched to the shifted row's length too.

    @property
    def width(self) -> int:
        return self.basis.shape[1] + self.has_residual


class Centered(NamedTuple):
    """A sample less its mean, with no subnormal number, which a GPU would flush."""

    mean: Floats  # (d,)
    rows: DeviceFloat32s  # (n, d)
    columns: DeviceFloat32s  # (d, n)


class InvertedLists(NamedTuple):
    """The points of each cell, and the grid of whole numbers to which they are rounded."""

    points: Int32s  # (m,) cell after cell; a point may be on several
    offsets: Int64s  # (s + 1,) no cell is empty
    origin: Floats  # (s, d)
    scale: Floats  # (s,) a power of two: grid steps to a unit of length


class Assignment(NamedTuple):
    """What is known of each row, once it has found its nearest landmarks."""

    ball: DeviceInt32s  # (n,)
    distance: DeviceFloats  # (n,) to the nearest landmark, and later to the ball's centre
    spacing: DeviceFloats  # (n,) to SPACING_NEIGHBORS of them, in all features; 0 for a landmark


class BallTally(NamedTuple):
    """Sums over each ball's rows, on the host. A row counts by its multiplicity."""

    sizes: Int64s
    distances: Int64s
    within: Int64s  # The rows that are no farther than the ball's limit.
    farthest: Floats

    def merged(self, other: "BallTally") -> "BallTally":
        sums = (own + more for own, more in zip(self[:3], other[:3], strict=True))
        return BallTally._make([*sums, np.maximum(self.farthest, other.farthest)])
