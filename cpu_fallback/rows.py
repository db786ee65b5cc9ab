"""The passes over rows, in NumPy. The protocol `Rows` says what each one returns."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from cpu_fallback.arithmetic import sum_of_squares
from cpu_fallback.records import Array, Farthest
from cpu_fallback.segments import Segments, farthest_in_segments


class Batch(Segments):
    """Some balls and, once a pass has asked for it, a copy of their rows."""

    def __init__(self, source: Array, start: Array, size: Array) -> None:
        super().__init__(start, size)
        self.source, self.n_rows = source, len(self.positions)

    @cached_property
    def columns(self) -> Array:
        return self.source.take(self.positions, axis=1)

    def differences(self, point: Array, offset: Array | None = None) -> Iterator[Array]:
        """Yield (row - point) - offset one feature at a time, each ball with its own point."""
        for feature, column in enumerate(self.columns):
            difference = column - self.spread(point[:, feature])
            if offset is not None:
                difference -= self.spread(offset[:, feature])
            yield difference

    def squared_distances(self, point: Array, offset: Array | None = None) -> Array:
        return sum_of_squares(self.differences(point, offset))

    def farthest(self, squared: Array) -> Farthest:
        return Farthest(*farthest_in_segments(self, squared, self.source))

    def scaled_sums(self, terms: Iterator[Array], scale: Array) -> Array:
        """Sum each feature's terms exactly, as truncated multiples of 1 / scale."""
        row_scale = self.spread(scale)
        return np.stack([self.sum((term * row_scale).astype(np.int64)) for term in terms], axis=1)


class NumpyRows:
    """A float64 copy of X, column by column, reordered so that each ball's rows are adjacent."""

    def __init__(self, X: Array) -> None:
        self.columns = np.array(X.T, dtype=np.float64, order="C")
        self.order = np.arange(len(X), dtype=np.int32)
        self.shape: tuple[int, int] = X.shape

    def bounds(self) -> tuple[Array, Array]:
        return self.columns.min(axis=1), self.columns.max(axis=1)

    def rescale(self, factor: float) -> None:
        self.columns *= factor

    def batch(self, start: Array, size: Array, n_rows: int | None = None) -> Batch:
        return Batch(self.columns, start, size)

    def sum_offsets(self, batch: Batch, anchor: Array, scale: Array) -> Array:
        return batch.scaled_sums(batch.differences(anchor), scale)

    def sum_distances(
        self, batch: Batch, anchor: Array, offset: Array, scale: Array
    ) -> tuple[Array, Farthest]:
        squared = batch.squared_distances(anchor, offset)
        terms = (np.sqrt(squared) * batch.spread(scale)).astype(np.int64)
        return batch.sum(terms), batch.farthest(squared)

    def cover(
        self, batch: Batch, anchor: Array, offset: Array, limit: Array, alpha: Array
    ) -> tuple[Array, Farthest]:
        is_covered = batch.squared_distances(anchor, offset) <= batch.spread(limit)
        return batch.sum(is_covered), batch.farthest(batch.squared_distances(alpha))

    def split(self, batch: Batch, alpha: Array, beta: Array) -> tuple[Array, Array]:
        to_alpha, to_beta = batch.squared_distances(alpha), batch.squared_distances(beta)
        joins_alpha = to_alpha <= to_beta
        alpha_size = batch.sum(joins_alpha)
        reach = batch.max(to_alpha * joins_alpha), batch.max(to_beta * ~joins_alpha)

        # Every ball has as many misplaced rows in its front part as in its back part.
        in_front = batch.positions < batch.spread(batch.start + alpha_size)
        front = batch.positions[np.flatnonzero(in_front > joins_alpha)]
        back = batch.positions[np.flatnonzero(in_front < joins_alpha)]
        for values in (*self.columns, self.order):
            values[front], values[back] = values[back], values[front]
        return alpha_size, np.stack(reach, axis=1)

    def sum_squares(self, batch: Batch, center: Array, scale: Array) -> Array:
        return batch.scaled_sums((term * term for term in batch.differences(center)), scale)

    def sum_products(
        self, batch: Batch, center: Array, scale: Array, first: slice, second: slice
    ) -> Array:
        def whole_numbers(ball: int, features: slice) -> Array:
            values = self.columns[features, batch.start[ball] :][:, : batch.size[ball]]
            return np.rint((values - center[ball, features, None]) * scale[ball, features, None])

        return np.stack(
            [
                whole_numbers(ball, first) @ whole_numbers(ball, second).T
                for ball in range(len(center))
            ]
        )

    def matrix(self) -> Array:
        return self.columns.T.copy()

    def membership(self, start: Array, size: Array) -> Array:
        balls = np.empty(len(self.order), np.int32)
        balls[self.order] = np.repeat(np.arange(len(size), dtype=np.int32), size)
        return balls
