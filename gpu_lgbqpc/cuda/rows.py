"""The passes over rows, on the device. The protocol `Rows` says what each one returns."""

from typing import Any

import cupy as cp
import numpy as np

from cpu_fallback.arithmetic import COVERAGE_SLACK, LEAST_REACH, SUM_BITS
from cpu_fallback.arrays import (
    DeviceFloats,
    DeviceInt32s,
    DeviceInt64s,
    DeviceReals,
    Floats,
    Int64s,
)
from cpu_fallback.records import Farthest, Nodes
from gpu_lgbqpc.cuda.launch import BLOCK, launch
from gpu_lgbqpc.cuda.transfer import device_chunks, to_host

BOUNDS_BLOCKS = 512
PRODUCT_ROWS_PER_BLOCK = 1024


class Batch:
    """Some balls as one flat run of rows: see kernels/batch.cuh."""

    def __init__(self, start: DeviceInt64s, first: DeviceInt64s, n_rows: int | None) -> None:
        self.count, self.first = len(start), first
        self.n_rows = int(first[-1]) if n_rows is None else n_rows
        self.owner = cp.empty(self.n_rows, np.int32)
        launch("statistics.find_owners", self.n_rows, first, self.count, self.n_rows, self.owner)
        self.arguments = self.owner, first, start, self.n_rows


class CudaRows:
    """A float64 copy of X, column by column, reordered so that each ball's rows are adjacent."""

    def __init__(self, X: DeviceReals, copies: Int64s | None = None) -> None:
        self.is_weighted = copies is not None
        self.copies = None if copies is None else cp.asarray(copies)  # By row of X.
        self.shape: tuple[int, int] = X.shape
        self.columns = cp.empty(X.shape[::-1])
        for rows, chunk in device_chunks(X):
            self.columns[:, rows] = chunk.T
        self.order = cp.arange(len(X), dtype=np.int32)

    def _launch(self, kernel: str, batch: Batch, *arguments: Any, threads: int = 0) -> None:
        matrix = self.columns, *self.shape
        launch(kernel, threads or batch.n_rows, *matrix, *batch.arguments, *arguments)

    def bounds(self) -> tuple[Floats, Floats]:
        n_rows, n_features = self.shape
        stripes = max(1, min(BOUNDS_BLOCKS // n_features, n_rows // (8 * BLOCK)))
        bounds, threads = cp.empty((2, n_features, stripes)), n_features * stripes * BLOCK
        launch("statistics.column_bounds", threads, self.columns, n_rows, stripes, bounds)
        negated_low, high = to_host(bounds).max(axis=2)
        return -negated_low, high

    def rescale(self, factor: float) -> None:
        self.columns *= factor

    def batch(self, start: DeviceInt64s, size: DeviceInt64s, n_rows: int | None = None) -> Batch:
        first = cp.zeros(len(size) + 1, np.int64)
        first[1:] = cp.cumsum(size)
        return Batch(start, first, n_rows)

    def sum_copies(self, batch: Batch) -> DeviceInt64s:
        sums = cp.zeros(batch.count, np.int64)
        launch(
            "statistics.sum_copies", batch.n_rows, *batch.arguments, self.copies, self.order, sums
        )
        return sums

    def divide_whole(self, nodes: Nodes, parents: DeviceInt64s, first_child: int) -> DeviceInt64s:
        """Divide a whole level, with the arithmetic by ball in four launches."""
        children = Nodes._make(column[first_child:][: 2 * len(parents)] for column in nodes)
        batch, scale, divisor = self._split_into(children, nodes, parents)
        self._measure(children, batch, scale, divisor)
        return parents[:0]

    def _split_into(
        self, children: Nodes, nodes: Nodes, parents: DeviceInt64s
    ) -> tuple[Batch, DeviceFloats, DeviceFloats]:
        """Give the children their ranges, and their anchors in place of centres."""
        m, d = len(parents), self.shape[1]
        start, size = cp.empty((2, m), np.int64)
        alpha, beta = cp.empty((2, m, d))
        table = nodes.start, nodes.size, nodes.alpha, nodes.beta
        launch("nodes.read_parents", m * d, parents, m, d, *table, start, size, alpha, beta)
        batch = self.batch(start, size)
        alpha_size, reach = self.split(batch, alpha, beta)

        first = cp.empty(2 * m + 1, np.int64)
        scale, divisor = cp.empty((2, 2 * m))
        sides = batch.first, start, alpha, beta, alpha_size, reach
        made = first, children.start, children.size, children.mass, children.center, scale, divisor
        launch("nodes.start_children", 2 * m * d, *sides, m, d, LEAST_REACH, SUM_BITS, *made)
        return Batch(children.start, first, batch.n_rows), scale, divisor

    def _measure(
        self, balls: Nodes, batch: Batch, scale: DeviceFloats, divisor: DeviceFloats
    ) -> None:
        anchor, (m, d) = balls.center, balls.center.shape
        offset = self.sum_offsets(batch, anchor, scale) / divisor[:, None]
        totals, alpha = self.sum_distances(batch, anchor, offset, scale)
        limit = cp.empty(m)
        launch("nodes.find_radii", m, totals, divisor, m, COVERAGE_SLACK, balls.radius, limit)
        covered, beta = self.cover(batch, anchor, offset, limit, alpha.row)
        found = offset, divisor, alpha.squared, covered, alpha.row, beta.row, m, d
        rest = balls.coverage, balls.max_radius, balls.center, balls.alpha, balls.beta
        launch("nodes.finish_children", m * d, *found, *rest)

    def sum_offsets(
        self, batch: Batch, anchor: DeviceFloats, scale: DeviceFloats, square: bool = False
    ) -> DeviceInt64s:
        sums = cp.zeros(anchor.shape, np.int64)
        self._launch(
            "statistics.sum_offsets", batch, self.copies, self.order, anchor, scale, square, sums
        )
        return sums

    def sum_squares(self, batch: Batch, center: DeviceFloats, scale: DeviceFloats) -> DeviceInt64s:
        return self.sum_offsets(batch, center, scale, square=True)

    def sum_distances(
        self, batch: Batch, anchor: DeviceFloats, offset: DeviceFloats, scale: DeviceFloats
    ) -> tuple[DeviceInt64s, Farthest]:
        return self._sum_and_farthest("statistics.sum_distances", batch, anchor, offset, scale)

    def cover(
        self,
        batch: Batch,
        anchor: DeviceFloats,
        offset: DeviceFloats,
        limit: DeviceFloats,
        alpha: DeviceFloats,
    ) -> tuple[DeviceInt64s, Farthest]:
        return self._sum_and_farthest("statistics.cover", batch, anchor, offset, limit, alpha)

    def _sum_and_farthest(
        self, kernel: str, batch: Batch, *inputs: DeviceFloats
    ) -> tuple[DeviceInt64s, Farthest]:
        sums, largest, chosen = cp.zeros((3, batch.count), np.int64)
        squares, rows = cp.empty(batch.n_rows), cp.empty((batch.count, self.shape[1]))
        self._launch(kernel, batch, self.copies, self.order, *inputs, squares, sums, largest)
        self._launch("statistics.elect_farthest", batch, squares, largest, chosen)
        launch(
            "statistics.copy_chosen",
            rows.size,
            self.columns,
            *self.shape,
            chosen,
            batch.count,
            rows,
        )
        return sums, Farthest(largest.view(np.float64), rows)

    def split(
        self, batch: Batch, alpha: DeviceFloats, beta: DeviceFloats
    ) -> tuple[DeviceInt64s, DeviceFloats]:
        alpha_size, reach = cp.zeros(batch.count, np.int64), cp.zeros((batch.count, 2), np.int64)
        joins, partners = cp.empty(batch.n_rows, np.int32), cp.empty(batch.n_rows, np.int32)
        self._launch("division.choose_sides", batch, alpha, beta, joins, alpha_size, reach)
        sides = joins, cp.cumsum(joins, dtype=np.int32), alpha_size, partners
        launch("division.list_partners", batch.n_rows, *batch.arguments, *sides)
        self._launch("division.swap_partners", batch, *sides, self.order)
        return alpha_size, reach.view(np.float64)

    def sum_products(
        self, batch: Batch, center: DeviceFloats, scale: DeviceFloats, first: slice, second: slice
    ) -> DeviceFloats:
        n_left, n_right = first.stop - first.start, second.stop - second.start
        sums = cp.zeros((batch.count, n_left, n_right))
        features = first.start, n_left, second.start, n_right
        threads = -(-batch.n_rows // PRODUCT_ROWS_PER_BLOCK) * BLOCK
        arguments = center, scale, *features, PRODUCT_ROWS_PER_BLOCK, sums
        self._launch("statistics.sum_products", batch, *arguments, threads=threads)
        return sums

    def matrix(self) -> DeviceFloats:
        if self.copies is None:
            return self.columns.T.copy()
        return cp.vstack([self.columns, self.copies.take(self.order).astype(np.float64)]).T.copy()

    def membership(self, start: DeviceInt64s, size: DeviceInt64s) -> DeviceInt32s:
        balls = cp.empty_like(self.order)
        balls[self.order] = self.batch(start, size, len(balls)).owner
        return balls
