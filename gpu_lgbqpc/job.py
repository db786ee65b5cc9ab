"""A job is a user's rows with the back end that works on them. This one holds them in memory."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from typing import Any, Protocol, cast

import numpy as np

from cpu_fallback.arrays import (
    DeviceFloats,
    DeviceInt32s,
    DeviceOrLazy,
    DeviceOrSparse,
    DeviceReals,
    Floats,
    Int32s,
    Int64s,
)
from cpu_fallback.records import Cut, Router
from gpu_lgbqpc.backends.choice import bytes_needed, choose_backend, prepare_host_steps
from gpu_lgbqpc.backends.devices import array_module, is_on_device, on_device, on_host, usable_by
from gpu_lgbqpc.backends.one_part import OnePart
from gpu_lgbqpc.backends.protocols import Parts
from gpu_lgbqpc.balls.candidates import grow_candidates
from gpu_lgbqpc.balls.generator import BallGenerator
from gpu_lgbqpc.balls.result import Balls, collect_balls, reach_balls
from gpu_lgbqpc.balls.tree import Tree, plant
from gpu_lgbqpc.hierarchy.cover.parts import Part, keyed_part
from gpu_lgbqpc.hierarchy.cover.resolution import RowSource
from gpu_lgbqpc.hierarchy.cover.seeded import Seeds
from gpu_lgbqpc.inputs.embedding import Embedding, Reading, fit_embedding
from gpu_lgbqpc.inputs.faults import OVERFLOW, first_non_finite, refuse_faults
from gpu_lgbqpc.inputs.projection import MAX_FEATURES
from gpu_lgbqpc.inputs.sampling import GivenRows
from gpu_lgbqpc.inputs.scaling import Scaling
from gpu_lgbqpc.inputs.sparse import as_dense, hash_any_rows, is_sparse, take_rows
from gpu_lgbqpc.inputs.validation import as_matrix, column_names, stand_in
from gpu_lgbqpc.inputs.weights import as_weights, count_copies, sum_weights, weight_of_a_copy
from gpu_lgbqpc.neighbors.knn import EXACT_FEATURES

# As a share of a fit.
PREDICT_COST = 0.25


class Job(RowSource, Protocol):
    """All that a fit knows of its rows, whether they are on the host, on a GPU or on Dask."""

    @property
    def shape(self) -> tuple[int, int]:
        """Of X, as the user gave it."""

    @property
    def copy_weight(self) -> float:
        """The weight that one copy of a row stands for."""

    @property
    def backend_name(self) -> str:
        """What works on the rows."""

    @property
    def header(self) -> Any:
        """What scikit-learn may look at, for the count and the names of the features."""

    def embed(self) -> Embedding:
        """Put the rows' points in their place, as the job's `Reading` asks. Give the way there."""

    def with_absent_rows(
        self, membership: DeviceOrLazy, place: Callable[["MemoryJob"], DeviceInt32s]
    ) -> DeviceOrLazy:
        """Extend a membership to the rows whose weight left them out, by `place`."""

    def row_scores(
        self,
        parts: Parts,
        of_part: Callable[[Part], Floats],
        of_job: Callable[["MemoryJob"], DeviceFloats],
    ) -> DeviceOrLazy:
        """Give a value for each row, where X is. The two functions agree on the fitted rows."""

    def generator(self) -> BallGenerator:
        """Grow the tree of the paper's method."""

    def label_rows(self, ball_labels: Int32s, membership: DeviceOrLazy) -> DeviceOrLazy:
        """Give each row its ball's label, where X is."""


class MemoryJob:
    """Checked input. Results of one value a row go back to the side that X came from."""

    def __init__(
        self, X: Any, backend: str, fits: float = 1, reading: Reading | None = None
    ) -> None:
        """Only a job with a `reading` takes sparse rows, and calls `embed` or `follow`."""
        self.given, self.names = as_matrix(X, reading is not None), column_names(X)
        self.shape: tuple[int, int] = self.given.shape
        self.on_device = is_on_device(X)
        n_rows, n_features = self.shape
        self.working_shape = n_rows, min(n_features, MAX_FEATURES) if reading else n_features
        work = self.working_shape if is_sparse(self.given) else self.shape
        self.backend = choose_backend(
            backend, work, fits, self.on_device, self.working_shape, reading is not None
        )
        self.backend_name = self.backend.name
        if self.backend_name == "cuda" and reading and fits >= 1:
            prepare_host_steps(work)
        self.header = stand_in(n_features, self.names) if self.on_device or is_sparse(X) else X
        self.matrix = self.given = usable_by(self.backend, self.given)
        self.metric, self.copy_weight, self.n_copies = (reading or Reading()).metric, 1.0, n_rows
        self.copies: Int64s | None = None  # For the rows of `matrix`.
        self.absent = np.empty(0, np.int64)
        # A membership where X is, and the same on the back end.
        self._delivered: tuple[DeviceInt32s, DeviceInt32s] | None = None
        if reading and reading.sample_weight is not None:
            self._weigh(as_weights(reading.sample_weight, n_rows))

    def _weigh(self, weights: Floats) -> None:
        self.copy_weight = weight_of_a_copy([sum_weights(weights)])
        hashes = partial(hash_any_rows, self.backend, self.given)
        copies = count_copies(weights, self.copy_weight, hashes)
        if (copies != 1).any():
            self.copies, self.n_copies = copies, int(copies.sum())

    def memory_guard(self, whole_fit: bool = True) -> AbstractContextManager[None]:
        """Explain a lack of memory in the body. Check beforehand if it is to hold a whole fit."""
        task = f"Clustering {self.shape[0]:,} rows of {self.shape[1]:,} features"
        needed = bytes_needed(self.backend, self.working_shape)
        return self.backend.room_for(needed * whole_fit, task)

    def answer(self, question: Callable[["MemoryJob"], DeviceReals]) -> DeviceReals:
        with self.memory_guard(whole_fit=False):
            return self.deliver(question(self))

    def refuse_faults(self) -> None:
        """Raise an error that names the user's own row and column, if a row has a fault."""
        if first_non_finite(self.matrix):
            refuse_faults(self.given, self.names, self.metric)
            raise ValueError(OVERFLOW)

    def embed(self) -> Embedding:
        Reading(self.metric).check_width(self.shape[1])
        if self.shape[1] > EXACT_FEATURES and not is_sparse(self.matrix):  # It is read again.
            needed = bytes_needed(self.backend, self.working_shape)
            self.matrix = self.backend.resident(self.matrix, 2 * needed)
        parts = OnePart(self.backend, GivenRows(self.matrix, self.copies))
        refuse = partial(refuse_faults, self.given, self.names, self.metric)
        embedding = fit_embedding(self.backend, parts, self.shape[1], self.metric, refuse)
        self.follow(None, embedding)
        if self.copies is not None and not self.copies.all():
            self.refuse_faults()
            self.absent, present = np.flatnonzero(self.copies == 0), np.flatnonzero(self.copies)
            self.matrix = self.backend.take_rows(self.matrix, present)
            self.copies = self.copies[present]
        return embedding

    def follow(self, scaling: Scaling | None, embedding: Embedding) -> None:
        """Take the rows where a model took its own."""
        if scaling and not scaling.is_identity:
            rows = as_dense(self.matrix)
            self.matrix = self.given = Scaling(*map(array_module(rows).asarray, scaling)).apply(
                rows
            )
        self.metric, self.matrix = embedding.metric, embedding.apply(self.backend, self.matrix)

    def with_absent_rows(
        self, membership: DeviceReals, place: Callable[["MemoryJob"], DeviceReals]
    ) -> DeviceReals:
        if len(self.absent) == 0:
            return membership
        others = MemoryJob(take_rows(self.given, self.absent), self.backend_name, reading=Reading())
        whole = np.full(self.shape[0], -1, membership.dtype)
        whole[self.absent] = on_host(place(others))
        whole[whole < 0] = on_host(membership)
        return self.deliver(whole)

    def row_scores(
        self,
        parts: Parts,
        of_part: Callable[[Part], Floats],
        of_job: Callable[["MemoryJob"], DeviceFloats],
    ) -> DeviceFloats:
        return self.with_absent_rows(self.deliver(of_part(cast(OnePart, parts).part)), of_job)

    def plant(self) -> Tree:
        return plant(self.backend, self.matrix, self.refuse_faults, self.copies)

    def parts(self, tree: Tree, cut: Cut) -> OnePart:
        cell = collect_balls(tree, cut, 0.0).membership
        return OnePart(self.backend, self.part(tree.scale, cell))

    def part(self, scale: float, cell: DeviceInt32s) -> Part:
        return keyed_part(self.backend, self.matrix, scale, cell, self.copies)

    def membership(self, parts: Parts, _router: Router, _seeds: Seeds) -> DeviceInt32s:
        return self.deliver(cast(OnePart, parts).part.ball)

    def generator(self) -> BallGenerator:
        return BallGenerator(grow_candidates(self.plant()))

    def deliver(self, values: DeviceReals) -> DeviceReals:
        return on_device(values) if self.on_device else on_host(values)

    def balls(self, tree: Tree, cut: Cut, granularity: float) -> Balls:
        balls = collect_balls(tree, cut, granularity)
        self._delivered = self.deliver(balls.membership), balls.membership
        return replace(balls, membership=self._delivered[0])

    def label_rows(self, ball_labels: Int32s, membership: DeviceInt32s) -> DeviceInt32s:
        if self._delivered and membership is self._delivered[0]:
            membership = self._delivered[1]
        membership = usable_by(self.backend, membership)
        return self.deliver(self.backend.label_rows(ball_labels, membership))

    def route(self, router: Router) -> DeviceInt32s:
        """Give the ball that each row reaches, on the back end."""
        self.refuse_faults()
        return reach_balls(self.backend, self.matrix, router)


def answer_rows(
    question: Callable[[MemoryJob], DeviceReals], backend: str, X: DeviceOrSparse
) -> DeviceReals:
    """Answer for new rows in memory, whose columns are known to be right."""
    return MemoryJob(X, backend, PREDICT_COST, Reading()).answer(question)
