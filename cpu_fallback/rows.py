"""The passes over rows, in NumPy. The protocol `Rows` says what each one returns."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from gpu_lgbqpc.core.arithmetic import sum_of_squares
from gpu_lgbqpc.core.arrays import Floats, Int32s, Int64s, Reals
from gpu_lgbqpc.core.records import Farthest
from gpu_lgbqpc.core.segments import Segments, farthest_in_segments
from gpu_lgbqpc.core.trees import Shortcuts


class Batch(Segments):
    """Some balls and, once a pass has asked for it, a copy of their rows."""

    def __init__(
        self, source: Floats, multiplicity: Int64s | None, start: Int64s, size: Int64s
    ) -> None:
        super().__init__(start, size)
        self.multiplicity = None if multiplicity is None else multiplicity.take(self.positions)
        self.source, self.n_rows = source, len(self.positions)

    @cached_property
    def columns(self) -> Floats:
        return self.source.take(self.positions, axis=1)

    def differences(self, point: Floats, offset: Floats | None = None) -> Iterator[Floats]:
        """Yield (row - point) - offset one feature at a time, each ball with its own point."""
        for feature, column in enumerate(self.columns):
            difference = column - self.spread(point[:, feature])
            if offset is not None:
                difference -= self.spread(offset[:, feature])
            yield difference

    def squared_distances(self, point: Floats, offset: Floats | None = None) -> Floats:
        return sum_of_squares(self.differences(point, offset))

    def farthest(self, squared: Floats) -> Farthest:
        return Farthest(*farthest_in_segments(self, squared, self.source))

    def weighted_sum(self, integers: Reals) -> Int64s:
        return self.sum(integers if self.multiplicity is None else integers * self.multiplicity)

    def scaled_sums(self, terms: Iterator[Floats], scale: Floats) -> Int64s:
        """Sum each feature's terms exactly, as truncated multiples of 1 / scale."""
        row_scale = self.spread(scale)
        return np.stack(
            [self.weighted_sum((term * row_scale).astype(np.int64)) for term in terms], axis=1
        )


class NumpyRows:
    """A float64 copy of X, column by column, reordered so that each ball's rows are adjacent."""

    shortcuts = Shortcuts()

    def __init__(self, X: Reals, multiplicity: Int64s | None = None) -> None:
        self.multiplicity, self.is_weighted = (
            None if multiplicity is None else multiplicity.copy(),
            multiplicity is not None,
        )
        self.columns = np.array(X.T, dtype=np.float64, order="C")
        self.order = np.arange(len(X), dtype=np.int32)
        self.shape: tuple[int, int] = X.shape

    def bounds(self) -> tuple[Floats, Floats]:
        return self.columns.min(axis=1), self.columns.max(axis=1)

    def rescale(self, factor: float) -> None:
        self.columns *= factor

    def batch(self, start: Int64s, size: Int64s) -> Batch:
        return Batch(self.columns, self.multiplicity, start, size)

    def sum_multiplicities(self, batch: Batch) -> Int64s:
        return batch.weighted_sum(np.ones(batch.n_rows, np.int64))

    def sum_offsets(self, batch: Batch, anchor: Floats, scale: Floats) -> Int64s:
        return batch.scaled_sums(batch.differences(anchor), scale)

    def sum_distances(
        self, batch: Batch, anchor: Floats, offset: Floats, scale: Floats
    ) -> tuple[Int64s, Farthest]:
        squared = batch.squared_distances(anchor, offset)
        terms = (np.sqrt(squared) * batch.spread(scale)).astype(np.int64)
        return batch.weighted_sum(terms), batch.farthest(squared)

    def cover(
        self, batch: Batch, anchor: Floats, offset: Floats, limit: Floats, alpha: Floats
    ) -> tuple[Int64s, Farthest]:
        is_covered = batch.squared_distances(anchor, offset) <= batch.spread(limit)
        return batch.weighted_sum(is_covered), batch.farthest(batch.squared_distances(alpha))

    def split(self, batch: Batch, alpha: Floats, beta: Floats) -> tuple[Int64s, Floats]:
        to_alpha, to_beta = batch.squared_distances(alpha), batch.squared_distances(beta)
        joins_alpha = to_alpha <= to_beta
        alpha_size = batch.sum(joins_alpha)
        reach = batch.max(to_alpha * joins_alpha), batch.max(to_beta * ~joins_alpha)

        # Every ball has as many misplaced rows in its front part as in its back part.
        in_front = batch.positions < batch.spread(batch.start + alpha_size)
        front = batch.positions[np.flatnonzero(in_front > joins_alpha)]
        back = batch.positions[np.flatnonzero(in_front < joins_alpha)]
        for values in (*self.columns, self.order, self.multiplicity):
            if values is not None:
                values[front], values[back] = values[back], values[front]
        return alpha_size, np.stack(reach, axis=1)

    def sum_squares(self, batch: Batch, center: Floats, scale: Floats) -> Int64s:
        return batch.scaled_sums((term * term for term in batch.differences(center)), scale)

    def sum_products(
        self, batch: Batch, center: Floats, scale: Floats, first: slice, second: slice
    ) -> Floats:
        def whole_numbers(ball: int, features: slice) -> Floats:
            values = self.columns[features, batch.start[ball] :][:, : batch.size[ball]]
            return np.rint((values - center[ball, features, None]) * scale[ball, features, None])

        return np.stack(
            [
                whole_numbers(ball, first) @ whole_numbers(ball, second).T
                for ball in range(len(center))
            ]
        )

    def matrix(self) -> Floats:
        columns = (
            self.columns
            if self.multiplicity is None
            else np.vstack([self.columns, self.multiplicity])
        )
        return columns.T.copy()

    def membership(self, start: Int64s, size: Int64s) -> Int32s:
        balls = np.empty(len(self.order), np.int32)
        balls[self.order] = np.repeat(np.arange(len(size), dtype=np.int32), size)
        return balls
