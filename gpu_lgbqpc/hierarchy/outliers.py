"""Outlier scores: how many times farther apart rows lie than is usual in their cluster."""

from typing import Any

import numpy as np

from cpu_fallback.arithmetic import power_of_two_above, sum_of_squares
from cpu_fallback.arrays import (
    DeviceFloats,
    DeviceInt32s,
    DeviceReals,
    Floats,
    Int32s,
    Int64s,
    Reals,
)
from cpu_fallback.records import Neighbors
from cpu_fallback.segments import sum_by_label
from gpu_lgbqpc.backends.devices import as_doubles
from gpu_lgbqpc.backends.protocols import Backend
from gpu_lgbqpc.balls.result import Balls
from gpu_lgbqpc.hierarchy.affinity import Affinity

VALUES_PER_BLOCK = 2**20
SPACING_NEIGHBORS = 6
ALL_PILES = 0.9


def spacing_of(
    backend: Backend, sizes: Int64s, affinity: Affinity, neighbors: Neighbors
) -> tuple[Floats, Floats]:
    """Estimate the distance between each ball's rows, and the ball's say in what is usual.

    Dense ground has more say, so that a background does not become the norm. A pile counts as the
    ground around it, unless the data is nearly all piles.
    """
    mass, k = affinity.mass, min(SPACING_NEIGHBORS, neighbors.ball.shape[1])
    own = sizes.astype(np.float64) if sizes[mass < sizes].sum() > ALL_PILES * sizes.sum() else mass
    density = backend.crowding(neighbors, k, mass, own, affinity.unit)
    return 1 / np.sqrt(density), own * density * np.sqrt(density)


def ball_scores(spacing: Floats, say: Reals, labels: Int32s) -> Floats:
    """Divide each ball's spacing by the median in its cluster, weighted by `say`."""
    order, total = np.lexsort((spacing, labels)), sum_by_label(labels, say)
    # A power of two brings every cluster's total near 1, and rounds nothing.
    unit = power_of_two_above(total)
    running, total = (say / unit[labels])[order].cumsum(), total / unit
    medians = order[running.searchsorted(total.cumsum() - total / 2)]
    return spacing / spacing[medians][labels]


def remoteness(
    xp: Any, X: DeviceReals, scale: float, balls: Balls, reach: Floats, membership: DeviceInt32s
) -> DeviceFloats:
    """Give each row's distance to its ball's centre over the ball's `reach`, and at least 1."""
    columns, reach = xp.asarray(balls.centers.T), xp.asarray(reach)
    ratios, step = xp.empty(len(X)), max(1, VALUES_PER_BLOCK // X.shape[1])
    with np.errstate(over="ignore"):
        for begin in range(0, len(X), step):
            block = slice(begin, begin + step)
            rows, ball = as_doubles(X[block], scale).T, membership[block]
            distance = xp.sqrt(sum_of_squares(rows - columns.take(ball, axis=1)))
            ratios[block] = xp.maximum(distance / reach.take(ball), 1.0)
    return ratios
