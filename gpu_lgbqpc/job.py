"""A user's matrix together with the back end that will work on it."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from importlib import import_module
from typing import Any

import numpy as np

from cpu_fallback.records import Array, Projection, Router
from gpu_lgbqpc import gpu
from gpu_lgbqpc.backend import bytes_needed, choose_backend
from gpu_lgbqpc.balls.candidates import grow_candidates
from gpu_lgbqpc.balls.cut import Cut
from gpu_lgbqpc.balls.generator import BallGenerator
from gpu_lgbqpc.balls.result import Balls, collect_balls, reach_balls
from gpu_lgbqpc.balls.seeded import Part, Seeds, keyed_part
from gpu_lgbqpc.balls.tree import Tree, plant
from gpu_lgbqpc.inputs.projection import COMPONENTS, fit_projection, sample_part
from gpu_lgbqpc.partitioned import is_lazy
from gpu_lgbqpc.protocols import Backend
from gpu_lgbqpc.scaling import Scaling
from gpu_lgbqpc.validation import (
    as_matrix,
    column_names,
    first_non_finite,
    refuse_non_finite,
    stand_in,
)

# As a share of a fit.
PREDICT_COST = 0.25


@dataclass(frozen=True)
class OnePart:
    """The `Parts` of a job in memory."""

    backend: Backend
    part: Any

    def update(self, step: Callable[..., Any], *shared: Any) -> "OnePart":
        return OnePart(self.backend, step(self.backend, self.part, *shared))

    def results(self, step: Callable[..., Any], *shared: Any) -> Iterator[Any]:
        yield step(self.backend, self.part, *shared)


class Job:
    """Checked input. Results of one value a row go back to the side that X came from."""

    def __init__(self, X: Any, backend: str, fits: float = 1, reduces: bool = False) -> None:
        self.matrix, self.names = as_matrix(X), column_names(X)
        self.shape: tuple[int, int] = self.matrix.shape
        self.on_device = gpu.is_on_device(self.matrix)
        n_rows, n_features = self.shape
        self.working_shape = n_rows, min(n_features, COMPONENTS) if reduces else n_features
        self.backend = choose_backend(backend, self.shape, fits, self.on_device, self.working_shape)
        self.backend_name = self.backend.name
        # What scikit-learn may look at, for the count and the names of the features.
        self.header = stand_in(self.shape[1], self.names) if self.on_device else X
        if self.backend.xp is np:
            self.matrix = gpu.on_host(self.matrix)
        self.unreduced: Array = None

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
        needed = bytes_needed(self.backend, self.working_shape)
        return self.backend.room_for(needed * whole_fit, task)

    def refuse_non_finite(self) -> None:
        """Raise an error that names the user's own row and column."""
        if self.unreduced is None:
            refuse_non_finite(self.matrix, self.names)
        elif first_non_finite(self.matrix):  # A projected row is finite if its source is.
            refuse_non_finite(self.unreduced, self.names)

    def reduce(self) -> Projection | None:
        """Put wide rows' principal components in their place, and give the projection."""
        if self.shape[1] <= COMPONENTS:
            return None
        sample = sample_part(self.backend, self.matrix)[1]
        if first_non_finite(sample):
            self.refuse_non_finite()
        return self.project(fit_projection(self.backend, sample))

    def project(self, projection: Projection | None) -> Projection | None:
        if projection:
            self.unreduced, self.matrix = self.matrix, self.backend.project(self.matrix, projection)
        return projection

    def plant(self) -> Tree:
        return plant(self.backend, self.matrix, self.refuse_non_finite)

    def parts(self, tree: Tree, cut: Cut) -> OnePart:
        """Give the rows with their cells, which are the balls of `cut`."""
        return OnePart(
            self.backend, self.part(tree.scale, collect_balls(tree, cut, 0.0).membership)
        )

    def part(self, scale: float, cell: Array) -> Part:
        return keyed_part(self.backend, self.matrix, scale, cell)

    def membership(self, parts: OnePart, _router: Router, _seeds: Seeds) -> Array:
        """Give each row's ball, once the parts have joined their seeds."""
        return self.deliver(parts.part.ball)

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
        self.refuse_non_finite()
        return reach_balls(self.backend, self.matrix, router)


@contextmanager
def fitting(X: Any, backend: str, reduces: bool = False) -> Iterator[Job]:
    """Hold the job of one fit, in memory or on Dask. With `reduces`, it will call `reduce`."""
    if is_lazy(X):
        with import_module("gpu_lgbqpc.partitioned.job").partitioned_job(X, backend) as job:
            yield job
    else:
        job = Job(X, backend, reduces=reduces)
        with job.memory_guard():
            yield job
