"""A fit of a Dask array or data frame."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

import numpy as np

from cpu_fallback.arrays import DeviceInt32s, DeviceOrLazy, Int32s
from cpu_fallback.records import Projection, Router
from gpu_lgbqpc.backends import gpu
from gpu_lgbqpc.backends.choice import check_backend_name, choose_backend
from gpu_lgbqpc.balls.cut import Cut
from gpu_lgbqpc.balls.result import Balls, collect_router, describe_balls
from gpu_lgbqpc.balls.tree import Tree
from gpu_lgbqpc.hierarchy.cover.parts import Parts
from gpu_lgbqpc.hierarchy.cover.seeded import Seeds, join_seeds
from gpu_lgbqpc.inputs.projection import COMPONENTS, fit_projection, join_samples
from gpu_lgbqpc.inputs.validation import check_shape, column_names, non_finite_error
from gpu_lgbqpc.job import PREDICT_COST, MemoryJob
from gpu_lgbqpc.partitioned import lazy, tasks
from gpu_lgbqpc.partitioned.executor import LocalExecutor, current_executor
from gpu_lgbqpc.partitioned.parts import ShardedParts
from gpu_lgbqpc.partitioned.rows import ShardedRows
from gpu_lgbqpc.partitioned.tree import ShardedGenerator, ShardedTree

# A guess, which only helps "auto" choose a back end for the balls.
ROWS_PER_BALL = 100


@contextmanager
def partitioned_job(X: Any, backend: str) -> Iterator["PartitionedJob"]:
    """However the fit ends, nothing of it stays on the workers: labels come from the tree alone."""
    with closing(current_executor()) as executor:
        yield PartitionedJob(executor, lazy.in_whole_rows(X), check_backend_name(backend))


class PartitionedJob:
    """The protocol `Job` over shards."""

    def __init__(self, executor: LocalExecutor, X: Any, backend: str) -> None:
        self.X, self.header, self.requested = X, lazy.header_of(X), backend
        shards = executor.start(
            tasks.survey, np.ravel(X.to_delayed()) if not lazy.is_frame(X) else X.to_delayed()
        )
        surveys, n_rows = executor.reports(shards), 0
        for survey in surveys:
            if survey.fault:
                row, column, found = survey.fault
                raise non_finite_error(n_rows + row, column, found, column_names(X))
            n_rows += survey.n_rows
        self.shape = n_rows, self.header.shape[1]
        check_shape(self.shape)

        filled = [at for at, survey in enumerate(surveys) if survey.n_rows]
        plan = tasks.Plan(backend, self.shape)
        self.rows = ShardedRows(
            executor, plan, [shards[at] for at in filled], [surveys[at] for at in filled]
        )
        (self.backend_name,) = executor.gather(
            [(partial(tasks.name_backend, plan), self.rows.shards[:1])]
        )
        # The client clusters the balls, and need not have a GPU because the workers do.
        own = "auto" if backend == "cuda" and gpu.problem() else backend
        self.backend = choose_backend(own, (n_rows // ROWS_PER_BALL, self.shape[1]), ROWS_PER_BALL)
        self.projection: Projection | None = None

    def _shards(self) -> ShardedParts:
        return ShardedParts(self.rows.executor, self.rows.plan, self.rows.shards)

    def reduce(self) -> Projection | None:
        if self.shape[1] > COMPONENTS:
            shards, executor = self._shards(), self.rows.executor
            sample = join_samples(shards.results(tasks.sample))
            self.projection = fit_projection(self.backend, sample)
            reduced = shards.update(tasks.project, self.projection).kept
            plan = self.rows.plan._replace(shape=(self.shape[0], COMPONENTS))
            self.rows = ShardedRows(executor, plan, reduced, executor.reports(reduced))
        return self.projection

    def plant(self) -> ShardedTree:
        return ShardedTree(self.rows)

    def generator(self) -> ShardedGenerator:
        return ShardedGenerator(self.plant())

    def balls(self, tree: Tree, cut: Cut, granularity: float) -> Balls:
        return describe_balls(tree, cut, granularity, self._lazy_balls(collect_router(tree, cut)))

    def parts(self, tree: Tree, cut: Cut) -> ShardedParts:
        return self._shards().update(tasks.in_cells, collect_router(tree, cut))

    def membership(self, _parts: Parts, router: Router, seeds: Seeds) -> Any:
        return self._lazy_balls(router, seeds)

    def _lazy_balls(self, router: Router, seeds: Seeds | None = None) -> Any:
        find = partial(_find_balls, self.projection, router, seeds, self.requested)
        return lazy.map_rows(self.X, find, np.int32, "ball")

    def label_rows(self, ball_labels: Int32s, membership: DeviceOrLazy) -> DeviceOrLazy:
        return lazy.look_up(ball_labels, membership)


def _find_balls(
    projection: Projection | None, router: Router, seeds: Seeds | None, backend: str, partition: Any
) -> DeviceInt32s:
    job = MemoryJob(partition, backend, PREDICT_COST)
    job.project(projection)
    reached = job.route(router)
    if seeds:
        reached = join_seeds(job.backend, job.part(router.scale, reached), seeds).ball
    return job.deliver(reached)
