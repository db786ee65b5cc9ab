"""A user's matrix together with the back end that will work on it."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from cpu_fallback.records import Array, Router
from gpu_lgbqpc import gpu
from gpu_lgbqpc.backend import bytes_needed, choose_backend
from gpu_lgbqpc.balls.candidates import grow_candidates
from gpu_lgbqpc.balls.cut import Cut
from gpu_lgbqpc.balls.generator import BallGenerator
from gpu_lgbqpc.balls.result import Balls, collect_balls
from gpu_lgbqpc.balls.tree import Tree, plant
from gpu_lgbqpc.partitioned import is_lazy
from gpu_lgbqpc.scaling import Scaling
from gpu_lgbqpc.validation import as_matrix, column_names, refuse_non_finite, stand_in

# As a share of a fit.
PREDICT_COST = 0.25


class Job:
    """Checked input. Results of one value a row go back to the side that X came from."""

    def __init__(self, X: Any, backend: str, fits: float = 1) -> None:
        self.matrix, self.names = as_matrix(X), column_names(X)
        self.shape: tuple[int, int] = self.matrix.shape
        self.on_device = gpu.is_on_device(self.matrix)
        self.backend = choose_backend(backend, self.shape, fits, self.on_device)
        self.backend_name = self.backend.name
        # What scikit-learn may look at, for the count and the names of the features.
        self.header = stand_in(self.shape[1], self.names) if self.on_device else X
        if self.backend.xp is np:
            self.matrix = gpu.on_host(self.matrix)

    @classmethod
    def for_prediction(cls, X: Any, backend: str, scaling: Scaling | None) -> "Job":
        """Take rows for a fitted model, and scale them if the model's own rows were scaled."""
        job = cls(X, backend, PREDICT_COST)
        if scaling and job.shape[1] == len(scaling.shift):  # The caller refuses other widths.
            job.matrix = Scaling(*map(gpu.array_module(job.matrix).asarray, scaling)).apply(
                job.matrix
            )
        return job

    def memory_guard(self, whole_fit: bool = True) -> AbstractContextManager[None]:
        """Explain a lack of memory in the body. Check beforehand if it is to hold a whole fit."""
        task = f"Clustering {self.shape[0]:,} rows of {self.shape[1]:,} features"
        return self.backend.room_for(bytes_needed(self.backend, self.shape) * whole_fit, task)

    def plant(self) -> Tree:
        return plant(self.backend, self.matrix, self.names)

    def generator(self) -> BallGenerator:
        return BallGenerator(grow_candidates(self.plant()))

    def deliver(self, values: Array) -> Array:
        return import_module("cupy").asarray(values) if self.on_device else gpu.on_host(values)

    def balls(self, tree: Tree, cut: Cut, granularity: float) -> Balls:
        """Describe a cut, with its membership on the side that X came from."""
        balls = collect_balls(tree, cut, granularity)
        return replace(balls, membership=self.deliver(balls.membership))

    def label_rows(self, ball_labels: Array, membership: Array) -> Array:
        if self.backend.xp is np:
            membership = gpu.on_host(membership)
        return self.deliver(self.backend.label_rows(ball_labels, membership))

    def route(self, router: Router) -> Array:
        """Give the ball that each row reaches, on the back end."""
        refuse_non_finite(self.matrix, self.names)
        if len(router.branches) == 0:
            return self.backend.xp.zeros(self.shape[0], np.int32)
        return self.backend.route(self.matrix, router)


@contextmanager
def fitting(X: Any, backend: str) -> Iterator[Job]:
    """Hold the job of one fit, in memory or on Dask."""
    if is_lazy(X):
        with import_module("gpu_lgbqpc.partitioned.job").partitioned_job(X, backend) as job:
            yield job
    else:
        job = Job(X, backend)
        with job.memory_guard():
            yield job
