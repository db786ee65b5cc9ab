"""What real collections have and benchmark sets lack, as changes to a dense labelled set.

Rows that a change adds come last, with the label -1, so a score counts each original row once.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from benchmarks.hard_inputs import Labelled
from gpu_lgbqpc.core.arrays import Indices, Reals

STEP_SAMPLE = 200


def _usual_step(rng: Generator, X: Reals) -> float:
    """Give the median distance from a row to the nearest different one."""
    X = X.astype(float)
    some = X[rng.choice(len(X), min(len(X), STEP_SAMPLE), replace=False)]
    distances = (np.linalg.norm(X - row, axis=1) for row in some)
    return float(np.median([each[each > 0].min() for each in distances]))


def _with(X: Reals, truth: Indices, added: Reals) -> Labelled:
    return np.r_[X, added].astype(np.float32), np.r_[truth, np.full(len(added), -1)]


def near_copies(X: Reals, truth: Indices, seed: int = 0) -> Labelled:
    """A tenth of the rows come again 2 to 60 times, a tenth of a usual step away."""
    rng = np.random.default_rng(seed)
    chosen = np.flatnonzero(rng.random(len(X)) < 0.1)
    rows = chosen.repeat(np.exp(rng.uniform(np.log(2), np.log(60), len(chosen))).astype(int))
    change = rng.normal(size=(len(rows), X.shape[1])) / np.sqrt(X.shape[1])
    return _with(X, truth, X[rows] + 0.1 * _usual_step(rng, X) * change)


def repeats(X: Reals, truth: Indices, seed: int = 0) -> Labelled:
    """Rows come again unchanged, a heavy-tailed number of times."""
    extra = np.random.default_rng(seed).zipf(2.0, len(X)).clip(1, 300) - 1
    return _with(X, truth, X.repeat(extra, axis=0))


def strays(X: Reals, truth: Indices, seed: int = 0) -> Labelled:
    """One more row in twenty, which belongs nowhere: each of its values is from another row."""
    rows = np.random.default_rng(seed).integers(len(X), size=(len(X) // 20, X.shape[1]))
    return _with(X, truth, np.take_along_axis(X, rows, axis=0))


CHANGES: tuple[Callable[..., Labelled], ...] = near_copies, repeats, strays


def towns(rng: Generator, visits: Any, jitter: float = 5, radius: float = 1500) -> Labelled:
    """GPS points in metres, in 12 towns. They pile up at addresses, which have these `visits`."""
    centers = 20_000 * np.indices((4, 3)).reshape(2, -1).T + rng.uniform(-3000, 3000, (12, 2))
    town = rng.choice(12, len(visits), p=rng.dirichlet(np.full(12, 6.0)))
    places = (centers[town] + rng.normal(size=(len(town), 2)) * radius).repeat(visits, axis=0)
    return places + rng.normal(size=places.shape) * jitter, town.repeat(visits)
