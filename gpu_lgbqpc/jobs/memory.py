"""A job in memory, in stages: checked rows, a job with its back end, and its points."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from gpu_lgbqpc.backends.choice import bytes_needed, choose_backend, prepare_host_steps
from gpu_lgbqpc.backends.devices import (
    array_module,
    is_on_device,
    on_device,
    on_host,
    usable_by,
    wait_for_device,
)
from gpu_lgbqpc.backends.parts import OnePart, Parts
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.candidates import grow_candidates
from gpu_lgbqpc.balls.generator import BallGenerator
from gpu_lgbqpc.balls.result import Balls, collect_balls, reach_balls
from gpu_lgbqpc.balls.tree import Tree, init_tree, scale_for
from gpu_lgbqpc.core.arithmetic import EXACT_FEATURES
from gpu_lgbqpc.core.arrays import (
    DeviceFloats,
    DeviceInt32s,
    DeviceOrSparse,
    DeviceReals,
    Int32s,
    Int64s,
)
from gpu_lgbqpc.core.records import Router, TreeCut
from gpu_lgbqpc.hierarchy.cover.landmarks import Landmarks
from gpu_lgbqpc.hierarchy.cover.source import PointParts
from gpu_lgbqpc.inputs.embedding import Embedding, InputSpec, constant_columns, fit_embedding
from gpu_lgbqpc.inputs.faults import OVERFLOW, first_non_finite, refuse_faults
from gpu_lgbqpc.inputs.projection import MAX_FEATURES
from gpu_lgbqpc.inputs.sampling import Part, scaled_part
from gpu_lgbqpc.inputs.scaling import Scaling
from gpu_lgbqpc.inputs.sparse import as_dense, hash_any_rows, is_sparse, take_rows
from gpu_lgbqpc.inputs.validation import as_matrix, column_names, is_series, stand_in
from gpu_lgbqpc.inputs.weights import as_weights, multiplicities_of, sum_weights, unit_of_weights
from gpu_lgbqpc.neighbors.precomputed import GivenLists, lists_from_distances, warn_if_graph

# As a share of a fit.
PREDICT_COST = 0.25


@dataclass(frozen=True, eq=False)
class MemoryJob:
    """The protocol `Job` for one array. `memory_job` makes one."""

    backend: Backend
    rows: DeviceOrSparse
    names: Sequence[Any] | None
    header: Any
    is_on_device: bool  # Whether X was. Results of one value a row go back to its side.
    spec: InputSpec | None  # None for the paper's method, which takes dense rows as they are.
    multiplicity: Int64s | None = None
    weight_unit: float = 1.0

    @property
    def shape(self) -> tuple[int, int]:
        n_rows, n_features = self.rows.shape
        return n_rows, n_features

    @property
    def total_multiplicity(self) -> int:
        return self.shape[0] if self.multiplicity is None else int(self.multiplicity.sum())

    @property
    def backend_name(self) -> str:
        return self.backend.name

    @property
    def _bytes_needed(self) -> int:
        return bytes_needed(
            self.backend, _shape_of_points(self.shape, self.spec), self.spec is not None
        )

    @contextmanager
    def memory_guard(self, whole_fit: bool = True) -> Iterator[None]:
        """Explain a lack of memory in the body. Check beforehand if it is to hold a whole fit."""
        task = f"Clustering {self.shape[0]:,} rows of {self.shape[1]:,} features"
        with self.backend.room_for(self._bytes_needed * whole_fit, task):
            yield
            if self.is_on_device:
                wait_for_device()

    def as_points(self) -> "MemoryPoints":
        return MemoryPoints(self, Embedding(), self.rows)

    def embed(self) -> "MemoryPoints":
        spec, backend, rows = self.spec or InputSpec(), self.backend, self.rows
        spec.check_width(self.shape[1])
        if spec.metric == "precomputed":
            return MemoryPoints(
                self, Embedding(spec.metric), rows, given_lists=lists_from_distances(rows)
            )
        warn_if_graph(rows)
        constants = constant_columns(OnePart(backend, Part(rows, self.multiplicity)), spec.metric)
        if self.shape[1] > EXACT_FEATURES and not is_sparse(rows):  # They are read again.
            rows = backend.resident(rows, 2 * self._bytes_needed)
        parts = OnePart(backend, Part(rows, self.multiplicity))
        refuse = partial(refuse_faults, self.rows, self.names, spec.metric)
        embedding = fit_embedding(backend, parts, self.shape, spec.metric, constants, refuse)
        points = MemoryPoints(self, embedding, embedding.apply(backend, rows), self.multiplicity)
        return points.without_absent_rows()

    def transform(self, scaling: Scaling | None, embedding: Embedding) -> "MemoryPoints":
        """Take the rows where a model took its own."""
        embedding.require_features("Answering for new rows")
        job = self
        if scaling and not scaling.is_identity:
            rows = as_dense(self.rows)
            job = replace(self, rows=Scaling(*map(array_module(rows).asarray, scaling)).apply(rows))
        return MemoryPoints(job, embedding, embedding.apply(self.backend, job.rows))

    def deliver(self, values: DeviceReals) -> DeviceReals:
        return on_device(values) if self.is_on_device else on_host(values)

    def label_rows(self, ball_labels: Int32s, membership: DeviceInt32s) -> DeviceInt32s:
        membership = usable_by(self.backend, membership)
        return self.deliver(self.backend.label_rows(ball_labels, membership))

    def answer(self, question: Callable[["MemoryJob"], DeviceReals]) -> DeviceReals:
        with self.memory_guard(whole_fit=False):
            return self.deliver(question(self))


@dataclass(frozen=True, eq=False)
class MemoryPoints:
    """The protocol `JobPoints` for one array."""

    job: MemoryJob
    embedding: Embedding
    matrix: DeviceReals
    multiplicity: Int64s | None = None
    absent: Int64s | None = None  # The rows of the job that `matrix` leaves out.
    given_lists: GivenLists | None = None  # Then `matrix` holds distances.

    @property
    def backend(self) -> Backend:
        return self.job.backend

    @property
    def total_multiplicity(self) -> int:
        return self.job.total_multiplicity

    @property
    def n_features(self) -> int:
        return int(self.matrix.shape[1])

    def refuse_faults(self) -> None:
        """Raise an error that names the user's own row and column, if a point is not finite."""
        if first_non_finite(self.matrix):
            refuse_faults(self.job.rows, self.job.names, self.embedding.metric)
            raise ValueError(OVERFLOW)

    def without_absent_rows(self) -> "MemoryPoints":
        """Leave out the rows of multiplicity 0."""
        if self.multiplicity is None or self.multiplicity.all():
            return self
        self.refuse_faults()
        present, absent = np.flatnonzero(self.multiplicity), np.flatnonzero(self.multiplicity == 0)
        matrix = self.backend.take_rows(self.matrix, present)
        return MemoryPoints(self.job, self.embedding, matrix, self.multiplicity[present], absent)

    def with_absent_rows(
        self, membership: DeviceReals, place: Callable[[MemoryJob], DeviceReals]
    ) -> DeviceReals:
        if self.absent is None:
            return membership
        others = memory_job(take_rows(self.job.rows, self.absent), self.backend.name, InputSpec())
        whole = np.full(self.job.shape[0], -1, membership.dtype)
        whole[self.absent] = on_host(place(others))
        whole[whole < 0] = on_host(membership)
        return whole

    def row_scores(
        self,
        parts: Parts,
        of_part: Callable[[Backend, Part], DeviceFloats],
        of_job: Callable[[MemoryJob], DeviceFloats],
    ) -> DeviceFloats:
        (scores,) = parts.results(of_part)
        return self.with_absent_rows(scores, of_job)

    def init_tree(self) -> Tree:
        return init_tree(self.backend, self.matrix, self.refuse_faults, self.multiplicity)

    def generator(self) -> BallGenerator:
        return BallGenerator(grow_candidates(self.init_tree()))

    def balls(self, tree: Tree, cut: TreeCut, granularity: float) -> Balls:
        return collect_balls(tree, cut, granularity)

    def parts(self) -> PointParts:
        rows, magnitude = self._finite_rows()
        part = scaled_part(self.backend, rows, self.multiplicity, scale := scale_for(magnitude))
        return PointParts(OnePart(self.backend, part), self.total_multiplicity, scale)

    def part(self, scale: float) -> Part:
        """Give the points in the units of a fitted tree."""
        return scaled_part(self.backend, self._finite_rows()[0], self.multiplicity, scale)

    def _finite_rows(self) -> tuple[DeviceFloats, float]:
        """Give the points as float64 on the back end, and their largest magnitude."""
        rows = self.backend.widen_rows(self.matrix, 1.0)
        if (magnitude := self.backend.largest_magnitude(rows)) == math.inf:
            self.refuse_faults()
        return rows, magnitude

    def membership(self, parts: Parts, _router: Router, _landmarks: Landmarks) -> DeviceInt32s:
        (balls,) = parts.results(lambda _backend, part: part.assigned.ball)
        return balls

    def route(self, router: Router) -> DeviceInt32s:
        """Give the ball that each point reaches, on the back end."""
        self.refuse_faults()
        return reach_balls(self.backend, self.matrix, router)


def memory_job(X: Any, backend: str, spec: InputSpec | None = None, fits: float = 1) -> MemoryJob:
    """Check X and its weights, and choose a back end for the work of so many `fits`."""
    rows, names, was_on_device = as_matrix(X, spec is not None), column_names(X), is_on_device(X)
    resident = _shape_of_points(rows.shape, spec)
    work = resident if is_sparse(rows) else rows.shape
    chosen = choose_backend(backend, work, fits, was_on_device, resident, spec is not None)
    if chosen.name == "cuda" and spec and fits >= 1:
        prepare_host_steps(work)
    header = stand_in(rows.shape[1], names) if was_on_device or is_sparse(X) or is_series(X) else X
    job = MemoryJob(chosen, usable_by(chosen, rows), names, header, was_on_device, spec)
    if spec is None or spec.sample_weight is None:
        return job
    weights = as_weights(spec.sample_weight, job.shape[0])
    unit = unit_of_weights([sum_weights(weights)])
    counts = multiplicities_of(weights, unit, partial(hash_any_rows, chosen, job.rows))
    return replace(job, multiplicity=counts if (counts != 1).any() else None, weight_unit=unit)


def _shape_of_points(shape: tuple[int, ...], spec: InputSpec | None) -> tuple[int, int]:
    return shape[0], min(shape[1], MAX_FEATURES) if spec else shape[1]


def prediction_job(X: Any, backend: str, is_automatic: bool = True) -> MemoryJob:
    """Check new rows for a fitted model."""
    return memory_job(X, backend, InputSpec() if is_automatic else None, PREDICT_COST)


def answer_rows(
    question: Callable[[MemoryJob], DeviceReals], backend: str, X: DeviceOrSparse
) -> DeviceReals:
    """Answer for new rows in memory, whose columns are known to be right."""
    return prediction_job(X, backend).answer(question)
