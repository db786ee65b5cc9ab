"""The way from a user's rows to points of at most 64 features, at Euclidean distances."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gpu_lgbqpc.backends.devices import on_host
from gpu_lgbqpc.backends.parts import Parts
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.core.arrays import DeviceOrSparse, DeviceReals, Floats
from gpu_lgbqpc.core.records import Projection
from gpu_lgbqpc.inputs.faults import first_fault
from gpu_lgbqpc.inputs.projection import (
    MAX_FEATURES,
    fit_projection,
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

    @property
    def is_identity(self) -> bool:
        return self.metric == "euclidean" and self.projection is None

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
        if self.projection is None:
            return self._measured(backend, as_dense(X))
        if is_sparse(X) and not self.projection.shift.any():
            return project_blocks(backend, X, self.projection, self.metric == "cosine")
        if not is_sparse(X) and self.metric == "euclidean":
            return backend.project(X, self.projection)
        reduced = backend.xp.empty((X.shape[0], self.projection.width))
        step = max(1, VALUES_PER_BLOCK // X.shape[1])
        for begin in range(0, X.shape[0], step):
            rows = self._measured(backend, as_dense(X[begin : begin + step]))
            backend.xp.copyto(reduced[begin : begin + step], backend.project(rows, self.projection))
        return reduced

    def _measured(self, backend: Backend, X: DeviceReals) -> DeviceReals:
        if self.metric == "haversine":
            return to_sphere(on_host(X))
        return backend.unit_rows(X) if self.metric == "cosine" else X

    def map_back(self, points: Floats) -> Floats:
        """Give rows in the user's features that lead to these points, or near them."""
        self.require_features("A centre")
        if self.metric == "haversine":
            return from_sphere(points)
        return map_back(self.projection, points) if self.projection else points

    def n_features(self, n_embedded: int) -> int:
        """Give the width of the user's rows, from that of their points."""
        if self.metric == "haversine":
            return 2
        return len(self.projection.shift) if self.projection else n_embedded


def fit_embedding(
    backend: Backend, parts: Parts, shape: tuple[int, int], metric: str, refuse: Callable[[], None]
) -> Embedding:
    """Fit the embedding of rows of this `shape` in all. `refuse` explains a row with a fault."""
    n_rows, n_features = shape
    if n_features <= MAX_FEATURES:
        return Embedding(metric)
    parts = parts.update(with_hashes)
    sample = draw_sample(
        parts, n_rows, min(SAMPLE_ROWS, max(4 * MAX_FEATURES, SAMPLE_VALUES // n_features))
    ).rows
    some = sample[:COUNTED_ROWS]
    values_per_row = np.count_nonzero(some.data if is_sparse(some) else some) / some.shape[0]
    if values_per_row > SPARSE_SHARE * n_features:
        rows = on_host(Embedding(metric).apply(backend, sample))
        return Embedding(metric, fit_projection(backend, rows, refuse))

    count = int(min(SPARSE_SAMPLE_ROWS, SPARSE_SAMPLE_VALUES / max(values_per_row, 1)))
    sample = draw_sample(parts, n_rows, max(count, sample.shape[0]), as_sparse=True).rows
    if first_fault(sample, metric):
        refuse()
    if metric == "cosine":
        for places, block in sparse_blocks(sample):
            entries = slice(sample.indptr[places.start], sample.indptr[places.stop])
            sample.data[entries] = unit_sparse_rows(block, n_features).data
    return Embedding(metric, fit_sparse_projection(backend, sample))
