"""The passes over rows, on the device. The protocol `Rows` says what each one returns."""

from functools import cached_property
from typing import Any

import cupy as cp
import numpy as np

from gpu_lgbqpc.core.arrays import DeviceFloats, DeviceInt32s, DeviceReals, Floats, Int64s
from gpu_lgbqpc.core.records import Farthest
from gpu_lgbqpc.core.segments import Segments, farthest_in_segments
from gpu_lgbqpc.core.trees import Shortcuts
from gpu_lgbqpc.cuda.growth import CudaGrower
from gpu_lgbqpc.cuda.launch import BLOCK, WARP, launch
from gpu_lgbqpc.cuda.transfer import all_to_host, given_chunks, to_host, upload

BOUNDS_BLOCKS = 512
# A warp takes a tile of rows. Tiles grow with X once there are enough to fill a device.
MIN_TILE, MAX_TILE, WANTED_TILES = 256, 1024, 2048
# A tile of wide rows has about this many values, or else a row in each lane.
TILE_VALUES = 2**18
SPLIT_WORDS = 5  # The struct Split of kernels/passes.cuh.


class Batch:
    """Some balls, cut into pieces of a tile at most."""

    def __init__(self, start: Int64s, size: Int64s, tile: int) -> None:
        self.start, self.size, counts = start, size, -(-size // tile)
        self.by_ball = by_ball = Segments(counts.cumsum() - counts, counts)
        ball = by_ball.spread(np.arange(len(size)))
        begin = start[ball] + (by_ball.positions - by_ball.first[ball]) * tile
        end = np.minimum(begin + tile, (start + size)[ball])
        self.pieces = upload(np.column_stack([ball, begin, end]))


class CudaRows:
    """A float64 copy of X, column by column, reordered so that each ball's rows are adjacent."""

    def __init__(self, X: DeviceReals, multiplicity: Int64s | None = None) -> None:
        self.is_weighted = multiplicity is not None
        self.multiplicity = None if multiplicity is None else upload(multiplicity)  # By row of X.
        self.shape: tuple[int, int] = X.shape
        tile = min(max(MIN_TILE, len(X) // WANTED_TILES), MAX_TILE, TILE_VALUES // X.shape[1])
        self.tile = max(1, tile // WARP) * WARP
        self.columns, self.order = cp.empty(X.shape[::-1]), cp.empty(len(X), np.int32)
        for rows, given in given_chunks(X):
            target = rows.start, len(X), self.columns, self.order
            launch("arrays.load_columns", rows.stop - rows.start, *given, *target)

    @cached_property
    def _arguments(self) -> tuple[Any, ...]:
        """The macro ROWS of kernels/passes.cuh."""
        spare = cp.empty_like(self.columns), cp.empty_like(self.order)
        return self.columns, self.order, *spare, self.multiplicity, *self.shape

    @cached_property
    def shortcuts(self) -> Shortcuts:
        grower = CudaGrower(self._arguments, self.shape, self.tile)
        return Shortcuts(grow_best_first=grower.grow_best_first, grower=grower)

    def _launch(self, kernel: str, batch: Batch, *arguments: Any, team: int = WARP) -> None:
        given = (upload(each) if isinstance(each, np.ndarray) else each for each in arguments)
        pieces = batch.pieces, len(batch.pieces)
        launch(f"pieces.{kernel}", len(batch.pieces) * team, *self._arguments, *pieces, *given)

    def bounds(self) -> tuple[Floats, Floats]:
        n_rows, n_features = self.shape
        n_segments = max(1, min(BOUNDS_BLOCKS // n_features, n_rows // (8 * BLOCK)))
        bounds, threads = cp.empty((2, n_features, n_segments)), n_features * n_segments * BLOCK
        launch("arrays.column_bounds", threads, self.columns, n_rows, n_segments, bounds)
        negated_low, high = to_host(bounds).max(axis=2)
        return -negated_low, high

    def rescale(self, factor: float) -> None:
        launch("arrays.rescale", self.columns.size, self.columns, self.columns.size, factor)

    def batch(self, start: Int64s, size: Int64s) -> Batch:
        return Batch(start, size, self.tile)

    def sum_multiplicities(self, batch: Batch) -> Int64s:
        sums = cp.zeros(len(batch.size), np.int64)
        self._launch("sum_multiplicities", batch, sums)
        return to_host(sums)

    def sum_offsets(
        self, batch: Batch, anchor: DeviceFloats, scale: Floats, square: bool = False
    ) -> Int64s:
        sums = cp.zeros(anchor.shape, np.int64)
        self._launch("sum_offsets", batch, anchor, scale, square, sums)
        return to_host(sums)

    def sum_squares(self, batch: Batch, center: DeviceFloats, scale: Floats) -> Int64s:
        return self.sum_offsets(batch, center, scale, square=True)

    def sum_distances(
        self, batch: Batch, anchor: Floats, offset: Floats, scale: Floats
    ) -> tuple[Int64s, Farthest]:
        return self._sum_and_farthest("sum_distances", batch, anchor, offset, scale)

    def cover(
        self, batch: Batch, anchor: Floats, offset: Floats, limit: Floats, alpha: Floats
    ) -> tuple[Int64s, Farthest]:
        return self._sum_and_farthest("cover", batch, anchor, offset, limit, alpha)

    def _sum_and_farthest(
        self, kernel: str, batch: Batch, *inputs: Floats
    ) -> tuple[Int64s, Farthest]:
        by_piece = cp.empty(len(batch.pieces)), cp.empty((len(batch.pieces), self.shape[1]))
        outputs = cp.zeros(len(batch.size), np.int64), *by_piece
        self._launch(kernel, batch, *inputs, *outputs)
        sums, squared, rows = all_to_host(outputs)
        return sums, Farthest(*farthest_in_segments(batch.by_ball, squared, rows.T))

    def split(self, batch: Batch, alpha: Floats, beta: Floats) -> tuple[Int64s, Floats]:
        splits = cp.zeros((len(batch.size), SPLIT_WORDS), np.int64)
        self._launch("split", batch, batch.start, batch.size, alpha, beta, splits)
        self._launch("copy_back", batch)
        found = to_host(splits)
        return found[:, 0].copy(), found[:, -2:].copy().view(np.float64)

    def sum_products(
        self, batch: Batch, center: DeviceFloats, scale: Floats, first: slice, second: slice
    ) -> Floats:
        n_left, n_right = first.stop - first.start, second.stop - second.start
        sums = cp.zeros((len(batch.size), n_left, n_right))
        features = first.start, n_left, second.start, n_right
        self._launch("sum_products", batch, center, scale, *features, sums, team=BLOCK)
        return to_host(sums)

    def matrix(self) -> DeviceFloats:
        if self.multiplicity is None:
            return self.columns.T.copy()
        return cp.vstack(
            [self.columns, self.multiplicity.take(self.order).astype(np.float64)]
        ).T.copy()

    def membership(self, start: Int64s, size: Int64s) -> DeviceInt32s:
        balls = cp.empty_like(self.order)
        inputs = self.order, len(balls), upload(start), len(start)
        launch("arrays.number_rows", len(balls), *inputs, balls)
        return balls
