"""Sending rows down a fitted tree, on threads."""

import numpy as np

from cpu_fallback.compiled import lanes
from cpu_fallback.compiled.jit import helper, kernel
from cpu_fallback.compiled.lanes import LANES, fill, load
from cpu_fallback.compiled.layout import float_chunks
from cpu_fallback.compiled.threads import run_evenly
from gpu_lgbqpc.core.arrays import Floats, Int32s, Int64s, Reals
from gpu_lgbqpc.core.records import Router

# Rows descend side by side, so that one waits for memory while another computes.
ROWS_ABREAST = 48
# Sums in another order differ by far less than this share, and this amount.
DOUBT, UNDERFLOW = 2.0**-26, 2.0**-1000


@helper
def _lead_of_alpha(rows: Floats, row: int, pivots: Floats, node: int, scale: float) -> float:
    """Subtract the squared distances to the pivots, in vectors. Give 0 if the sign is in doubt."""
    n_features, to_alpha, to_beta = rows.shape[1], fill(0.0), fill(0.0)
    for first in range(0, n_features, LANES):
        at = min(first, n_features - LANES)  # The last vector may overlap the one before.
        values = load(rows, row * n_features + at) * scale
        from_alpha = values - load(pivots, 2 * node * n_features + at)
        from_beta = values - load(pivots, (2 * node + 1) * n_features + at)
        if at < first:
            is_new = lanes.lane_numbers() >= first - at
            from_alpha, from_beta = (
                lanes.where(is_new, from_alpha, 0),
                lanes.where(is_new, from_beta, 0),
            )
        to_alpha = lanes.multiply_add(from_alpha, from_alpha, to_alpha)
        to_beta = lanes.multiply_add(from_beta, from_beta, to_beta)
    lead: float = lanes.total(to_alpha - to_beta)
    return lead if abs(lead) > DOUBT * lanes.total(to_alpha + to_beta) + UNDERFLOW else 0.0


@helper
def _is_nearer_beta(rows: Floats, row: int, pivots: Floats, node: int, scale: float) -> bool:
    if rows.shape[1] >= LANES:
        lead = _lead_of_alpha(rows, row, pivots, node, scale)
        if lead != 0:
            return lead > 0
    to_alpha = to_beta = 0.0
    for feature in range(rows.shape[1]):
        value = rows[np.uintp(row), feature] * scale
        from_alpha = value - pivots[np.uintp(node), 0, feature]
        from_beta = value - pivots[np.uintp(node), 1, feature]
        to_alpha += from_alpha * from_alpha
        to_beta += from_beta * from_beta
    return to_alpha > to_beta


@kernel
def _route_rows(
    rows: Floats, pivots: Floats, branches: Int32s, scale: float, moving: Int64s, balls: Int32s
) -> None:
    """A ball is a negated node, so `balls` holds each moving row's node negated."""
    for first in range(0, len(rows), len(moving)):
        count = min(len(moving), len(rows) - first)
        for slot in range(count):
            moving[slot], balls[np.uintp(first + slot)] = first + slot, ~0
        while count:
            n_left = 0
            for slot in range(count):
                row = moving[slot]
                node = ~balls[np.uintp(row)]
                side = _is_nearer_beta(rows, row, pivots, node, scale)
                node = branches[np.uintp(node), np.uintp(side)]
                moving[np.uintp(n_left)], balls[np.uintp(row)] = row, ~node
                n_left += node >= 0
            count = n_left


def route(X: Reals, router: Router) -> Int32s:
    """Give each row the number of the ball that it reaches. The router has a division or more."""
    balls = np.empty(len(X), np.int32)

    def route_range(begin: int, end: int) -> None:
        for first, chunk in float_chunks(X, begin, end):
            _route_rows(chunk, *router, np.empty(ROWS_ABREAST, np.int64), balls[first:])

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
