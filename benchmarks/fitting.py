"""The fits that the quality benchmarks share."""

import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any, TypeVar

import numpy as np
from scipy.sparse import issparse

from cpu_fallback.arrays import Indices
from cpu_fallback.parallelism import one_thread
from gpu_lgbqpc import AutoLGBQPC
from gpu_lgbqpc.model.scores import score

NOISE_THRESHOLD = 4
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


def in_parallel(function: Callable[..., Result], *arguments: Iterable[Any]) -> list[Result]:
    """Map on a process for each core, each with one thread."""
    with ProcessPoolExecutor() as pool:
        return list(pool.map(partial(_on_one_thread, function), *arguments))


def _on_one_thread(function: Callable[..., Result], *arguments: Any) -> Result:
    with one_thread():
        return function(*arguments)
