"""Sending rows down a fitted tree, on the device."""

import cupy as cp
import numpy as np

from cpu_fallback.arrays import DeviceInt32s, DeviceReals, Int32s
from cpu_fallback.records import Router
from gpu_lgbqpc.cuda.launch import launch
from gpu_lgbqpc.cuda.transfer import device_chunks


def route(X: DeviceReals, router: Router) -> DeviceInt32s:
    """Give each row the number of the ball that it reaches. The router has a division or more."""
    tree = (
        cp.asarray(router.pivots, order="C"),
        cp.asarray(router.branches, order="C"),
        router.scale,
    )
    balls = cp.empty(len(X), np.int32)
    for rows, chunk in device_chunks(X):
        columns = cp.ascontiguousarray(chunk.T, np.float64)
        launch("routing.route", len(chunk), columns, *chunk.shape, *tree, balls[rows])
    return balls


def label_rows(ball_labels: Int32s, membership: DeviceInt32s) -> DeviceInt32s:
    """Give each row its ball's int32 label, on the side where `membership` is."""
    return cp.get_array_module(membership).asarray(ball_labels).take(membership)
