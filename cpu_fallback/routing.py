"""Sending rows down a fitted tree, in NumPy."""

import numpy as np

from gpu_lgbqpc.core.arithmetic import sum_of_squares
from gpu_lgbqpc.core.arrays import Floats, Int32s, Reals
from gpu_lgbqpc.core.records import Router

ROWS_PER_BLOCK = 2**14


def route(X: Reals, router: Router) -> Int32s:
    """Give each row the number of the ball that it reaches. The router has a division or more."""
    balls = np.empty(len(X), np.int32)
    alpha, beta = np.ascontiguousarray(router.pivots.transpose(1, 2, 0))
    # A row far outside the fitted range may overflow to infinity, and then joins alpha.
    with np.errstate(over="ignore"):
        for begin in range(0, len(X), ROWS_PER_BLOCK):
            block = slice(begin, begin + ROWS_PER_BLOCK)
            columns = np.ascontiguousarray(X[block].T, np.float64) * router.scale
            balls[block] = _route_block(columns, alpha, beta, router.branches)
    return balls


def _route_block(columns: Floats, alpha: Floats, beta: Floats, branches: Int32s) -> Int32s:
    node = np.zeros(columns.shape[1], np.int32)
    moving = np.arange(len(node))
    while len(moving):
        at, values = node[moving], columns.take(moving, axis=1)
        to_alpha = sum_of_squares(values - alpha.take(at, axis=1))
        to_beta = sum_of_squares(values - beta.take(at, axis=1))
        node[moving] = at = branches[at, (to_alpha > to_beta).view(np.int8)]
        moving = moving[at >= 0]
    return ~node


def label_rows(ball_labels: Int32s, membership: Int32s) -> Int32s:
    """Give each row its ball's int32 label."""
    return ball_labels.take(membership)
