"""What the estimators share: input handling, the fitted balls and `predict`."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data

from cpu_fallback.geodesic import as_sparse
from cpu_fallback.records import Array, Graph, Router
from gpu_lgbqpc.backend import choose_backend, job_size
from gpu_lgbqpc.balls.result import Balls, in_user_units
from gpu_lgbqpc.peaks.centers import Basins
from gpu_lgbqpc.peaks.graph import Decision, Neighborhood
from gpu_lgbqpc.protocols import Backend
from gpu_lgbqpc.validation import as_matrix, column_names, refuse_non_finite


@dataclass(frozen=True, eq=False)
class Fitted:
    """A finished clustering, with lengths in the tree's units."""

    balls: Balls
    router: Router
    n_neighbors: int
    decision: Decision
    clusters: Basins


def warn_if_too_few(n_clusters: int, n_balls: int) -> None:
    if n_balls < n_clusters:
        warnings.warn(
            f"n_clusters={n_clusters}, but X has only {n_balls} distinct rows. "
            "Each becomes one cluster.",
            ConvergenceWarning,
            stacklevel=3,
        )


class BallClusterer(ClusterMixin, BaseEstimator):  # type: ignore[misc]
    """An estimator that labels granular balls, and rows through them."""

    backend: str
    verbose: bool
    _fitted: Fitted

    def _keep(self, X: Any, fitted: Fitted, backend: Backend, seconds: dict[str, float]) -> None:
        """Take on a result. Nothing changes earlier, so a failed fit keeps the last one."""
        validate_data(self, X, skip_check_array=True)
        self._fitted, self.backend_, self.timings_ = fitted, backend.name, seconds
        self.labels_ = backend.label_rows(fitted.clusters.labels, fitted.balls.membership)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fitted")

    @property
    def _result(self) -> Fitted:
        check_is_fitted(self)
        return self._fitted

    @property
    def balls_(self) -> Balls:
        return in_user_units(self._result.balls, self._result.router.scale)

    @property
    def n_balls_(self) -> int:
        return len(self._result.balls)

    @property
    def granularity_(self) -> float:
        return self._result.balls.granularity * self._result.router.scale

    @property
    def n_clusters_(self) -> int:
        return len(self._result.clusters.peaks)

    @property
    def ball_labels_(self) -> Array:
        return self._result.clusters.labels

    @property
    def center_balls_(self) -> Array:
        return self._result.clusters.peaks

    @property
    def cluster_centers_(self) -> Array:
        return self.balls_.centers[self.center_balls_]

    @property
    def relative_quality_(self) -> Array:
        return self._result.decision.density

    @property
    def delta_(self) -> Array:
        return self._result.decision.delta / self._result.router.scale

    @property
    def graph_(self) -> csr_array:
        backend, graph = self._rebuild_graph()
        matrix = as_sparse(Graph(*map(backend.to_host, graph)))
        matrix.data /= self._result.router.scale
        matrix.sort_indices()
        return matrix

    def _backend_for(self, work: int) -> Backend:
        return choose_backend(self.backend, work)

    def _rebuild_graph(self) -> tuple[Backend, Graph]:
        """The graph is larger than the rest of the model and quick to make, so it is not stored."""
        balls, k = self._result.balls, self._result.n_neighbors
        backend = self._backend_for(job_size(balls.centers.shape))
        return backend, Neighborhood(backend, balls, k).graph(k)

    def predict(self, X: Any) -> Array:
        """Send each row down the fitted tree, and give it the label of the ball that it reaches.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)

        Returns
        -------
        labels : array of shape (n_rows,), int32
            Equal to `labels_` for the rows that were fitted.
        """
        fitted, matrix = self._result, as_matrix(X)
        validate_data(self, X, skip_check_array=True, reset=False)
        refuse_non_finite(matrix, column_names(X))
        if len(fitted.balls) == 1:
            return np.zeros(len(matrix), np.int32)
        backend = self._backend_for(job_size(matrix.shape) // 4)
        return backend.label_rows(fitted.clusters.labels, backend.route(matrix, fitted.router))
