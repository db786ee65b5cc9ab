"""The division tree: a table of balls that grows on request, a whole level at a time."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cpu_fallback.arithmetic import sum_of_squares
from cpu_fallback.arrays import DeviceFlags, DeviceInt64s, DeviceReals, Floats, Int64s, Reals
from cpu_fallback.records import Nodes
from gpu_lgbqpc.backends.protocols import Backend, Rows
from gpu_lgbqpc.balls.division import divide, measure, sibling_pairs
from gpu_lgbqpc.inputs.faults import refuse_faults
from gpu_lgbqpc.inputs.validation import MAX_ROWS

# Data whose largest magnitude has a binary exponent outside this range is rescaled to its top.
PLAIN_EXPONENTS = range(-100, 401)


class Level(NamedTuple):
    """Balls divided together. Their children are consecutive nodes, in pairs, alpha's first."""

    parents: DeviceInt64s
    children: slice


class Tree:
    """The rows on a back end, and every ball measured so far. Node 0 is the root.

    Lengths are `scale` times the user's, so that no square overflows. That power of two changes no
    rounding, and is 1 for ordinary data.
    """

    def __init__(self, backend: Backend, rows: Rows, root: Nodes, scale: float = 1.0) -> None:
        self.backend, self.xp, self.rows, self.scale = backend, backend.xp, rows, scale
        self.nodes, self.count = root, len(root.size)
        # The first of each node's two children, or 0 while it has none.
        self.child = self.xp.zeros(self.count, np.int64)

    def reserve(self, extra: int) -> None:
        """Make room for `extra` more nodes."""
        if self.count + extra <= len(self.child):
            return
        n_rows, n_features = self.rows.shape
        node_bytes = 24 * n_features + 56
        capacity = max(self.count + extra, 2 * self.count, self.backend.spare_bytes // node_bytes)
        capacity = min(capacity, 2 * n_rows)
        needed = min(self.count + extra, capacity)
        with self.backend.room_for(needed * node_bytes, f"A tree of {needed:,} balls"):
            # One allocation of 8-byte words gets huge pages, where ten would not.
            words = self.xp.empty(capacity * node_bytes // 8)
        grown = []
        for old in (*self.nodes, self.child):
            shape = capacity, *old.shape[1:]
            grown.append(words[: math.prod(shape)].view(old.dtype).reshape(shape))
            grown[-1][: self.count], words = old[: self.count], words[math.prod(shape) :]
        self.nodes, self.child = Nodes(*grown[:-1]), grown[-1]

    def divide(self, parents: DeviceInt64s) -> Level:
        """Divide balls that have no children yet and hold more than one distinct row."""
        self.reserve(2 * len(parents))
        children = slice(self.count, self.count + 2 * len(parents))
        self.measure_children(parents, children.start)
        self.child[parents] = self.xp.arange(children.start, children.stop, 2)
        self.child[children], self.count = 0, children.stop
        return Level(parents, children)

    def measure_children(self, parents: DeviceInt64s, first_child: int) -> None:
        divide(self.xp, self.rows, self.nodes, parents, first_child)

    def look_ahead(self, largest_leaf: int) -> None:
        """Hear that most balls above this size will be divided. Only a tree on Dask gains by it."""

    def children_of(self, parents: DeviceInt64s) -> DeviceInt64s:
        """List the children of divisible balls in pairs, dividing those that have none yet."""
        undivided = parents[self.child[parents] == 0]
        if len(undivided):
            self.divide(undivided)
        return sibling_pairs(self.xp, self.child[parents])

    def is_open(self, nodes: Any, largest_leaf: int) -> DeviceFlags:
        """Mark the balls that hold more than `largest_leaf` rows and are not a point."""
        return (self.nodes.size[nodes] > largest_leaf) & (self.nodes.max_radius[nodes] > 0)

    def grow(
        self, leaves: DeviceInt64s, largest_leaf: int, most_levels: float = math.inf
    ) -> list[Level]:
        """Divide `leaves` until each ball under them is a point or within `largest_leaf` rows."""
        levels: list[Level] = []
        parents = leaves[self.is_open(leaves, largest_leaf)]
        while len(parents) and len(levels) < most_levels:
            levels.append(level := self.divide(parents))
            is_open = self.is_open(level.children, largest_leaf)
            parents = self.xp.flatnonzero(is_open) + level.children.start
        return levels

    def fetch(self, nodes: Any, *columns: DeviceReals) -> Reals:
        """Bring some entries of like columns to the host in one transfer, a row for each column."""
        return self.backend.to_host(self.xp.stack([column[nodes] for column in columns]))


def plant(
    backend: Backend,
    X: DeviceReals,
    refuse: Callable[[], None] | None = None,
    copies: Int64s | None = None,
) -> Tree:
    """Load a matrix on a back end and measure its root ball. `refuse` explains a NaN."""
    if len(X) > MAX_ROWS:
        raise ValueError(f"X has {len(X):,} rows, and one device takes {MAX_ROWS:,}. Use Dask.")
    with np.errstate(over="ignore"):
        rows = backend.load_rows(X, copies)
    low, high = rows.bounds()
    if not (np.isfinite(low).all() and np.isfinite(high).all()):
        (refuse or partial(refuse_faults, X))()
    return root_tree(backend, rows, low, high)


def root_tree(backend: Backend, rows: Rows, low: Floats, high: Floats) -> Tree:
    """Start a tree on rows that lie between `low` and `high`."""
    exponent, scale = math.frexp(max(-low.min(), high.max()))[1], 1.0
    if exponent not in PLAIN_EXPONENTS:
        scale = 2.0 ** min(PLAIN_EXPONENTS[-1] - exponent, 1000)
        rows.rescale(scale)
    # The corner of the bounding box is an anchor that does not depend on the order of the rows.
    reach = sum_of_squares((high * scale - low * scale)[:, None])
    xp = backend.xp
    root = np.zeros(1, np.int64), np.array([rows.shape[0]]), low[None] * scale, reach
    return Tree(backend, rows, measure(xp, rows, rows.shape[0], *map(xp.asarray, root)), scale)
