"""What the estimators share: input handling, the fitted balls and `predict`."""

import inspect
import os
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from sklearn.base import BaseEstimator, ClusterMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from gpu_lgbqpc.backends.choice import backend_for_engine, choose_backend, usable_for_model
from gpu_lgbqpc.backends.devices import on_host, record_on_host
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.result import Balls
from gpu_lgbqpc.core.arrays import DeviceOrLazy, DeviceReals, Floats, Int32s, Int64s
from gpu_lgbqpc.core.csr import Csr, as_sparse
from gpu_lgbqpc.inputs.embedding import InputSpec
from gpu_lgbqpc.inputs.validation import check_ball_numbers
from gpu_lgbqpc.jobs.dispatch import RowQuery, can_be_stored
from gpu_lgbqpc.jobs.memory import MemoryJob
from gpu_lgbqpc.model.archive import SavedModel, fitted_from_bytes, fitted_to_bytes, write_model
from gpu_lgbqpc.model.fitted import Fitted
from gpu_lgbqpc.model.outcome import Outcome
from gpu_lgbqpc.model.prediction import predict
from gpu_lgbqpc.peaks.graph import Neighborhood


class BallClusterer(ClusterMixin, BaseEstimator):  # type: ignore[misc]
    """An estimator that labels granular balls, and rows through them."""

    geodesic: str
    backend: str
    verbose: bool
    _fitted: Fitted
    _measures_gaps = True

    def _keep(self, outcome: Outcome) -> None:
        """Take on a result. Nothing changes earlier, so a failed fit keeps the last one."""
        if type(outcome.header) is np.ndarray and not hasattr(self, "feature_names_in_"):
            self.n_features_in_ = outcome.fitted.n_features  # The same, in far less time.
        else:
            validate_data(self, outcome.header, skip_check_array=True)
        self._fitted, self.labels_ = outcome.fitted, outcome.labels
        self.backend_, self.timings_ = outcome.backend, outcome.timings

    def __getstate__(self) -> dict[str, Any]:
        """Give the fit in the format of `save`, which later versions open, without CuPy or Dask."""
        items = super().__getstate__().items()
        state: dict[str, Any] = {
            name: on_host(value) for name, value in items if can_be_stored(value)
        }
        if "_fitted" in state:
            state["_fitted"] = fitted_to_bytes(self._fitted)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Take a state of any version so far. A parameter that it lacks gets its default."""
        parameters = inspect.signature(type(self).__init__).parameters.values()
        defaults = {
            each.name: each.default for each in parameters if each.default is not each.empty
        }
        self.__dict__.update(defaults | state)
        if "_fitted" in state:
            self._fitted = fitted_from_bytes(state["_fitted"])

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
        return self._result.n_clusters

    @property
    def ball_labels_(self) -> Int32s:
        return self._result.with_noise(self._result.ball_numbers)

    @property
    def center_balls_(self) -> Int64s:
        return self._result.clusters.peaks[self._result.cluster_numbers.argsort()]

    @property
    def cluster_centers_(self) -> Floats:
        return self.balls_.centers_of(self.center_balls_)

    @property
    def unscaled_cluster_centers_(self) -> Floats:
        scaling = self._result.scaling
        return scaling.undo(self.cluster_centers_) if scaling else self.cluster_centers_

    @property
    def relative_quality_(self) -> Floats:
        return self._result.decision.density

    @property
    def delta_(self) -> Floats:
        return self._result.decision.delta / self._result.router.scale

    @property
    def graph_(self) -> csr_array:
        graph = self._rebuild_graph(self.backend)[1]
        matrix = as_sparse(record_on_host(graph))
        matrix.data /= self._result.router.scale
        matrix.sort_indices()
        return matrix

    @property
    def geodesic_engine_(self) -> str:
        return self._result.decision.engine

    def _rebuild_graph(self, name: str) -> tuple[Backend, Csr]:
        """The graph is larger than the rest of the model and quick to make, so it is not stored."""
        balls, k, hierarchy = self._result.balls, self._result.n_neighbors, self._result.hierarchy
        backend = choose_backend(usable_for_model(name), balls.centers.shape)
        found = hierarchy.peak_neighbors if hierarchy else None
        return backend, Neighborhood(backend, balls, k, self._measures_gaps, found).graph(k)

    def geodesic_distances(self, balls: Any) -> Floats:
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
        backend, graph = self._rebuild_graph(backend_for_engine(self.backend, self.geodesic))
        task = f"A table of {len(sources):,} by {self.n_balls_:,} distances"
        with backend.room_for(16 * len(sources) * self.n_balls_, task):
            distances = backend.geodesic_distances(graph, sources, self.geodesic)
            return backend.to_host(distances) / self._result.router.scale

    def predict(self, X: Any) -> DeviceOrLazy:
        """Find each row's ball, and give it that ball's label.

        Parameters
        ----------
        X : array-like of shape (n_rows, n_features)

        Returns
        -------
        labels : array of shape (n_rows,), int32
            Equal to `labels_` for the rows that were fitted.
        """
        return self._ask(predict, X, np.int32, "cluster")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model to one file, with no pickle in it. `gpu_lgbqpc.load` opens it."""
        write_model(self._as_saved(), path)

    def _as_saved(self) -> SavedModel:
        fitted, names = self._result, getattr(self, "feature_names_in_", None)
        names = None if names is None else list(names)
        return SavedModel(fitted, self.get_params(), names, self.backend_, self.timings_)

    def _restore(self, saved: SavedModel) -> None:
        fitted = self._fitted = saved.fitted
        self.backend_, self.timings_ = saved.backend, saved.timings
        self.n_features_in_ = fitted.n_features
        if fitted.balls.membership is not None:
            self.labels_ = fitted.row_labels(fitted.ball_numbers)
        if saved.feature_names is not None:
            self.feature_names_in_ = np.array(saved.feature_names, object)

    def _ask(
        self,
        method: Callable[[Fitted, MemoryJob], DeviceReals],
        X: Any,
        dtype: type,
        name: str,
        width: int | None = None,
    ) -> DeviceOrLazy:
        """Give one value for each new row."""
        self._result.embedding.require_features("Answering for new rows")
        query = RowQuery(partial(method, self._result.without_rows()), dtype, name, width)
        check_header = partial(validate_data, self, skip_check_array=True, reset=False)
        return query.ask(
            X, self.backend, InputSpec() if self._result.hierarchy else None, check_header
        )
