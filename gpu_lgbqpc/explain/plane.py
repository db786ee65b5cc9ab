"""The plane in which rows are shown: their own features if few, and a map if not."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from gpu_lgbqpc.backends.devices import on_host
from gpu_lgbqpc.core.arrays import Floats, Indices, Int64s
from gpu_lgbqpc.inputs.faults import refuse_faults
from gpu_lgbqpc.inputs.scaling import Scaling
from gpu_lgbqpc.inputs.sparse import as_dense
from gpu_lgbqpc.inputs.units import LATITUDE, LONGITUDE
from gpu_lgbqpc.inputs.validation import as_matrix, column_names

PROJECTION_ROWS = 20_000
GOLDEN_RATIO = 0.618
# Rows of more features than this get a map, of about so many of them.
FLAT_FEATURES, MAPPED_ROWS = 3, 100_000
ROWS_OF_EACH_GROUP = 10
ANCHOR_ROWS = 300
# Axes whose spans are within this factor are drawn to one scale.
EVEN_SPANS = 8
FARTHEST = 1e305  # So that a span is finite.


class View:
    """A projection of a matrix, which also serves other points of the same space."""

    def __init__(self, X: Any, names: Sequence[str] | None, is_place: bool = False) -> None:
        """If the matrix `is_place`, it holds latitude and longitude whatever their names."""
        self.X = on_host(as_matrix(X))
        refuse_faults(self.X)
        names = column_names(X) if names is None else names
        n_features = self.X.shape[1]
        self.names = [*map(str, [] if names is None else names), "", ""][:2]
        self.axes = None
        if n_features > 2:
            self.axes = _principal_axes(self.X[:: max(1, len(self.X) // PROJECTION_ROWS)])
            self.names = ["principal component 1", "principal component 2"]
        elif is_place or (LATITUDE.search(self.names[0]) and LONGITUDE.search(self.names[1])):
            self.axes, self.names = np.eye(2)[::-1], self.names[::-1]

    def project(self, points: Floats) -> Floats:
        if self.axes is not None:
            return points @ self.axes
        if points.shape[1] == 1:  # Spread upward, so that the points can be told apart.
            height = np.ptp(self.X.astype(np.float64)) / 5
            return np.c_[points, np.arange(len(points)) * GOLDEN_RATIO % 1 * height]
        return points.astype(np.float64, copy=False)

    def plane(self) -> "Plane":
        points = self.project(self.X).clip(-FARTHEST, FARTHEST)
        return Plane(points, self.names, (True, self.X.shape[1] > 1))


def _principal_axes(sample: Any) -> Floats:
    from sklearn.decomposition import PCA

    sample = sample.astype(np.float64)
    if len(sample) <= 2 or not np.ptp(sample, axis=0).any():
        return np.eye(sample.shape[1], 2)
    return np.asarray(PCA(2, random_state=0).fit(sample / np.abs(sample).max()).components_.T)


class Plane(NamedTuple):
    points: Floats
    names: list[str]  # Of the two axes.
    has_scale: tuple[bool, bool]  # Whether each axis measures anything.
    depth: Floats | None = None  # For three features, along the line of sight.
    triad: Sequence[tuple[str, list[float]]] = ()  # The direction of each of those.

    @property
    def is_even(self) -> bool:
        spans = np.ptp(self.points[:: max(1, len(self.points) // PROJECTION_ROWS)], axis=0)
        return bool(spans.max() < EVEN_SPANS * spans.min())

    def central(self, rows: Indices) -> int:
        """Give one of some rows that lies amid many of the others, for their label."""
        rows = rows[:: -(-len(rows) // ANCHOR_ROWS)]
        points = self.points[rows]
        offsets = (points[:, None] - points) / np.maximum(np.ptp(points, axis=0), 1e-300)
        squared = np.sort(np.square(offsets).sum(axis=2), axis=1)
        return int(rows[squared[:, : len(points) // 5 + 1].sum(axis=1).argmin()])


def flat_plane(X: Any, names: Sequence[str] | None, is_place: bool = False) -> Plane:
    """Show up to three features. Three are seen from the side on which they spread most."""
    view = View(X, names, is_place)
    if view.axes is None or X.shape[1] < FLAT_FEATURES:
        return view.plane()
    axes = np.column_stack([view.axes, np.cross(*view.axes.T)])
    triad = list(zip(names or "xyz", axes.round(4).tolist(), strict=True))
    return view.plane()._replace(depth=(view.X @ axes[:, 2]).clip(-FARTHEST, FARTHEST), triad=triad)


def plane_of(
    X: Any,
    names: Sequence[str] | None,
    scaling: Scaling | None = None,
    metric: str = "euclidean",
    backend: str = "auto",
) -> Plane:
    """Show two features in their own units, and more than two as a model saw them."""
    if X.shape[1] > 2 and scaling and not scaling.is_identity:
        X = scaling.apply(as_dense(X))
    if X.shape[1] <= FLAT_FEATURES:
        return flat_plane(as_dense(X), names, metric == "haversine")
    from gpu_lgbqpc.explain.layout import lay_out_rows

    return Plane(lay_out_rows(X, metric, backend), ["", ""], (False, False))


def sample_rows(groups: Indices, share: float) -> Int64s:
    """Draw a share of the rows, and a few of each group so that none goes unseen."""
    if share >= 1:
        return np.arange(len(groups))
    is_drawn = np.random.default_rng(0).random(len(groups)) < share
    sizes = np.bincount(groups)
    is_drawn |= np.random.default_rng(1).random(len(groups)) * sizes[groups] < ROWS_OF_EACH_GROUP
    return np.flatnonzero(is_drawn)
