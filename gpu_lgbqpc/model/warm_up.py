"""Filling Numba's cache, by small fits that reach the kernels of the usual jobs."""

import os
from collections.abc import Callable, Iterator

import numpy as np

from gpu_lgbqpc.backends.choice import get_backend
from gpu_lgbqpc.balls.tree import init_tree
from gpu_lgbqpc.core.arrays import Reals
from gpu_lgbqpc.jobs.memory import prediction_job
from gpu_lgbqpc.model.automatic import AutoSettings
from gpu_lgbqpc.model.paper import PaperSettings
from gpu_lgbqpc.model.prediction import predict
from gpu_lgbqpc.progress import Progress


def _groups(n_rows: int, n_features: int) -> Reals:
    rng = np.random.default_rng(0)
    return rng.normal(size=(n_rows, n_features)) + 5.0 * rng.integers(3, size=(n_rows, 1))


def _share_a_ball() -> None:
    """Only a large ball is split by several threads, pass by pass."""
    tree = init_tree(get_backend("numba"), _groups(100, 2))
    whole = tree.rows.batch(tree.nodes.start, tree.nodes.size)
    tree.rows.split(whole, tree.nodes.alpha, tree.nodes.beta)


def _fit_and_predict(X: Reals) -> None:
    fitted = AutoSettings(3, backend="numba").fit(X).fitted
    fitted.at_count(2)
    predict(fitted, prediction_job(X[:10] + 1, "numba"))


def _stages() -> Iterator[tuple[str, Callable[[], object]]]:
    yield "large balls", _share_a_ball
    yield "flat data", lambda: _fit_and_predict(_groups(6000, 2))
    yield "wide data", lambda: _fit_and_predict(_groups(5000, 70))
    yield "float32", lambda: _fit_and_predict(_groups(300, 70).astype(np.float32))
    yield "the paper's", lambda: PaperSettings(3, backend="numba").fit(_groups(2000, 2))


def warm_up(verbose: bool = False) -> None:
    stages = list(_stages())
    with Progress(len(stages), verbose) as progress:
        for name, run in stages:
            with progress.stage(name):
                run()


if __name__ == "__main__":
    if hasattr(os, "nice"):
        os.nice(10)
    warm_up()
