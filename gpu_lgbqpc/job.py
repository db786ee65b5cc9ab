"""A job is a user's rows with the back end that works on them. This one holds them in memory."""

from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, Protocol, cast

import numpy as np

from cpu_fallback.arrays import DeviceInt32s, DeviceOrLazy, DeviceReals, Int32s
from cpu_fallback.records import Projection, Router
from gpu_lgbqpc.backends.choice import bytes_needed, choose_backend
from gpu_lgbqpc.backends.devices import array_module, is_on_device, on_device, on_host
from gpu_lgbqpc.balls.candidates import grow_candidates
from gpu_lgbqpc.balls.cut import Cut
from gpu_lgbqpc.balls.generator import BallGenerator
from gpu_lgbqpc.balls.result import Balls, collect_balls, reach_balls
from gpu_lgbqpc.balls.tree import Tree, plant
from gpu_lgbqpc.hierarchy.cover.parts import OnePart, Part, Parts, keyed_part
from gpu_lgbqpc.hierarchy.cover.resolution import RowSource
from gpu_lgbqpc.hierarchy.cover.seeded import Seeds
from gpu_lgbqpc.inputs.projection import COMPONENTS, fit_projection, sample_part
from gpu_lgbqpc.inputs.scaling import Scaling
from gpu_lgbqpc.inputs.validation import (
    as_matrix,
    column_names,
    first_non_finite,
    refuse_non_finite,
    stand_in,
)

# As a share of a fit.
PREDICT_COST = 0.25


class Job(RowSource, Protocol):
    """All that a fit knows of its rows, whether they are on the host, on a GPU or on Dask."""

    @property
    def backend_name(self) -> str:
        """What works on the rows."""

    @property
    def header(self) -> Any:
        """What scikit-learn may look at, for the count and the names of the features."""

    def reduce(self) -> Projection | None:
        """Put wide rows' principal components in their place, and give the projection."""

    def generator(self) -> BallGenerator:
        """Grow the tree of the paper's method."""

    def label_rows(self, ball_labels: Int32s, membership: DeviceOrLazy) -> DeviceOrLazy:
        """Give each row its ball's label, where X is."""


class MemoryJob:
    """Checked input. Results of one value a row go back to the side that X came from."""

    def __init__(self, X: Any, backend: str, fits: float = 1, reduces: bool = False) -> None:
        self.matrix, self.names = as_matrix(X), column_names(X)
        self.shape: tuple[int, int] = self.matrix.shape
        self.on_device = is_on_device(self.matrix)
        n_rows, n_features = self.shape
        self.working_shape = n_rows, min(n_features, COMPONENTS) if reduces else n_features
        self.backend = choose_backend(backend, self.shape, fits, self.on_device, self.working_shape)
        self.backend_name = self.backend.name
        self.header = stand_in(self.shape[1], self.names) if self.on_device else X
        if self.backend.xp is np:
            self.matrix = on_host(self.matrix)
        self.unreduced: DeviceReals | None = None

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
        if self.shape[1] <= COMPONENTS:
            return None
        sample = sample_part(self.backend, self.matrix)[1]
        if first_non_finite(sample):
            self.refuse_non_finite()
        return self.project(fit_projection(self.backend, sample))

    def scale(self, scaling: Scaling | None) -> None:
        if scaling:
            xp = array_module(self.matrix)
            self.matrix = Scaling(*map(xp.asarray, scaling)).apply(self.matrix)

    def project(self, projection: Projection | None) -> Projection | None:
        if projection:
            self.unreduced, self.matrix = self.matrix, self.backend.project(self.matrix, projection)
        return projection

    def plant(self) -> Tree:
        return plant(self.backend, self.matrix, self.refuse_non_finite)

    def parts(self, tree: Tree, cut: Cut) -> OnePart:
        cell = collect_balls(tree, cut, 0.0).membership
        return OnePart(self.backend, self.part(tree.scale, cell))

    def part(self, scale: float, cell: DeviceInt32s) -> Part:
        return keyed_part(self.backend, self.matrix, scale, cell)

    def membership(self, parts: Parts, _router: Router, _seeds: Seeds) -> DeviceInt32s:
        return self.deliver(cast(OnePart, parts).part.ball)

    def generator(self) -> BallGenerator:
        return BallGenerator(grow_candidates(self.plant()))

    def deliver(self, values: DeviceReals) -> DeviceReals:
        return on_device(values) if self.on_device else on_host(values)

    def balls(self, tree: Tree, cut: Cut, granularity: float) -> Balls:
        balls = collect_balls(tree, cut, granularity)
        return replace(balls, membership=self.deliver(balls.membership))

    def label_rows(self, ball_labels: Int32s, membership: DeviceInt32s) -> DeviceInt32s:
        if self.backend.xp is np:
            membership = on_host(membership)
        return self.deliver(self.backend.label_rows(ball_labels, membership))

    def route(self, router: Router) -> DeviceInt32s:
        """Give the ball that each row reaches, on the back end."""
        self.refuse_non_finite()
        return reach_balls(self.backend, self.matrix, router)
