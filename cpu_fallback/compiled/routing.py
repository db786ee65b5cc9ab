"""Sending rows down a fitted tree, on threads."""

import numpy as np

from cpu_fallback.compiled.jit import kernel
from cpu_fallback.compiled.layout import float_chunks
from cpu_fallback.compiled.threads import run_evenly
from gpu_lgbqpc.core.arrays import Floats, Int32s, Reals
from gpu_lgbqpc.core.records import Router

# Rows descend side by side, so that one waits for memory while another computes.
ROWS_ABREAST = 16


@kernel
def _route_rows(
    rows: Floats, pivots: Floats, branches: Int32s, scale: float, balls: Int32s
) -> None:
    for first in range(0, len(rows), ROWS_ABREAST):
        nodes = balls[first : min(first + ROWS_ABREAST, len(rows))]
        for slot in range(len(nodes)):
            nodes[slot] = 0
        moving = len(nodes)
        while moving:
            for slot in range(len(nodes)):
                if nodes[slot] < 0:
                    continue
                node, row = np.uintp(nodes[slot]), np.uintp(first + slot)
                to_alpha = to_beta = 0.0
                for feature in range(rows.shape[1]):
                    value = rows[row, feature] * scale
                    from_alpha = value - pivots[node, 0, feature]
                    from_beta = value - pivots[node, 1, feature]
                    to_alpha += from_alpha * from_alpha
                    to_beta += from_beta * from_beta
                nodes[slot] = branches[node, np.uintp(to_alpha > to_beta)]
                moving -= nodes[slot] < 0
        for slot in range(len(nodes)):
            nodes[slot] = ~nodes[slot]


def route(X: Reals, router: Router) -> Int32s:
    """Give each row the number of the ball that it reaches. The router has a division or more."""
    balls = np.empty(len(X), np.int32)

    def route_range(begin: int, end: int) -> None:
        for first, chunk in float_chunks(X, begin, end):
            _route_rows(chunk, *router, balls[first:])

    run_evenly(route_range, len(X), 30 * X.size)
    return balls


@kernel
def _look_up(ball_labels: Int32s, membership: Int32s, labels: Int32s) -> None:
    for row in range(len(membership)):
        labels[row] = ball_labels[np.uint32(membership[row])]


def label_rows(ball_labels: Int32s, membership: Int32s) -> Int32s:
    """Give each row its ball's int32 label."""
    labels = np.empty(len(membership), np.int32)

    def look_up(begin: int, end: int) -> None:
        _look_up(ball_labels, membership[begin:end], labels[begin:end])

    run_evenly(look_up, len(labels), len(labels))
    return labels
