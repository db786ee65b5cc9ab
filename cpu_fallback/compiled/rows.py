"""The passes over rows, on threads. The protocol `Rows` says what each one returns."""

from collections.abc import Callable
from functools import partial

import numpy as np

from cpu_fallback.compiled import pieces as kernels
from cpu_fallback.compiled.budget import Divide, grow_best_first
from cpu_fallback.compiled.division import divide_heavy_balls, divide_whole_balls
from cpu_fallback.compiled.lanes import LANES
from cpu_fallback.compiled.layout import aligned_empty, copy_from_blocks, to_blocks
from cpu_fallback.compiled.threads import run_weighted, task_count, thread_count
from gpu_lgbqpc.core.arrays import Floats, Int32s, Int64s, Reals
from gpu_lgbqpc.core.records import Farthest, Nodes, TreeCut, TreeTable
from gpu_lgbqpc.core.segments import Segments, farthest_in_segments
from gpu_lgbqpc.core.trees import Shortcuts

# Dividing a ball costs about this many rows' work before its own rows count.
BALL_OVERHEAD = 32
# A ball of fewer values is not worth sharing between threads.
MIN_SHARED_VALUES = 2**18
# One thread may take this many times its share of a level.
UNEVEN_SHARE = 1.4
PRODUCT_TILE = 8
DEEPEST_DESCENT = 128


class Batch:
    """Some balls, cut into pieces of which no thread gets too much."""

    def __init__(self, start: Int64s, size: Int64s, n_features: int) -> None:
        self.start, self.size = start, size
        total = int(size.sum())
        counts = -(size * -task_count(total * n_features // 2) // total)
        self.by_ball = Segments(counts.cumsum() - counts, counts)
        self.pieces = np.empty((len(self.by_ball.positions), 3), np.int64)
        kernels.cut_into_pieces(start, size, counts, self.pieces)
        self.work = (self.pieces[:, 2] - self.pieces[:, 1]) * n_features // 2

    def run(self, kernel: Callable[..., None], *outputs: Reals) -> None:
        """Call `kernel(pieces, *outputs)` on every piece."""
        arrays = (self.pieces, *outputs)
        run_weighted(lambda begin, end: kernel(*(part[begin:end] for part in arrays)), self.work)

    def sum_and_farthest(
        self, kernel: Callable[..., None], n_features: int
    ) -> tuple[Int64s, Farthest]:
        count = len(self.pieces)
        sums, squared, rows = (
            np.empty(count, np.int64),
            np.empty(count),
            np.empty((count, n_features)),
        )
        self.run(kernel, sums, squared, rows)
        return self.by_ball.sum(sums), Farthest(
            *farthest_in_segments(self.by_ball, squared, rows.T)
        )


class NumbaRows:
    """A copy of X in blocks, reordered so that each ball's rows are adjacent."""

    def __init__(self, X: Reals, multiplicity: Int64s | None = None) -> None:
        self.blocks, self.order, self._bounds = to_blocks(X)
        self.shape: tuple[int, int] = X.shape
        self._multiplicity_by_row, self.is_weighted = multiplicity, multiplicity is not None
        # In the rows' present order, and padded to whole blocks.
        self.multiplicity = None if multiplicity is None else np.pad(multiplicity, (0, LANES))

    @property
    def shortcuts(self) -> Shortcuts:
        """The fused loops take no weights."""
        if self.is_weighted:
            return Shortcuts()
        return Shortcuts(self.divide_whole, self.grow_best_first)

    def bounds(self) -> tuple[Floats, Floats]:
        return self._bounds

    def rescale(self, factor: float) -> None:
        self.blocks = self.blocks.astype(np.float64, copy=False)
        self.blocks *= factor

    def batch(self, start: Int64s, size: Int64s) -> Batch:
        return Batch(start, size, self.shape[1])

    def sum_multiplicities(self, batch: Batch) -> Int64s:
        assert self.multiplicity is not None
        running = self.multiplicity.cumsum() - self.multiplicity
        return running[batch.start + batch.size] - running[batch.start]

    def divide_whole(
        self, nodes: Nodes, parents: Int64s, children: Int64s, heavy: float = np.inf
    ) -> Int64s:
        """Divide each ball that one thread can take without holding the others up."""
        size, n_features = nodes.size[parents], self.shape[1]
        if (total := size.sum()) * n_features <= MIN_SHARED_VALUES:
            self._divide_each(nodes, parents, children, total, heavy)
            return parents[:0]
        most = max(MIN_SHARED_VALUES // n_features, int(UNEVEN_SHARE * total / thread_count()))
        is_own = size <= most
        parents, children, size = parents[is_own], children[is_own], size[is_own]

        def divide(begin: int, end: int) -> None:
            mine = slice(begin, end)
            self._divide_each(nodes, parents[mine], children[mine], size[mine].max(), heavy)

        run_weighted(divide, (size + BALL_OVERHEAD) * (3 * n_features))
        return np.flatnonzero(~is_own)

    def _divide_each(
        self, nodes: Nodes, parents: Int64s, children: Int64s, max_rows: int, heavy: float
    ) -> None:
        # Padding keeps two threads' scratch off one cache line.
        scratch = _side_bits(max_rows), np.empty(self.shape[1] + 16, np.int64)
        divide_whole_balls(
            self.blocks, self.order, nodes, parents, children, *scratch, float(heavy)
        )

    def grow_best_first(
        self,
        divide: Divide,
        table: TreeTable,
        count: int,
        budget: int,
        heavy: float,
        tolerance: float,
    ) -> tuple[int, TreeCut]:
        return grow_best_first(divide, self._run_ahead, table, count, budget, heavy, tolerance)

    def _run_ahead(self, table: TreeTable, tops: Int64s, ends: Int64s, heavy: float) -> None:
        """Divide the heavy balls under each of `tops`, into the nodes between two of `ends`."""
        size = table.nodes.size[tops]

        def descend(begin: int, end: int) -> None:
            scratch = _side_bits(size.max()), np.empty(self.shape[1] + 16, np.int64)
            stack, rows = np.empty(DEEPEST_DESCENT, np.int64), (self.blocks, self.order)
            for at in range(begin, end):
                free = int(ends[at]), int(ends[at + 1])
                divide_heavy_balls(*rows, table, int(tops[at]), free, stack, scratch, float(heavy))

        run_weighted(
            descend, (size * np.log2(size / heavy + 1) * 3 * self.shape[1]).astype(np.int64)
        )

    def sum_offsets(
        self, batch: Batch, anchor: Floats, scale: Floats, square: bool = False
    ) -> Int64s:
        sums = np.empty((len(batch.pieces), self.shape[1]), np.int64)
        batch.run(
            partial(kernels.sum_offsets, self.blocks, self.multiplicity, anchor, scale, square),
            sums,
        )
        return batch.by_ball.sum(sums)

    def sum_squares(self, batch: Batch, center: Floats, scale: Floats) -> Int64s:
        return self.sum_offsets(batch, center, scale, square=True)

    def sum_distances(
        self, batch: Batch, anchor: Floats, offset: Floats, scale: Floats
    ) -> tuple[Int64s, Farthest]:
        kernel = partial(
            kernels.sum_distances, self.blocks, self.multiplicity, anchor, offset, scale
        )
        return batch.sum_and_farthest(kernel, self.shape[1])

    def cover(
        self, batch: Batch, anchor: Floats, offset: Floats, limit: Floats, alpha: Floats
    ) -> tuple[Int64s, Farthest]:
        kernel = partial(
            kernels.cover, self.blocks, self.multiplicity, anchor, offset, limit, alpha
        )
        return batch.sum_and_farthest(kernel, self.shape[1])

    def split(self, batch: Batch, alpha: Floats, beta: Floats) -> tuple[Int64s, Floats]:
        def split_pieces(*mine: Reals) -> None:
            kernels.split(self.blocks, self.order, alpha, beta, _side_bits(batch.size.max()), *mine)

        fronts, reach = np.empty(len(batch.pieces), np.int64), np.empty((len(batch.pieces), 2))
        batch.run(split_pieces, fronts, reach)
        alpha_size = batch.by_ball.sum(fronts)
        self._join_pieces(batch, fronts, batch.start + alpha_size)
        if self.multiplicity is not None and self._multiplicity_by_row is not None:
            self.multiplicity[: len(self.order)] = self._multiplicity_by_row.take(self.order)
        return alpha_size, batch.by_ball.max(reach)

    def _join_pieces(self, batch: Batch, fronts: Int64s, ball_middle: Int64s) -> None:
        """Turn pieces that are each split into balls that are, by swapping whole ranges."""
        ball, start, stop = batch.pieces.T
        middle, boundary = ball_middle[ball], start + fronts
        beta_stop = np.maximum(boundary, np.minimum(stop, middle))
        alpha_start = np.minimum(boundary, np.maximum(start, middle))
        # Count through all misplaced beta rows and all misplaced alpha rows in step.
        beta_end, alpha_end = np.cumsum(beta_stop - boundary), np.cumsum(boundary - alpha_start)
        shares = np.linspace(0, beta_end[-1], thread_count() + 1).astype(np.int64)
        edges = np.unique(np.concatenate([shares, beta_end, alpha_end]))
        at, size = edges[:-1], np.diff(edges)
        first = at + (beta_stop - beta_end)[beta_end.searchsorted(at, "right")]
        second = at + (boundary - alpha_end)[alpha_end.searchsorted(at, "right")]

        def swap(begin: int, end: int) -> None:
            mine = first[begin:end], second[begin:end], size[begin:end]
            kernels.swap_ranges(self.blocks, self.order, *mine)

        run_weighted(swap, size * (2 * self.shape[1]))

    def sum_products(
        self, batch: Batch, center: Floats, scale: Floats, first: slice, second: slice
    ) -> Floats:
        widths = first.stop - first.start, second.stop - second.start

        def multiply(*mine: Reals) -> None:
            scratch = (aligned_empty((PRODUCT_TILE, width, LANES)) for width in widths)
            kernels.sum_products(
                self.blocks, center, scale, first.start, second.start, *scratch, *mine
            )

        sums = np.zeros((len(batch.pieces), *widths))
        batch.run(multiply, sums)
        return np.add.reduceat(sums, batch.by_ball.first)

    def matrix(self) -> Floats:
        matrix = np.empty(self.shape)
        copy_from_blocks(self.blocks, matrix)
        return (
            matrix if self.multiplicity is None else np.c_[matrix, self.multiplicity[: len(matrix)]]
        )

    def membership(self, start: Int64s, size: Int64s) -> Int32s:
        balls = aligned_empty(self.shape[:1], np.int32)

        def write(begin: int, end: int) -> None:
            kernels.write_membership(self.order, start[begin:end], size[begin:end], begin, balls)

        run_weighted(write, 3 * size)
        return balls


def _side_bits(n_rows: int) -> Int64s:
    return np.empty(n_rows // 64 + 16, np.int64)
