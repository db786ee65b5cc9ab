"""What the algorithm asks of a back end. A back end is a module with these names in it.

Arrays are C-ordered arrays of the back end's `xp`, with one entry a ball. Every result is defined
to the bit: see `cpu_fallback.arithmetic`.
"""

from contextlib import AbstractContextManager
from typing import Any, Protocol

from cpu_fallback.dendrogram import Walks
from cpu_fallback.records import (
    Array,
    Denser,
    Farthest,
    Graph,
    Links,
    Neighbors,
    Nodes,
    Projection,
    Router,
    Shelving,
    Ties,
)


class Rows(Protocol):
    """The working copy of X, and the passes over it.

    A ball's centre is `anchor + offset`, and a row's distance to it is the length of
    `(row - anchor) - offset`. Terms are truncated to int64 after they are multiplied by `scale`.
    The results of a pass over parts of a ball merge exactly, by sum or by maximum.
    """

    shape: tuple[int, int]

    def bounds(self) -> tuple[Array, Array]:
        """Give each feature's least and greatest value on the host; not finite if X is not."""

    def rescale(self, factor: float) -> None:
        """Multiply every value by a power of two."""

    def batch(self, start: Array, size: Array, n_rows: int | None = None) -> Any:
        """Prepare disjoint balls for some passes. A batch is spent once its balls are split.

        A batch's `n_rows` is its summed size. Giving it saves a wait for the device.
        """

    def sum_offsets(self, batch: Any, anchor: Array, scale: Array) -> Array:
        """Sum row - anchor; shape (m, d)."""

    def sum_distances(
        self, batch: Any, anchor: Array, offset: Array, scale: Array
    ) -> tuple[Array, Farthest]:
        """Sum the distances to the centre, and find the row farthest from it."""

    def cover(
        self, batch: Any, anchor: Array, offset: Array, limit: Array, alpha: Array
    ) -> tuple[Array, Farthest]:
        """Count rows within squared distance `limit`, and find the row farthest from alpha."""

    def split(self, batch: Any, alpha: Array, beta: Array) -> tuple[Array, Array]:
        """Move alpha's rows to the front. Give their count, and each side's reach, shape (m, 2).

        A side's reach is the largest squared distance from its pivot to one of its rows.
        """

    def sum_squares(self, batch: Any, center: Array, scale: Array) -> Array:
        """Sum (row - center) ** 2 by feature; shape (m, d)."""

    def sum_products(
        self, batch: Any, center: Array, scale: Array, first: slice, second: slice
    ) -> Array:
        """Sum z[first] z[second]^T in float64, where z = rint((row - center) * scale).

        `scale` has shape (m, d) and keeps every sum below 2**53, so the sums are exact.
        """

    def matrix(self) -> Array:
        """Give the rows in their present order, as a new array of shape (n, d)."""

    def membership(self, start: Array, size: Array) -> Array:
        """Number each row of X, as int32, by its ball. The balls are in order and cover X."""


class FusedRows(Protocol):
    """An optional shortcut that a back end's rows may offer."""

    def divide_whole(self, nodes: Nodes, parents: Array, first_child: int) -> Array:
        """Do the work of `balls.division.divide`. Give the places of the parents left undone."""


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

    def to_host(self, array: Array, /) -> Array: ...

    def room_for(self, needed: int, job: str, /) -> AbstractContextManager[None]: ...

    def load_rows(self, X: Array, /) -> Rows: ...

    def nearest_balls(self, centers: Array, radii: Array, k: int, /) -> Neighbors: ...

    def nearest_denser_anywhere(
        self, centers: Array, radii: Array, density: Array, queries: Array, /
    ) -> Array: ...

    def ball_graph(self, neighbors: Neighbors, radii: Array, /) -> Graph: ...

    def relative_quality(self, quality: Array, neighbors: Neighbors, /) -> Array: ...

    def nearest_denser(self, graph: Graph, density: Array, /) -> Denser: ...

    def geodesic_distances(self, graph: Graph, sources: Array, /) -> Array: ...

    def route(self, X: Array, router: Router, /) -> Array: ...

    def label_rows(self, ball_labels: Array, membership: Array, /) -> Array: ...

    def hash_rows(self, X: Array, /) -> Array: ...

    def project(self, X: Array, projection: Projection, /) -> Array: ...

    def stock_shelves(self, points: Array, shelving: Shelving, /) -> Any: ...

    def search_shelves(
        self, shelves: Any, queries: Array, probes: Array, k: int, is_own: bool, /
    ) -> Array: ...

    def measure_neighbors(self, queries: Array, points: Array, found: Array, /) -> Neighbors: ...

    def sum_by_ball(self, rows: Array, ball: Array, anchor: Array, scale: Array, /) -> Array: ...

    def tie_balls(
        self, neighbors: Neighbors, scale: Array, mass: Array, density: Array, /
    ) -> Ties: ...

    def vote(
        self, ties: Ties, labels: Array, count: int, fixed: Array, rounds: int, soft: bool, /
    ) -> Array: ...

    def link_groups(self, ties: Ties, labels: Array, count: int, /) -> Links: ...

    def merge_groups(self, links: Links, mass: Array, /) -> tuple[Array, Array]: ...

    @property
    def walks(self) -> Walks: ...
