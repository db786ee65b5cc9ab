"""A fit of a Dask array or data frame."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from typing import Any

import numpy as np

from cpu_fallback.records import Array, Router
from gpu_lgbqpc import gpu
from gpu_lgbqpc.backend import check_backend_name, choose_backend
from gpu_lgbqpc.balls.cut import Cut
from gpu_lgbqpc.balls.result import Balls, collect_router, describe_balls
from gpu_lgbqpc.balls.tree import Tree
from gpu_lgbqpc.job import Job
from gpu_lgbqpc.partitioned import lazy, tasks
from gpu_lgbqpc.partitioned.executor import LocalExecutor, current_executor
from gpu_lgbqpc.partitioned.rows import ShardedRows
from gpu_lgbqpc.partitioned.tree import ShardedGenerator, ShardedTree
from gpu_lgbqpc.validation import check_shape, column_names, non_finite_error

# A guess, which only helps "auto" choose a back end for the balls.
ROWS_PER_BALL = 100


@contextmanager
def partitioned_job(X: Any, backend: str) -> Iterator["PartitionedJob"]:
    """However the fit ends, nothing of it stays on the workers: labels come from the tree alone."""
    with closing(current_executor()) as executor:
        yield PartitionedJob(executor, lazy.in_whole_rows(X), check_backend_name(backend))


class PartitionedJob:
    """Offers the estimators what `Job` does."""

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

    def plant(self) -> ShardedTree:
        return ShardedTree(self.rows)

    def generator(self) -> ShardedGenerator:
        return ShardedGenerator(self.plant())

    def balls(self, tree: Tree, cut: Cut, granularity: float) -> Balls:
        route = partial(_route, collect_router(tree, cut), self.requested)
        return describe_balls(
            tree, cut, granularity, lazy.map_rows(self.X, route, np.int32, "ball")
        )

    def label_rows(self, ball_labels: Array, membership: Any) -> Any:
        return lazy.look_up(ball_labels, membership)


def _route(router: Router, backend: str, partition: Any) -> Array:
    job = Job.for_prediction(partition, backend, None)
    return job.deliver(job.route(router))
