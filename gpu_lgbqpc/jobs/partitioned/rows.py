"""The `Rows` protocol over shards: each pass runs on the workers, and merges exactly."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from gpu_lgbqpc.core.arrays import Floats, Int64s, Reals
from gpu_lgbqpc.core.records import Farthest
from gpu_lgbqpc.core.segments import Segments, farthest_in_segments
from gpu_lgbqpc.core.trees import Shortcuts
from gpu_lgbqpc.jobs.partitioned import tasks
from gpu_lgbqpc.jobs.partitioned.executor import LocalExecutor


class ShardRanges(NamedTuple):
    """The rows that one shard holds of some of a batch's balls."""

    shard: int
    balls: Int64s
    start: Int64s
    size: Int64s


class Batch(NamedTuple):
    start: Int64s
    size: Int64s
    parts: list[ShardRanges]


class ShardedRows:
    """Rows in shards. Positions count through all rows in tree order, as on a single device.

    At first the shards are the user's partitions, and each holds a part of every ball: ball
    boundary `edges[i]` lies at `local[s, i]` in shard s. After `regroup`, shard s is the run of
    positions from `edges[s]` to `edges[s + 1]`.
    """

    shortcuts = Shortcuts()

    def __init__(
        self,
        executor: LocalExecutor,
        plan: tasks.Plan,
        shards: list[Any],
        surveys: Sequence[tasks.Survey],
    ) -> None:
        self.executor, self.plan, self.shards, self.shape = executor, plan, shards, plan.shape
        self.is_weighted, self.scale = plan.is_weighted, 1.0
        self.low = np.min([survey.low for survey in surveys], axis=0)
        self.high = np.max([survey.high for survey in surveys], axis=0)
        self.edges = np.array([0, plan.shape[0]])
        self.local: Int64s | None = np.array([[0, survey.n_rows] for survey in surveys])

    def bounds(self) -> tuple[Floats, Floats]:
        return self.low, self.high

    def rescale(self, factor: float) -> None:
        self.scale *= factor
        self.shards = self.executor.keep(
            (partial(tasks.rescale, self.plan, factor), [shard]) for shard in self.shards
        )

    def _local_ranges(self, start: Int64s, stop: Int64s) -> Iterator[tuple[Int64s, Int64s]]:
        if self.local is None:
            for first, last in pairwise(self.edges):
                yield start.clip(first, last) - first, stop.clip(first, last) - first
        else:
            begin, end = self.edges.searchsorted(start), self.edges.searchsorted(stop)
            yield from ((offsets[begin], offsets[end]) for offsets in self.local)

    def batch(self, start: Int64s, size: Int64s) -> Batch:
        parts = [
            ShardRanges(shard, balls, begin[balls], (end - begin)[balls])
            for shard, (begin, end) in enumerate(self._local_ranges(start, start + size))
            if len(balls := np.flatnonzero(end > begin))
        ]
        return Batch(start, size, parts)

    def _run(self, name: str, batch: Batch, *arguments: Any) -> list[Any]:
        def call(part: ShardRanges) -> Any:
            own = [each[part.balls] if isinstance(each, np.ndarray) else each for each in arguments]
            return partial(tasks.run_pass, self.plan, name, part.start, part.size, own)

        return self.executor.gather((call(part), [self.shards[part.shard]]) for part in batch.parts)

    def replace_shards(self, parts: Sequence[ShardRanges], calls: Sequence[Any]) -> list[Any]:
        """Put each call's result in the place of its part's shard, and give their reports."""
        made = self.executor.keep(
            (call, [self.shards[part.shard]]) for part, call in zip(parts, calls, strict=True)
        )
        for part, shard in zip(parts, made, strict=True):
            self.shards[part.shard] = shard
        return self.executor.reports(made)

    @staticmethod
    def _merge(batch: Batch, results: Sequence[Reals], operation: np.ufunc = np.add) -> Reals:
        merged = np.zeros((len(batch.size), *results[0].shape[1:]), results[0].dtype)
        for part, result in zip(batch.parts, results, strict=True):
            merged[part.balls] = operation(merged[part.balls], result)
        return merged

    def _sum_and_farthest(
        self, name: str, batch: Batch, *arguments: Floats
    ) -> tuple[Int64s, Farthest]:
        sums, found = zip(*self._run(name, batch, *arguments), strict=True)
        balls = np.concatenate([part.balls for part in batch.parts])
        squared, rows = (np.concatenate(each)[balls.argsort()] for each in zip(*found, strict=True))
        counts = np.bincount(balls)
        farthest = farthest_in_segments(Segments(counts.cumsum() - counts, counts), squared, rows.T)
        return self._merge(batch, sums), Farthest(*farthest)

    def sum_multiplicities(self, batch: Batch) -> Int64s:
        return self._merge(batch, self._run("sum_multiplicities", batch))

    def sum_offsets(self, batch: Batch, anchor: Floats, scale: Floats) -> Int64s:
        return self._merge(batch, self._run("sum_offsets", batch, anchor, scale))

    def sum_squares(self, batch: Batch, center: Floats, scale: Floats) -> Int64s:
        return self._merge(batch, self._run("sum_squares", batch, center, scale))

    def sum_products(
        self, batch: Batch, center: Floats, scale: Floats, first: slice, second: slice
    ) -> Floats:
        return self._merge(batch, self._run("sum_products", batch, center, scale, first, second))

    def sum_distances(
        self, batch: Batch, anchor: Floats, offset: Floats, scale: Floats
    ) -> tuple[Int64s, Farthest]:
        return self._sum_and_farthest("sum_distances", batch, anchor, offset, scale)

    def cover(
        self, batch: Batch, anchor: Floats, offset: Floats, limit: Floats, alpha: Floats
    ) -> tuple[Int64s, Farthest]:
        return self._sum_and_farthest("cover", batch, anchor, offset, limit, alpha)

    def split(self, batch: Batch, alpha: Floats, beta: Floats) -> tuple[Int64s, Floats]:
        """Split each shard's part of the balls. This is needed only before `regroup`."""
        assert self.local is not None
        calls = [
            partial(
                tasks.split, self.plan, part.start, part.size, (alpha[part.balls], beta[part.balls])
            )
            for part in batch.parts
        ]
        fronts, reach = zip(*self.replace_shards(batch.parts, calls), strict=True)
        alpha_size, before = self._merge(batch, fronts), self.edges.searchsorted(batch.start)
        middles = self.local[:, before]
        for part, front in zip(batch.parts, fronts, strict=True):
            middles[part.shard, part.balls] += front
        self.edges = np.insert(self.edges, before + 1, batch.start + alpha_size)
        self.local = np.insert(self.local, before + 1, middles, axis=1)
        return alpha_size, self._merge(batch, reach, np.maximum)

    def regroup(self, max_rows: int) -> None:
        """Move each undivided ball's rows to one shard, of `max_rows` at most.

        A larger ball holds equal rows and is never divided, so its parts stay apart.
        """
        assert self.local is not None
        local, bins = self.local, [0]
        while bins[-1] < len(self.edges) - 1:
            last = self.edges.searchsorted(self.edges[bins[-1]] + max_rows, "right") - 1
            bins.append(max(int(last), bins[-1] + 1))
        wanted = [
            (shard, a, b)
            for shard in range(len(local))
            for a, b in pairwise(bins)
            if local[shard, b] > local[shard, a]
        ]
        pieces = self.executor.keep(
            (partial(tasks.cut_piece, local[shard, a], local[shard, b]), [self.shards[shard]])
            for shard, a, b in wanted
        )
        self.shards = []
        self.executor.wait(pieces)

        sources: dict[tuple[int, int], dict[int, Any]] = {each: {} for each in pairwise(bins)}
        for (shard, a, b), piece in zip(wanted, pieces, strict=True):
            sources[a, b][shard] = piece
        calls, sizes = [], [0]
        for (a, b), held in sources.items():
            is_large = self.edges[b] - self.edges[a] > max_rows
            for group in [[shard] for shard in held] if is_large else [list(held)]:
                counts = np.diff(local[group, a : b + 1])
                calls.append((partial(tasks.join_pieces, counts), [held[shard] for shard in group]))
                sizes.append(counts.sum())
        self.shards = self.executor.keep(calls)
        self.edges, self.local = np.cumsum(sizes), None
