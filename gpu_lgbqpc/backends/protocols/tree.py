"""The steps that divide rows into a tree of granular balls, and choose a cut of it."""

from typing import Any, Protocol

from gpu_lgbqpc.core.arrays import (
    DeviceFloats,
    DeviceInt32s,
    DeviceInt64s,
    DeviceReals,
    Floats,
    Int64s,
)
from gpu_lgbqpc.core.records import Farthest, Limits, Nodes, Router, TreeCut, TreeTable
from gpu_lgbqpc.core.trees import Shortcuts


class Rows(Protocol):
    """The working copy of X, and the passes over it.

    A ball's centre is `anchor + offset`, and a row's distance to it is the length of
    `(row - anchor) - offset`. Terms are truncated to int64 after they are multiplied by `scale`.
    The results of a pass over parts of a ball merge exactly, by sum or by maximum.

    Weighted rows each have a multiplicity, a whole number from 1 up, by which `sum_offsets`,
    `sum_distances` and `cover` multiply their terms. Only the paper's method needs the other sums.
    """

    shape: tuple[int, int]
    is_weighted: bool

    @property
    def shortcuts(self) -> Shortcuts:
        """The loops that this back end runs by itself."""

    def bounds(self) -> tuple[Floats, Floats]:
        """Give each feature's least and greatest value on the host; not finite if X is not."""

    def rescale(self, factor: float) -> None:
        """Multiply every value by a power of two."""

    def batch(self, start: Int64s, size: Int64s) -> Any:
        """Prepare disjoint balls for some passes. A batch is spent once its balls are split."""

    def sum_multiplicities(self, batch: Any) -> Int64s:
        """Sum the multiplicities of weighted rows."""

    def sum_offsets(self, batch: Any, anchor: Floats, scale: Floats) -> Int64s:
        """Sum row - anchor; shape (m, d)."""

    def sum_distances(
        self, batch: Any, anchor: Floats, offset: Floats, scale: Floats
    ) -> tuple[Int64s, Farthest]:
        """Sum the distances to the centre, and find the row farthest from it."""

    def cover(
        self,
        batch: Any,
        anchor: Floats,
        offset: Floats,
        limit: Floats,
        alpha: Floats,
    ) -> tuple[Int64s, Farthest]:
        """Count rows within squared distance `limit`, and find the row farthest from alpha."""

    def split(self, batch: Any, alpha: Floats, beta: Floats) -> tuple[Int64s, Floats]:
        """Move alpha's rows to the front. Give their count, and each side's reach, shape (m, 2).

        A side's reach is the largest squared distance from its pivot to one of its rows.
        """

    def sum_squares(self, batch: Any, center: DeviceFloats, scale: Floats) -> Int64s:
        """Sum (row - center) ** 2 by feature; shape (m, d)."""

    def sum_products(
        self, batch: Any, center: DeviceFloats, scale: Floats, first: slice, second: slice
    ) -> Floats:
        """Sum z[first] z[second]^T in float64, where z = rint((row - center) * scale).

        `scale` has shape (m, d) and keeps every sum below 2**53, so the sums are exact.
        """

    def matrix(self) -> DeviceFloats:
        """Give the rows in their present order, as a new array, with any multiplicities last."""

    def membership(self, start: Int64s, size: Int64s) -> DeviceInt32s:
        """Number each row of X, as int32, by its ball. The balls are in order and cover X."""


class TreeSteps(Protocol):
    @property
    def spare_bytes(self) -> int:
        """The room that a tree's table takes in advance."""

    def load_rows(self, X: DeviceReals, multiplicity: Int64s | None = None, /) -> Rows:
        """Make the working copy of X."""

    def score_nodes(self, nodes: Nodes, count: int, cost: float, gamma: float, /) -> DeviceFloats:
        """Score the first `count` nodes by their quality, less the cost of a ball."""

    def best_cut(self, child: DeviceInt64s, score: DeviceFloats, /) -> TreeCut:
        """Find the cut of the greatest total score."""

    def extend_cut(self, table: TreeTable, count: int, cut: TreeCut, limits: Limits, /) -> TreeCut:
        """Replace each ball that exceeds the limits by its children, until none does."""

    def route(self, X: DeviceReals, router: Router, /) -> DeviceInt32s:
        """Send rows down one division or more, and give the ball that each reaches."""
