"""A fit of a Dask array or data frame."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from gpu_lgbqpc.backends import gpu
from gpu_lgbqpc.backends.choice import check_backend_name, choose_backend
from gpu_lgbqpc.backends.parts import Parts
from gpu_lgbqpc.balls.result import Balls, collect_router, describe_balls
from gpu_lgbqpc.balls.tree import Tree, scale_for
from gpu_lgbqpc.core.arrays import DeviceFloats, DeviceInt32s, DeviceOrLazy, Int32s
from gpu_lgbqpc.core.records import Router, TreeCut
from gpu_lgbqpc.hierarchy.cover.assignment import assign_to_landmarks
from gpu_lgbqpc.hierarchy.cover.landmarks import Landmarks
from gpu_lgbqpc.hierarchy.cover.source import PointParts
from gpu_lgbqpc.inputs.embedding import Embedding, InputSpec, constant_columns, fit_embedding
from gpu_lgbqpc.inputs.faults import OVERFLOW
from gpu_lgbqpc.inputs.projection import MAX_FEATURES
from gpu_lgbqpc.inputs.validation import check_shape, column_names
from gpu_lgbqpc.inputs.weights import unit_of_weights
from gpu_lgbqpc.jobs.memory import MemoryJob, answer_rows
from gpu_lgbqpc.jobs.partitioned import lazy, tasks
from gpu_lgbqpc.jobs.partitioned.executor import LocalExecutor, current_executor
from gpu_lgbqpc.jobs.partitioned.parts import ShardedParts
from gpu_lgbqpc.jobs.partitioned.rows import ShardedRows
from gpu_lgbqpc.jobs.partitioned.tree import ShardedGenerator, ShardedTree

# A guess, which only helps "auto" choose a back end for the balls.
ROWS_PER_BALL = 100


@contextmanager
def partitioned_job(X: Any, backend: str, spec: InputSpec | None) -> Iterator["PartitionedJob"]:
    """However the fit ends, nothing of it stays on the workers: labels come from the tree alone."""
    with closing(current_executor()) as executor:
        X = lazy.in_whole_rows(X, spec is not None)
        yield PartitionedJob(executor, X, check_backend_name(backend), spec)


class PartitionedJob:
    """The protocol `Job` over shards."""

    def __init__(
        self, executor: LocalExecutor, X: Any, backend: str, spec: InputSpec | None
    ) -> None:
        self.executor, self.X, self.header = executor, X, lazy.header_of(X)
        self.spec = spec or InputSpec()
        n_features = self.header.shape[1]
        self.spec.check_width(n_features)
        self._survey(spec.metric if spec else None)
        self.shape = sum(survey.n_rows for survey in self.surveys), n_features
        check_shape(self.shape)

        width = min(n_features, MAX_FEATURES) if spec else n_features
        self.plan = tasks.Plan(backend, (self.shape[0], width))
        self.weight_unit, self.total_multiplicity = 1.0, self.shape[0]
        self.weighted = None if self.spec.sample_weight is None else self._weigh()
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
        shards = self.executor.start(partial(tasks.survey, metric), partitions)
        self.shards, self.surveys = _with_rows(self.executor, shards)
        rows_before = 0
        for survey in self.surveys:
            if survey.fault:
                raise survey.fault.error(column_names(X), rows_before)
            rows_before += survey.n_rows

    def _weigh(self) -> ShardedParts:
        sizes = [survey.n_rows for survey in self.surveys]
        pieces = lazy.weights_by_partition(self.spec.sample_weight, sizes)
        weights = self.executor.start(tasks.survey_weights, pieces)
        firsts = (np.cumsum(sizes) - sizes).tolist()
        sums = self.executor.gather(
            (partial(tasks.sum_part_weights, first), [each])
            for first, each in zip(firsts, weights, strict=True)
        )
        self.weight_unit = unit_of_weights(sums)
        join = partial(tasks.weighted_rows, self.plan, self.weight_unit)
        parts = self._parts(
            self.executor.keep((join, pair) for pair in zip(self.shards, weights, strict=True))
        )
        self.total_multiplicity = sum(parts.results(tasks.total_multiplicity))
        return parts

    def _parts(self, kept: list[Any]) -> ShardedParts:
        return ShardedParts(self.executor, self.plan, kept)

    def as_points(self) -> "PartitionedPoints":
        """Hand the shards on. Only what holds them last may keep them, since they are large."""
        shards, self.shards = self.shards, []
        return PartitionedPoints(self, Embedding(), self.plan, shards, self.surveys)

    def embed(self) -> "PartitionedPoints":
        metric, n_features = self.spec.metric, self.shape[1]
        parts = self.weighted or self._parts(
            self.executor.keep((tasks.given_rows, [shard]) for shard in self.shards)
        )
        constants = constant_columns(parts, metric)
        is_plain = metric == "euclidean" and n_features <= MAX_FEATURES and not constants
        if is_plain and not self.weighted:
            return self.as_points()
        is_weighted, self.shards, self.weighted = bool(self.weighted), [], None
        # The survey has refused every fault.
        embedding = fit_embedding(self.backend, parts, self.shape, metric, constants, lambda: None)
        shards, surveys = _with_rows(self.executor, parts.converted(tasks.embed, embedding))
        if not all(np.isfinite([found.low, found.high]).all() for found in surveys):
            raise ValueError(OVERFLOW)
        shape = sum(found.n_rows for found in surveys), len(surveys[0].low)
        plan = tasks.Plan(self.plan.backend, shape, is_weighted)
        return PartitionedPoints(self, embedding, plan, shards, surveys)

    def label_rows(self, ball_labels: Int32s, membership: DeviceOrLazy) -> DeviceOrLazy:
        return lazy.look_up(ball_labels, membership, "cluster")

    def deliver(self, values: DeviceOrLazy) -> DeviceOrLazy:
        return values


def _with_rows(executor: LocalExecutor, shards: list[Any]) -> tuple[list[Any], list[tasks.Survey]]:
    """Keep the shards that have rows, with their surveys."""
    surveys = executor.reports(shards)
    kept = [shard for shard, found in zip(shards, surveys, strict=True) if found.n_rows]
    return kept, [found for found in surveys if found.n_rows]


class PartitionedPoints:
    """The protocol `JobPoints` over shards."""

    def __init__(
        self,
        job: PartitionedJob,
        embedding: Embedding,
        plan: tasks.Plan,
        shards: list[Any],
        surveys: list[tasks.Survey],
    ) -> None:
        self.job, self.embedding, self.plan = job, embedding, plan
        self.backend, self.total_multiplicity = job.backend, job.total_multiplicity
        self.n_features, self.given_lists = plan.shape[1], None
        self.rows = ShardedRows(job.executor, plan, shards, surveys)

    def with_absent_rows(
        self, membership: DeviceOrLazy, place: Callable[[MemoryJob], DeviceInt32s]
    ) -> DeviceOrLazy:
        if self.plan.shape[0] == self.job.shape[0]:
            return membership
        # It gives a fitted row its own ball.
        return self._map_rows(place)

    def row_scores(
        self, _parts: Parts, _of_part: object, of_job: Callable[[MemoryJob], DeviceFloats]
    ) -> DeviceOrLazy:
        score = partial(answer_rows, of_job, self.plan.backend)
        return lazy.map_rows(self.job.X, score, np.float64, "outlier_score")

    def init_tree(self) -> ShardedTree:
        return ShardedTree(self.rows)

    def generator(self) -> ShardedGenerator:
        return ShardedGenerator(self.init_tree())

    def balls(self, tree: Tree, cut: TreeCut, granularity: float) -> Balls:
        return describe_balls(tree, cut, granularity, self._lazy_balls(collect_router(tree, cut)))

    def parts(self) -> PointParts:
        low, high = self.rows.bounds()
        scale = scale_for(max(-low.min(), high.max()))
        shards = ShardedParts(self.job.executor, self.plan, self.rows.shards)
        kept = shards.converted(tasks.as_part, scale / self.rows.scale, self.plan.is_weighted)
        return PointParts(replace(shards, kept=kept), self.total_multiplicity, scale)

    def membership(self, _parts: Parts, router: Router, landmarks: Landmarks) -> Any:
        return self._lazy_balls(router, landmarks)

    def _lazy_balls(self, router: Router, landmarks: Landmarks | None = None) -> DeviceOrLazy:
        return self._map_rows(partial(_find_balls, self.embedding, router, landmarks))

    def _map_rows(self, find: Callable[[MemoryJob], DeviceInt32s]) -> DeviceOrLazy:
        return lazy.map_rows(
            self.job.X, partial(answer_rows, find, self.plan.backend), np.int32, "ball"
        )


def _find_balls(
    embedding: Embedding, router: Router, landmarks: Landmarks | None, job: MemoryJob
) -> DeviceInt32s:
    points = job.transform(None, embedding)
    if landmarks is None:
        return points.route(router)
    part = assign_to_landmarks(job.backend, points.part(router.scale), landmarks, router, None)
    assert part.assigned is not None
    return job.backend.label_rows(landmarks.balls, part.assigned.ball)
