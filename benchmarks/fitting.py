"""The fits that the quality benchmarks share."""

import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any, TypeVar

import numpy as np
from scipy.sparse import issparse

from gpu_lgbqpc import AutoLGBQPC
from gpu_lgbqpc.core.arrays import Indices
from gpu_lgbqpc.core.parallelism import one_thread
from gpu_lgbqpc.hierarchy.parameters import DEFAULTS, Parameters
from gpu_lgbqpc.model.automatic import AutoSettings
from gpu_lgbqpc.model.outcome import Outcome
from gpu_lgbqpc.model.scores import score

NOISE_THRESHOLD, FIRST_LEVELS = 4, 5
Result = TypeVar("Result")


def metric_for(X: Any) -> str:
    return "cosine" if issparse(X) else "euclidean"


def fit(X: Any, count: int | None = None, noise_threshold: float | None = None) -> AutoLGBQPC:
    model = AutoLGBQPC(
        count, metric=metric_for(X), noise_threshold=noise_threshold, backend="numba"
    )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The rows form one cloud")
        return model.fit(X)


def true_count(truth: Indices) -> int:
    return len(np.unique(truth[truth >= 0]))


def both_scores(X: Any, truth: Indices) -> list[float]:
    """Give the ARI with and without the true count."""
    return [score(truth, fit(X, count).labels_).ari for count in (true_count(truth), None)]


def _fit_with(X: Any, count: int | None, parameters: Parameters) -> Outcome:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The rows form one cloud")
        return AutoSettings(count, metric=metric_for(X), backend="numba").fit(X, None, parameters)


def natural_score(X: Any, truth: Indices, parameters: Parameters) -> float:
    return score(truth, _fit_with(X, None, parameters).labels).ari


def labels_by_level(X: Any, parameters: Parameters = DEFAULTS) -> list[Indices]:
    """Label the rows at each level of a fit with no count, the natural one first."""
    fitted = _fit_with(X, None, parameters).fitted
    return [fitted.row_labels(fitted.at_count(count).clusters.labels) for count in fitted.levels]


def level_scores(X: Any, truth: Indices, parameters: Parameters = DEFAULTS) -> list[float]:
    """Give the ARI with the true count, without it, and of the best of the first five levels."""
    levels = [score(truth, labels).ari for labels in labels_by_level(X, parameters)[:FIRST_LEVELS]]
    given = _fit_with(X, true_count(truth), parameters).labels
    return [score(truth, given).ari, levels[0], max(levels)]


def in_parallel(function: Callable[..., Result], *arguments: Iterable[Any]) -> list[Result]:
    """Map on a process for each core, each with one thread."""
    with ProcessPoolExecutor() as pool:
        return list(pool.map(partial(_on_one_thread, function), *arguments))


def _on_one_thread(function: Callable[..., Result], *arguments: Any) -> Result:
    with one_thread():
        return function(*arguments)
