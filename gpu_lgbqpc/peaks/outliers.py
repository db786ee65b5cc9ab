"""Outlier scores: how many times farther apart rows lie than is usual in their cluster."""

from typing import Any

import numpy as np

from cpu_fallback.arithmetic import sum_of_squares
from cpu_fallback.records import Array
from gpu_lgbqpc.balls.result import Balls
from gpu_lgbqpc.peaks.affinity import Affinity

VALUES_PER_BLOCK = 2**20


def spacing_of(affinity: Affinity) -> Array:
    """Estimate the distance between each ball's rows. Ties per row go as its inverse square."""
    own = affinity.sizes * (affinity.sizes - 1.0) * (affinity.unit / affinity.scale) ** 2
    return np.sqrt(affinity.sizes / (affinity.volume + own))


def ball_scores(spacing: Array, sizes: Array, labels: Array) -> Array:
    """Divide each ball's spacing by the median over the rows of its cluster."""
    order, rows = np.lexsort((spacing, labels)), np.bincount(labels, sizes)
    medians = order[sizes[order].cumsum().searchsorted(rows.cumsum() - rows / 2)]
    return spacing / spacing[medians][labels]


def remoteness(
    xp: Any, X: Array, scale: float, balls: Balls, reach: Array, membership: Array
) -> Array:
    """Give each row's distance to its ball's centre over the ball's `reach`, and at least 1."""
    columns, reach = xp.asarray(balls.centers.T), xp.asarray(reach)
    ratios, step = xp.empty(len(X)), max(1, VALUES_PER_BLOCK // X.shape[1])
    with np.errstate(over="ignore"):
        for begin in range(0, len(X), step):
            block = slice(begin, begin + step)
            rows, ball = X[block].astype(np.float64).T * scale, membership[block]
            distance = xp.sqrt(sum_of_squares(rows - columns.take(ball, axis=1)))
            ratios[block] = xp.maximum(distance / reach.take(ball), 1.0)
    return ratios
