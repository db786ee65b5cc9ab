"""What the estimators share: input handling, the fitted balls and `predict`."""

import os
import warnings
from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.validation import check_is_fitted, validate_data

from cpu_fallback.geodesic import as_sparse
from cpu_fallback.records import Array, Graph, Neighbors
from gpu_lgbqpc import gpu
from gpu_lgbqpc.backend import choose_backend
from gpu_lgbqpc.balls.result import Balls
from gpu_lgbqpc.fitted import Fitted
from gpu_lgbqpc.job import Job
from gpu_lgbqpc.partitioned import is_lazy
from gpu_lgbqpc.peaks.graph import Neighborhood
from gpu_lgbqpc.protocols import Backend
from gpu_lgbqpc.validation import check_ball_numbers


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
    _measures_gaps = True

    def _keep(self, job: Job, fitted: Fitted, seconds: dict[str, float]) -> None:
        """Take on a result. Nothing changes earlier, so a failed fit keeps the last one."""
        labels = job.label_rows(fitted.with_noise(fitted.clusters.labels), fitted.balls.membership)
        validate_data(self, job.header, skip_check_array=True)
        self._fitted, self.labels_ = fitted, labels
        self.backend_, self.timings_ = job.backend_name, seconds

    def __getstate__(self) -> dict[str, Any]:
        """Give the state with every array on the host, so that it opens without CuPy or Dask."""
        items = super().__getstate__().items()
        state = {name: gpu.on_host(value) for name, value in items if not is_lazy(value)}
        if "_fitted" in state:
            state["_fitted"] = self._fitted.portable()
        return state

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fitted")

    @property
    def _result(self) -> Fitted:
        check_is_fitted(self)
        return self._fitted

    @property
    def balls_(self) -> Balls:
        return self._result.user_balls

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
        return self._result.with_noise(self._result.clusters.labels)

    @property
    def center_balls_(self) -> Array:
        return self._result.clusters.peaks

    @property
    def cluster_centers_(self) -> Array:
        return self.balls_.centers_of(self.center_balls_)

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

    @property
    def geodesic_engine_(self) -> str:
        return self._result.decision.engine

    def _usable_backend(self) -> str:
        """Name the back end for a fitted model, which may have moved to a machine with no GPU."""
        if self.backend == "cuda" and (problem := gpu.problem()):
            message = "This model has backend='cuda', and will use the CPU with the same result."
            warnings.warn(f"{message} {problem}", stacklevel=3)
            return "auto"
        return self.backend

    def _rebuild_graph(self) -> tuple[Backend, Graph]:
        """The graph is larger than the rest of the model and quick to make, so it is not stored."""
        balls, k, hierarchy = self._result.balls, self._result.n_neighbors, self._result.hierarchy
        backend = choose_backend(self._usable_backend(), balls.centers.shape)
        if found := hierarchy.peak_neighbors if hierarchy else None:
            found = Neighbors(*map(backend.xp.asarray, found))
        return backend, Neighborhood(backend, balls, k, self._measures_gaps, found).graph(k)

    def geodesic_distances(self, balls: Any) -> Array:
        """Measure the shortest paths along `graph_` from some balls to all.

        Parameters
        ----------
        balls : array-like of shape (n_sources,)
            Ball numbers, such as `center_balls_`.

        Returns
        -------
        distances : ndarray of shape (n_sources, n_balls)
            Infinite where no path leads.
        """
        sources = check_ball_numbers(balls, self.n_balls_)
        if len(sources) == 0:
            return np.empty((0, self.n_balls_))
        backend, graph = self._rebuild_graph()
        task = f"A table of {len(sources):,} by {self.n_balls_:,} distances"
        with backend.room_for(16 * len(sources) * self.n_balls_, task):
            distances = backend.geodesic_distances(graph, backend.xp.asarray(sources))
            return backend.to_host(distances) / self._result.router.scale

    def predict(self, X: Any) -> Array:
        """Find each row's ball, and give it that ball's label.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)

        Returns
        -------
        labels : array of shape (n_rows,), int32
            Equal to `labels_` for the rows that were fitted.
        """
        return self._apply(Fitted.predict, X, np.int32, "cluster")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model to one file, with no pickle in it. `gpu_lgbqpc.load` opens it."""
        import_module("gpu_lgbqpc.model_file").save(self, path)

    def _apply(self, method: Callable[[Fitted, Job], Array], X: Any, dtype: type, name: str) -> Any:
        """Give one value for each new row: at once, or lazily for Dask input."""
        fitted = self._result
        if is_lazy(X):
            lazy = import_module("gpu_lgbqpc.partitioned.lazy")
            X = lazy.in_whole_rows(X)
            validate_data(self, lazy.header_of(X), skip_check_array=True, reset=False)
            return lazy.map_rows(
                X, partial(fitted.with_membership(None).apply, method, self.backend), dtype, name
            )
        job = Job.for_prediction(X, self._usable_backend(), fitted.scaling)
        validate_data(self, job.header, skip_check_array=True, reset=False)
        with job.memory_guard(whole_fit=False):
            return method(fitted, job)
