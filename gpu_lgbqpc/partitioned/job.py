"""A fit of a Dask array or data frame."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

import numpy as np

from cpu_fallback.arrays import DeviceFloats, DeviceInt32s, DeviceOrLazy, Int32s
from cpu_fallback.records import Cut, Router
from gpu_lgbqpc.backends import gpu
from gpu_lgbqpc.backends.choice import check_backend_name, choose_backend
from gpu_lgbqpc.backends.protocols import Parts
from gpu_lgbqpc.balls.result import Balls, collect_router, describe_balls
from gpu_lgbqpc.balls.tree import Tree
from gpu_lgbqpc.hierarchy.cover.seeded import Seeds, join_seeds, mark_seeds
from gpu_lgbqpc.inputs.embedding import Embedding, Reading, fit_embedding
from gpu_lgbqpc.inputs.faults import OVERFLOW
from gpu_lgbqpc.inputs.projection import MAX_FEATURES
from gpu_lgbqpc.inputs.validation import check_shape, column_names
from gpu_lgbqpc.inputs.weights import weight_of_a_copy
from gpu_lgbqpc.job import MemoryJob, answer_rows
from gpu_lgbqpc.partitioned import lazy, tasks
from gpu_lgbqpc.partitioned.executor import LocalExecutor, current_executor
from gpu_lgbqpc.partitioned.parts import ShardedParts
from gpu_lgbqpc.partitioned.rows import ShardedRows
from gpu_lgbqpc.partitioned.tree import ShardedGenerator, ShardedTree

# A guess, which only helps "auto" choose a back end for the balls.
ROWS_PER_BALL = 100


@contextmanager
def partitioned_job(X: Any, backend: str, reading: Reading | None) -> Iterator["PartitionedJob"]:
    """However the fit ends, nothing of it stays on the workers: labels come from the tree alone."""
    with closing(current_executor()) as executor:
        X = lazy.in_whole_rows(X, reading is not None)
        yield PartitionedJob(executor, X, check_backend_name(backend), reading)


class PartitionedJob:
    """The protocol `Job` over shards."""

    def __init__(
        self, executor: LocalExecutor, X: Any, backend: str, reading: Reading | None
    ) -> None:
        self.executor, self.X, self.header = executor, X, lazy.header_of(X)
        self.reading, self.embedding = reading or Reading(), Embedding()
        n_features = self.header.shape[1]
        self.reading.check_width(n_features)
        self._survey(reading.metric if reading else None)
        self.shape = sum(survey.n_rows for survey in self.surveys), n_features
        check_shape(self.shape)

        width = min(n_features, MAX_FEATURES) if reading else n_features
        self.plan = tasks.Plan(backend, (self.shape[0], width))
        self.copy_weight, self.n_copies = 1.0, self.shape[0]
        self.weighted = None if self.reading.sample_weight is None else self._weigh()
        (self.backend_name,) = executor.gather(
            [(partial(tasks.name_backend, self.plan), self.shards[:1])]
        )
        # The client clusters the balls, and need not have a GPU because the workers do.
        own = "auto" if backend == "cuda" and gpu.problem() else backend
        self.backend = choose_backend(own, (self.shape[0] // ROWS_PER_BALL, width), ROWS_PER_BALL)

    def _survey(self, metric: str | None) -> None:
        """Compute and check the partitions."""
        X = self.X
        partitions = X.to_delayed() if lazy.is_frame(X) else np.ravel(X.to_delayed())
        self._hold(self.executor.start(partial(tasks.survey, metric), partitions))
        rows_before = 0
        for survey in self.surveys:
            if survey.fault:
                raise survey.fault.error(column_names(X), rows_before)
            rows_before += survey.n_rows

    def _hold(self, shards: list[Any]) -> None:
        """Take on the shards that have rows."""
        surveys = self.executor.reports(shards)
        self.shards = [shard for shard, found in zip(shards, surveys, strict=True) if found.n_rows]
        self.surveys: list[tasks.Survey] = [found for found in surveys if found.n_rows]

    def _weigh(self) -> ShardedParts:
        sizes = [survey.n_rows for survey in self.surveys]
        pieces = lazy.weights_by_partition(self.reading.sample_weight, sizes)
        weights = self.executor.start(tasks.survey_weights, pieces)
        firsts = (np.cumsum(sizes) - sizes).tolist()
        sums = self.executor.gather(
            (partial(tasks.sum_part_weights, first), [each])
            for first, each in zip(firsts, weights, strict=True)
        )
        self.copy_weight = weight_of_a_copy(sums)
        join = partial(tasks.weighted_rows, self.plan, self.copy_weight)
        parts = self._parts(
            self.executor.keep((join, pair) for pair in zip(self.shards, weights, strict=True))
        )
        self.n_copies = sum(parts.results(tasks.total_copies))
        return parts

    def _parts(self, kept: list[Any]) -> ShardedParts:
        return ShardedParts(self.executor, self.plan, kept)

    def embed(self) -> Embedding:
        metric, n_features = self.reading.metric, self.shape[1]
        if metric == "euclidean" and n_features <= MAX_FEATURES and not self.weighted:
            return self.embedding
        parts = self.weighted or self._parts(
            self.executor.keep((tasks.given_rows, [shard]) for shard in self.shards)
        )
        # The survey has refused every fault.
        self.embedding = fit_embedding(self.backend, parts, n_features, metric, lambda: None)
        self._hold(parts.update(tasks.embed, self.embedding).kept)
        if not all(np.isfinite([found.low, found.high]).all() for found in self.surveys):
            raise ValueError(OVERFLOW)
        shape = sum(found.n_rows for found in self.surveys), len(self.surveys[0].low)
        self.plan, self.weighted = tasks.Plan(self.plan.backend, shape, bool(self.weighted)), None
        return self.embedding

    def with_absent_rows(
        self, membership: DeviceOrLazy, place: Callable[[MemoryJob], DeviceInt32s]
    ) -> DeviceOrLazy:
        if self.plan.shape[0] == self.shape[0]:
            return membership
        # It gives a fitted row its own ball.
        return self._map_rows(place)

    def row_scores(
        self, _parts: Parts, _of_part: object, of_job: Callable[[MemoryJob], DeviceFloats]
    ) -> DeviceOrLazy:
        score = partial(answer_rows, of_job, self.plan.backend)
        return lazy.map_rows(self.X, score, np.float64, "outlier_score")

    def plant(self) -> ShardedTree:
        self.rows = ShardedRows(self.executor, self.plan, self.shards, self.surveys)
        self.shards = []  # The tree replaces them as it goes.
        return ShardedTree(self.rows)

    def generator(self) -> ShardedGenerator:
        return ShardedGenerator(self.plant())

    def balls(self, tree: Tree, cut: Cut, granularity: float) -> Balls:
        return describe_balls(tree, cut, granularity, self._lazy_balls(collect_router(tree, cut)))

    def parts(self, tree: Tree, cut: Cut) -> ShardedParts:
        return self._parts(self.rows.shards).update(
            tasks.in_cells, collect_router(tree, cut), self.plan.is_weighted
        )

    def membership(self, _parts: Parts, router: Router, seeds: Seeds) -> Any:
        return self._lazy_balls(router, seeds)

    def _lazy_balls(self, router: Router, seeds: Seeds | None = None) -> DeviceOrLazy:
        return self._map_rows(partial(_find_balls, self.embedding, router, seeds))

    def _map_rows(self, find: Callable[[MemoryJob], DeviceInt32s]) -> DeviceOrLazy:
        return lazy.map_rows(
            self.X, partial(answer_rows, find, self.plan.backend), np.int32, "ball"
        )

    def label_rows(self, ball_labels: Int32s, membership: DeviceOrLazy) -> DeviceOrLazy:
        return lazy.look_up(ball_labels, membership, "cluster")


def _find_balls(
    embedding: Embedding, router: Router, seeds: Seeds | None, job: MemoryJob
) -> DeviceInt32s:
    job.follow(None, embedding)
    reached = job.route(router)
    if seeds is None:
        return reached
    part = mark_seeds(job.backend, job.part(router.scale, reached), seeds.keys)
    return seeds.balls[join_seeds(job.backend, part, seeds).ball]
