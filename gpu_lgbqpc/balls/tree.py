"""The division tree: a table of balls that grows on request."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.backends.protocols.tree import Rows
from gpu_lgbqpc.balls.division import divide, measure
from gpu_lgbqpc.core.arithmetic import sum_of_squares
from gpu_lgbqpc.core.arrays import DeviceReals, Floats, Int64s, Reals
from gpu_lgbqpc.core.records import Limits, Nodes, TreeTable
from gpu_lgbqpc.core.trees import Grower, sibling_pairs
from gpu_lgbqpc.inputs.faults import refuse_faults
from gpu_lgbqpc.inputs.validation import MAX_ROWS

# Data whose largest magnitude has a binary exponent outside this range is rescaled to its top.
PLAIN_EXPONENTS = range(-100, 401)


class Tree:
    """The rows on a back end, and every ball measured so far. Node 0 is the root.

    The table is on the back end, and lists of nodes are on the host. Back ends may number the same
    balls differently, so no result depends on the numbers.

    Lengths are `scale` times the user's, so that no square overflows. That power of two changes no
    rounding, and is 1 for ordinary data.
    """

    def __init__(self, backend: Backend, rows: Rows, root: Nodes, scale: float = 1.0) -> None:
        self.backend, self.xp, self.rows, self.scale = backend, backend.xp, rows, scale
        self.nodes, self.count = root, len(root.size)
        self.mass = int(root.mass.sum())
        self.child = np.zeros(self.count, np.int64)
        self.grower = rows.shortcuts.grower
        if self.xp is not np:
            self.nodes, self.child = Nodes(*map(self.xp.asarray, root)), self.xp.asarray(self.child)

    @property
    def table(self) -> TreeTable:
        return TreeTable(self.nodes, self.child)

    def reserve(self, extra: int, is_all: bool = False) -> None:
        """Make room for `extra` more nodes, and for many more unless that `is_all`."""
        if min(self.count + extra, 2 * self.rows.shape[0]) <= len(self.child):
            return
        n_rows, n_features = self.rows.shape
        node_bytes = 24 * n_features + 56
        capacity = max(self.count + extra, 2 * self.count, self.backend.spare_bytes // node_bytes)
        capacity = min(self.count + extra if is_all else capacity, 2 * n_rows)
        needed = min(self.count + extra, capacity)
        with self.backend.room_for(needed * node_bytes, f"A tree of {needed:,} balls"):
            # One allocation of 8-byte words gets huge pages, where ten would not.
            words = self.xp.empty(capacity * node_bytes // 8)
        grown = []
        for old in (*self.nodes, self.child):
            shape = capacity, *old.shape[1:]
            grown.append(words[: math.prod(shape)].view(old.dtype).reshape(shape))
            self.xp.copyto(grown[-1][: self.count], old[: self.count])
            words = words[math.prod(shape) :]
        self.nodes, self.child = Nodes(*grown[:-1]), grown[-1]

    def divide(self, parents: Int64s) -> None:
        """Divide balls that have no children yet and hold more than one distinct row."""
        self.reserve(2 * len(parents))
        if self.grower:
            self.count = self.grower.divide(self.table, self.count, parents)
            return
        children = slice(self.count, self.count + 2 * len(parents))
        self.measure_children(parents, children.start)
        self.child[parents] = np.arange(children.start, children.stop, 2)
        self.child[children], self.count = 0, children.stop

    def measure_children(self, parents: Int64s, first_child: int) -> None:
        divide(self.rows, self.nodes, parents, first_child + 2 * np.arange(len(parents)))

    def look_ahead(self, largest_leaf: int) -> None:
        """Hear that most balls above this size will be divided. Only a tree on Dask gains by it."""

    def children_of(self, parents: Int64s) -> Int64s:
        """List the children of divisible balls in pairs, dividing those that have none yet."""
        (first,) = self.fetch(parents, self.child)
        if not first.all():
            self.divide(parents[first == 0])
            (first,) = self.fetch(parents, self.child)
        return sibling_pairs(first)

    def grow(
        self, limits: Limits, then: Limits | None = None, max_levels: float = math.inf
    ) -> None:
        """Divide each leaf that exceeds `limits`, and each ball below it that exceeds `then`.

        `then` is the same as `limits` unless it is given.
        """
        then = then or limits
        if self.grower and max_levels == math.inf:
            self._grow_on_device(self.grower, limits, then)
            return
        leaves, measures = self.leaves()
        parents = leaves[limits.exceeded_by(*measures)]
        while len(parents) and max_levels > 0:
            first_child, max_levels = self.count, max_levels - 1
            self.divide(parents)
            children = self.measures(slice(first_child, self.count))
            parents = first_child + np.flatnonzero(then.exceeded_by(*children))

    def _grow_on_device(self, grower: Grower, limits: Limits, then: Limits) -> None:
        n_old = self.count
        while True:
            self.reserve(2)
            self.count = grower.grow(self.table, self.count, n_old, limits, then)
            is_full = self.count + 2 > len(self.child)
            if not is_full or len(self.child) >= 2 * self.rows.shape[0]:
                return

    def fetch(self, nodes: Int64s | slice, *columns: DeviceReals) -> list[Reals]:
        """Bring some entries of the table's columns to the host, with one wait."""
        if self.xp is np:
            return [_rows_of(column, nodes) for column in columns]
        if isinstance(nodes, slice):
            return self.backend.all_to_host([column[nodes] for column in columns])
        nodes = self.xp.asarray(nodes)
        return self.backend.all_to_host([self.backend.take(column, nodes) for column in columns])

    def measures(self, nodes: Int64s | slice) -> list[Reals]:
        """Give what `Limits` judge: the largest radii, the mean radii and the sizes."""
        return self.fetch(nodes, self.nodes.max_radius, self.nodes.radius, self.nodes.size)

    def leaves(self) -> tuple[Int64s, list[Reals]]:
        """List the nodes that have no children, with their `measures`."""
        columns = self.child, self.nodes.max_radius, self.nodes.radius, self.nodes.size
        child, *measures = self.fetch(slice(self.count), *columns)
        leaves = np.flatnonzero(child == 0)
        return leaves, [each[leaves] for each in measures]


def _rows_of(table: Reals, nodes: Int64s | slice) -> Reals:
    return table[nodes] if isinstance(nodes, slice) else table.take(nodes, axis=0)


def init_tree(
    backend: Backend,
    X: DeviceReals,
    refuse: Callable[[], None] | None = None,
    multiplicity: Int64s | None = None,
) -> Tree:
    """Load a matrix on a back end and measure its root ball. `refuse` explains a NaN."""
    if len(X) > MAX_ROWS:
        raise ValueError(f"X has {len(X):,} rows, and one device takes {MAX_ROWS:,}. Use Dask.")
    with np.errstate(over="ignore"):
        rows = backend.load_rows(X, multiplicity)
    low, high = rows.bounds()
    if not (np.isfinite(low).all() and np.isfinite(high).all()):
        (refuse or partial(refuse_faults, X))()
    return root_tree(backend, rows, low, high)


def scale_for(magnitude: float) -> float:
    """Give the power of two that takes rows with this largest magnitude to a tree's units."""
    exponent = math.frexp(magnitude)[1]
    return 1.0 if exponent in PLAIN_EXPONENTS else 2.0 ** min(PLAIN_EXPONENTS[-1] - exponent, 1000)


def root_tree(
    backend: Backend, rows: Rows, low: Floats, high: Floats, scale: float | None = None
) -> Tree:
    """Start a tree on rows that lie between `low` and `high`."""
    scale = scale or scale_for(max(-low.min(), high.max()))
    if scale != 1:
        rows.rescale(scale)
    # The corner of the bounding box is an anchor that does not depend on the order of the rows.
    reach = sum_of_squares((high * scale - low * scale)[:, None])
    root = np.zeros(1, np.int64), np.array([rows.shape[0]]), low[None] * scale, reach
    return Tree(backend, rows, measure(rows, *root), scale)
