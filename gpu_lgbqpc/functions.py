"""The public functions: granular balls alone, and a sweep over the paper's parameters."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from gpu_lgbqpc.balls.generator import BallGenerator
from gpu_lgbqpc.balls.result import Balls, collect_balls, in_user_units
from gpu_lgbqpc.core.arrays import DeviceInt32s
from gpu_lgbqpc.inputs.validation import (
    check_cluster_count,
    check_count,
    check_penalty,
)
from gpu_lgbqpc.jobs.memory import MemoryJob, memory_job
from gpu_lgbqpc.model.paper import warn_if_too_few
from gpu_lgbqpc.peaks.centers import find_basins
from gpu_lgbqpc.peaks.graph import Neighborhood

# A sweep's setting costs about this share of a fit.
SETTINGS_PER_FIT = 6


def granular_balls(X: Any, penalty: float = 0.04, *, backend: str = "auto") -> Balls:
    """Cover the rows of X with granular balls, by GB-POJG+.

    Parameters
    ----------
    X : array-like of shape (n_rows, n_features)
    penalty : float, default=0.04
        The cost of one ball, in units of cbrt(n_rows). A higher penalty gives fewer balls.
    backend : {"auto", "cuda", "numba", "numpy"}, default="auto"
    """
    penalty, job = check_penalty(penalty), memory_job(X, backend)
    with job.memory_guard():
        generator = job.as_points().generator()
        balls = collect_balls(generator.tree, *generator.cut(penalty))
        balls = replace(balls, membership=job.deliver(balls.membership))
    return in_user_units(balls, generator.tree.scale)


def sweep(
    X: Any,
    n_clusters: int,
    penalties: Iterable[float],
    n_neighbors: Iterable[int],
    *,
    backend: str = "auto",
) -> Iterator[tuple[float, int, DeviceInt32s]]:
    """Run `LGBQPC` at every pair of settings, with one tree and one neighbour search a penalty.

    Parameters
    ----------
    X : array-like of shape (n_rows, n_features)
    n_clusters : int
    penalties : iterable of float
    n_neighbors : iterable of int
    backend : {"auto", "cuda", "numba", "numpy"}, default="auto"

    Returns
    -------
    results : iterator of (penalty, n_neighbors, labels)
        In the order given, with `n_neighbors` changing fastest. Input is checked at the call.
    """
    costs = [check_penalty(penalty) for penalty in _listed(penalties)]
    counts = [check_count("n_neighbors", k) for k in _listed(n_neighbors)]
    job = memory_job(X, backend, fits=1 + len(costs) * len(counts) / SETTINGS_PER_FIT)
    n_clusters = check_cluster_count(n_clusters, job.shape[0])
    with job.memory_guard():
        generator = job.as_points().generator()
    return _sweep(job, generator, n_clusters, costs if counts else [], counts)


def _listed(values: Any) -> list[Any]:
    return [values] if np.isscalar(values) else list(values)


def _sweep(
    job: MemoryJob,
    generator: BallGenerator,
    n_clusters: int,
    penalties: list[float],
    counts: list[int],
) -> Iterator[tuple[float, int, DeviceInt32s]]:
    # A guard sets the GPU's allocator, so none may be open while the caller has control.
    for penalty in penalties:
        with job.memory_guard(whole_fit=False):
            balls = collect_balls(generator.tree, *generator.cut(penalty, n_clusters))
            neighborhood = Neighborhood(job.backend, balls, max(counts))
        warn_if_too_few(n_clusters, len(balls))
        for k in counts:
            with job.memory_guard(whole_fit=False):
                clusters = find_basins(neighborhood, neighborhood.decide(k), n_clusters)
                labels = job.label_rows(clusters.labels, balls.membership)
            yield penalty, k, labels
