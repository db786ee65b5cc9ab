"""What the algorithm asks of a back end. A back end is a module with these names in it.

Arrays are C-ordered, with one entry a ball. A step that takes an array on the device also takes one
on the host. Every result is defined to the bit: see `cpu_fallback.arithmetic`.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import Any, Protocol

from cpu_fallback.arrays import (
    DeviceFloat32s,
    DeviceFloats,
    DeviceInt32s,
    DeviceInt64s,
    DeviceReals,
    Floats,
    Int32s,
    Int64s,
    Reals,
)
from cpu_fallback.dendrogram import Walks
from cpu_fallback.records import (
    Centered,
    Cut,
    Denser,
    Farthest,
    Graph,
    Limits,
    Links,
    Neighbors,
    Nodes,
    Projection,
    Router,
    Shelving,
    SparseRows,
    Table,
    Ties,
)


class Rows(Protocol):
    """The working copy of X, and the passes over it.

    A ball's centre is `anchor + offset`, and a row's distance to it is the length of
    `(row - anchor) - offset`. Terms are truncated to int64 after they are multiplied by `scale`.
    The results of a pass over parts of a ball merge exactly, by sum or by maximum.

    Weighted rows each stand for a whole number of copies, 1 or more, by which `sum_offsets`,
    `sum_distances` and `cover` multiply their terms. Only the paper's method needs the other sums.
    """

    shape: tuple[int, int]
    is_weighted: bool

    def bounds(self) -> tuple[Floats, Floats]:
        """Give each feature's least and greatest value on the host; not finite if X is not."""

    def rescale(self, factor: float) -> None:
        """Multiply every value by a power of two."""

    def batch(self, start: Int64s, size: Int64s) -> Any:
        """Prepare disjoint balls for some passes. A batch is spent once its balls are split."""

    def sum_copies(self, batch: Any) -> Int64s:
        """Sum the copies of weighted rows."""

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
        """Give the rows in their present order, as a new array; any copies are its last column."""

    def membership(self, start: Int64s, size: Int64s) -> DeviceInt32s:
        """Number each row of X, as int32, by its ball. The balls are in order and cover X."""


class FusedRows(Protocol):
    """Optional shortcuts that a back end's rows may offer, if they have no weights."""

    def divide_whole(self, nodes: Nodes, parents: Int64s, children: Int64s, heavy: float) -> Int64s:
        """Do the work of `balls.division.divide`. Give the places of the parents left undone.

        Children above `heavy` rows may lack their mean radius and coverage.
        """

    def spend_budget(
        self,
        divide: Callable[..., None],
        table: Table,
        count: int,
        budget: int,
        heavy: float,
        tolerance: float,
    ) -> tuple[int, Cut]:
        """Do as `Grower.spend_budget`, with a `divide` that has the rows and the nodes."""


class Grower(Protocol):
    """Rows may offer one as `grower`, to run whole loops over levels on their device.

    Each method gives the table's new count. It may number the new nodes in any order.
    """

    def divide(self, table: Table, count: int, parents: Int64s) -> int:
        """Divide those of `parents` that have no children. The table has room."""

    def grow(self, table: Table, count: int, n_old: int, first: Limits, then: Limits) -> int:
        """Do as `Tree.grow`, until the table is full. Nodes from `n_old` on count as below."""

    def spend_budget(
        self, table: Table, count: int, budget: int, heavy: float, tolerance: float
    ) -> tuple[int, Cut]:
        """Do as `balls.budget`. The table has room."""


class Backend(Protocol):
    """The heavy steps. `cpu_fallback` documents each one, and is the reference."""

    @property
    def name(self) -> str: ...

    @property
    def xp(self) -> Any: ...

    @property
    def working_copies(self) -> int: ...

    @property
    def spare_bytes(self) -> int: ...

    def to_host(self, array: DeviceReals, /) -> Reals: ...

    def all_to_host(self, arrays: Sequence[DeviceReals], /) -> list[Reals]: ...

    def resident(self, X: DeviceReals, spare: int, /) -> DeviceReals: ...

    def take(self, table: DeviceReals, places: Int64s, /) -> DeviceReals: ...

    def take_rows(self, X: DeviceReals, places: Int64s, /) -> DeviceFloats: ...

    def widen_rows(self, X: DeviceReals, factor: float, /) -> DeviceFloats: ...

    def room_for(self, needed: int, job: str, /) -> AbstractContextManager[None]: ...

    def load_rows(self, X: DeviceReals, copies: Int64s | None = None, /) -> Rows: ...

    def score_nodes(
        self, nodes: Nodes, count: int, cost: float, gamma: float, /
    ) -> DeviceFloats: ...

    def best_cut(self, child: DeviceInt64s, score: DeviceFloats, /) -> Cut: ...

    def extend_cut(self, table: Table, count: int, cut: Cut, limits: Limits, /) -> Cut: ...

    def nearest_balls(self, centers: Floats, radii: Floats, k: int, /) -> Neighbors: ...

    def nearest_denser_anywhere(
        self, centers: Floats, radii: Floats, density: Floats, queries: Int64s, /
    ) -> Int32s: ...

    def ball_graph(self, neighbors: Neighbors, k: int, radii: DeviceFloats, /) -> Graph: ...

    def relative_quality(
        self, quality: DeviceFloats, neighbors: Neighbors, k: int, /
    ) -> DeviceFloats: ...

    def nearest_denser(self, graph: Graph, density: DeviceFloats, engine: str, /) -> Denser: ...

    def geodesic_distances(self, graph: Graph, sources: Int64s, engine: str, /) -> DeviceFloats: ...

    def route(self, X: DeviceReals, router: Router, /) -> DeviceInt32s: ...

    def label_rows(self, ball_labels: Int32s, membership: DeviceInt32s, /) -> DeviceInt32s: ...

    def hash_rows(self, X: DeviceReals, /) -> DeviceInt64s: ...

    def row_extents(self, sample: DeviceReals, middle: Floats, /) -> Floats: ...

    def center_rows(self, sample: DeviceReals, middle: Floats, divisor: Floats, /) -> Centered: ...

    def orthonormal(self, vectors: Floats, /) -> Floats: ...

    def round_columns(self, matrix: Floats, /) -> Projection: ...

    def project(self, X: DeviceReals, projection: Projection, /) -> DeviceFloats: ...

    def project_sparse(self, X: SparseRows, projection: Projection, /) -> DeviceFloats: ...

    def unit_rows(self, X: DeviceReals, /) -> DeviceFloat32s: ...

    def stock_shelves(self, points: DeviceFloats, shelving: Shelving, /) -> Any: ...

    def search_shelves(
        self, shelves: Any, queries: DeviceFloats, probes: DeviceInt32s, k: int, is_own: bool, /
    ) -> DeviceInt32s: ...

    def measure_neighbors(
        self, queries: DeviceFloats, points: DeviceFloats, found: DeviceInt32s, /
    ) -> Neighbors: ...

    def refine_neighbors(
        self, points: DeviceFloats, neighbors: Neighbors, /
    ) -> tuple[Neighbors, int]: ...

    def connected_components(
        self, neighbors: Neighbors, outward: Floats, inward: Floats, /
    ) -> Int32s: ...

    def sum_by_ball(
        self,
        rows: DeviceFloats,
        ball: DeviceInt32s,
        anchor: DeviceFloats,
        scale: DeviceFloats,
        copies: DeviceInt64s | None,
        /,
    ) -> DeviceInt64s: ...

    def tie_balls(
        self,
        neighbors: Neighbors,
        scale: DeviceFloats,
        mass: DeviceFloats,
        density: DeviceFloats,
        /,
    ) -> Ties: ...

    def vote(
        self, ties: Ties, labels: Int32s, count: int, fixed: Int64s, rounds: int, soft: bool, /
    ) -> Int32s: ...

    def link_groups(self, ties: Ties, labels: Int32s, count: int, /) -> Links: ...

    def sum_by_group(
        self, points: DeviceFloats, weight: Floats, labels: Int32s, count: int, /
    ) -> Floats: ...

    def window_sums(
        self, places: Floats, points: Floats, weight: Floats, unit: float, radii: Floats, /
    ) -> Floats: ...

    def merge_groups(self, links: Links, mass: Floats, /) -> tuple[Int64s, Int64s]: ...

    @property
    def walks(self) -> Walks: ...


class Parts(Protocol):
    """A job's rows as one part in memory or as many on Dask, in no set order.

    A step is called as `step(backend, part, *shared)`, and must not change its part.
    """

    def update(self, step: Callable[..., Any], *shared: Any) -> "Parts":
        """Give the parts that `step` makes of these."""

    def results(self, step: Callable[..., Any], *shared: Any) -> Iterator[Any]:
        """Yield what `step` gives for each part. Only a few results are held at a time."""
