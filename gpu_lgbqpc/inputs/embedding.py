"""The way from a user's rows to points of at most 64 features, at Euclidean distances."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from gpu_lgbqpc.backends.devices import as_doubles, on_host
from gpu_lgbqpc.backends.parts import Parts
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arrays import DeviceFloats, DeviceOrSparse, DeviceReals, Floats, Int64s
from gpu_lgbqpc.core.records import Projection
from gpu_lgbqpc.inputs.anchors import Anchors, anchors_at, fit_with_anchors
from gpu_lgbqpc.inputs.constants import ConstantColumns, find_constant_columns
from gpu_lgbqpc.inputs.faults import first_fault, first_non_finite
from gpu_lgbqpc.inputs.projection import (
    MAX_FEATURES,
    fit_sparse_projection,
    map_back,
)
from gpu_lgbqpc.inputs.sampling import draw_sample, with_hashes
from gpu_lgbqpc.inputs.sparse import (
    as_dense,
    is_sparse,
    project_blocks,
    sparse_blocks,
    unit_sparse_rows,
)
from gpu_lgbqpc.inputs.sphere import from_sphere, to_sphere

SAMPLE_ROWS, SAMPLE_VALUES = 8192, 2**25
# Rows with no more than this share of values other than 0 count as sparse, however they are stored.
# Each says little, so their sample is larger.
SPARSE_SHARE, COUNTED_ROWS = 1 / 16, 512
SPARSE_SAMPLE_ROWS, SPARSE_SAMPLE_VALUES = 2**16, 2**23
VALUES_PER_BLOCK = 2**22


class InputSpec(NamedTuple):
    """How `AutoLGBQPC` takes its rows."""

    metric: str = "euclidean"
    sample_weight: Any = None

    def check_width(self, n_features: int) -> None:
        if self.metric == "haversine" and n_features != 2:
            raise ValueError(
                f"metric='haversine' takes two columns, latitude and longitude, and X has "
                f"{n_features} feature(s). Pass only those two."
            )


class Embedding(NamedTuple):
    metric: str = "euclidean"
    projection: Projection | None = None
    anchors: Anchors | None = None
    # The columns that are left out of narrow rows. A projection gives them no weight instead.
    constants: ConstantColumns | None = None

    @property
    def is_identity(self) -> bool:
        return self.metric == "euclidean" and self.projection is None and self.constants is None

    @property
    def is_on_sphere(self) -> bool:
        return self.metric in ("cosine", "haversine") and self.projection is None

    @property
    def is_precomputed(self) -> bool:
        return self.metric == "precomputed"

    def require_features(self, task: str) -> None:
        if self.is_precomputed:
            raise ValueError(
                f"{task} needs features, and this model was fitted with metric='precomputed'. Use "
                "labels_, probabilities_, outlier_scores_ and center_balls_, or fit the features."
            )

    @property
    def has_residual(self) -> bool:
        """Whether the points' last feature is the length of what the projection left out."""
        return bool(self.projection and self.projection.has_residual)

    def apply(self, backend: Backend, X: DeviceOrSparse) -> DeviceReals:
        """Give the points, on the host or the back end. A row with a fault gives NaN."""
        projection = self.projection
        if projection is None and self.constants is None:
            return self._measured(backend, as_dense(X))
        if projection and is_sparse(X) and (projection.keeps_length or not projection.shift.any()):
            return project_blocks(
                backend, _less_row(X, projection.shift), projection, self.metric == "cosine"
            )
        if projection and not is_sparse(X) and self.metric == "euclidean" and not self.anchors:
            return backend.project(X, projection)
        blocks = self._blocks(backend, X)
        width = projection.width if projection else len(self._varying)
        reduced = backend.xp.empty((X.shape[0], width))
        for places, rows in blocks:
            backend.xp.copyto(reduced[places], self._reduced(backend, rows))
        return reduced

    @property
    def _varying(self) -> Int64s:
        assert self.constants is not None
        return self.constants.varying

    def _blocks(self, backend: Backend, X: DeviceOrSparse) -> Iterator[tuple[slice, DeviceReals]]:
        step = max(1, VALUES_PER_BLOCK // X.shape[1])
        for begin in range(0, X.shape[0], step):
            places = slice(begin, begin + step)
            yield places, self._measured(backend, as_dense(X[places]))

    def _reduced(self, backend: Backend, rows: DeviceReals) -> DeviceFloats:
        if self.projection and self.anchors:
            return self.anchors.project(backend, rows, self.projection)
        if self.projection:
            return backend.project(rows, self.projection)
        points = backend.widen_rows(rows[:, self._varying], 1.0)
        if fault := first_non_finite(rows):  # It may be in a column that is left out.
            points[fault.row] = np.nan
        return points

    def departures(self, backend: Backend, X: DeviceOrSparse) -> Floats | None:
        """Give each row's distance from the values of the columns that were left out, if any."""
        if self.constants is None:
            return None
        blocks = (on_host(as_doubles(rows)) for _, rows in self._blocks(backend, X))
        return np.concatenate([self.constants.departures(rows) for rows in blocks])

    def _measured(self, backend: Backend, X: DeviceReals) -> DeviceReals:
        if self.metric == "haversine":
            return to_sphere(on_host(X))
        return backend.unit_rows(X) if self.metric == "cosine" else X

    def map_back(self, points: Floats) -> Floats:
        """Give rows in the user's features that lead to these points, or near them."""
        self.require_features("A centre")
        if self.metric == "haversine":
            return from_sphere(points)
        if self.projection and self.anchors:
            return self.anchors.map_back(self.projection, points)
        if self.projection:
            return map_back(self.projection, points)
        return self.constants.put_back(points) if self.constants else points

    def n_features(self, n_embedded: int) -> int:
        """Give the width of the user's rows, from that of their points."""
        if self.metric == "haversine":
            return 2
        if self.constants:
            return len(self.constants.values)
        return len(self.projection.shift) if self.projection else n_embedded


def _less_row(X: DeviceOrSparse, row: Floats) -> DeviceOrSparse:
    """Subtract a row that is mostly zeros from each of some sparse rows."""
    from scipy.sparse import csr_array

    if not row.any():
        return X
    return (X - csr_array(np.ones((X.shape[0], 1))) @ csr_array(row[None])).sorted_indices()


def fit_embedding(
    backend: Backend,
    parts: Parts,
    shape: tuple[int, int],
    metric: str,
    constants: ConstantColumns | None,
    refuse: Callable[[], None],
) -> Embedding:
    """Fit the embedding of rows of this `shape` in all. `refuse` explains a row with a fault."""
    columns = constants.varying if constants else None
    n_rows, n_features = shape[0], shape[1] if columns is None else len(columns)
    if n_features <= MAX_FEATURES:
        return Embedding(metric, constants=constants)
    parts = parts.update(with_hashes, columns)

    def sample_of(count: int, as_sparse: bool) -> DeviceOrSparse:
        rows = draw_sample(parts, n_rows, count, as_sparse).rows
        if columns is None:
            return rows
        return rows[:, columns] if is_sparse(rows) else rows.take(columns, axis=1)

    sample = sample_of(min(SAMPLE_ROWS, max(4 * MAX_FEATURES, SAMPLE_VALUES // n_features)), False)
    some = sample[:COUNTED_ROWS]
    values_per_row = np.count_nonzero(some.data if is_sparse(some) else some) / some.shape[0]
    if values_per_row > SPARSE_SHARE * n_features:
        rows = on_host(Embedding(metric).apply(backend, sample))
        projection, anchors = fit_with_anchors(backend, rows, refuse)
    else:
        count = int(min(SPARSE_SAMPLE_ROWS, SPARSE_SAMPLE_VALUES / max(values_per_row, 1)))
        sample = _measured_sparse(sample_of(max(count, sample.shape[0]), True), metric, refuse)
        projection, anchors = fit_sparse_projection(backend, sample), None
    if constants:
        basis = np.zeros((shape[1], projection.basis.shape[1]), np.int16)
        basis[columns] = projection.basis
        projection = projection._replace(
            shift=constants.put_back(projection.shift[None])[0], basis=basis
        )
        anchors = None if anchors is None else constants.put_back(anchors)
    placed = None if anchors is None else anchors_at(backend, anchors, projection)
    return Embedding(metric, projection, placed)


def constant_columns(parts: Parts, metric: str) -> ConstantColumns | None:
    """Find the columns that say nothing. Any value but 0 is part of a row's direction."""
    return None if metric == "haversine" else find_constant_columns(parts, metric == "cosine")


def _measured_sparse(
    sample: DeviceOrSparse, metric: str, refuse: Callable[[], None]
) -> DeviceOrSparse:
    if first_fault(sample, metric):
        refuse()
    if metric == "cosine":
        for places, block in sparse_blocks(sample):
            entries = slice(sample.indptr[places.start], sample.indptr[places.stop])
            sample.data[entries] = unit_sparse_rows(block, sample.shape[1]).data
    return sample
