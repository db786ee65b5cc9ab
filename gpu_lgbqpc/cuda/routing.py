"""Sending rows down a fitted tree, and labelling them, on the device."""

import cupy as cp
import numpy as np

from gpu_lgbqpc.core.arrays import DeviceInt32s, DeviceReals, Int32s
from gpu_lgbqpc.core.records import Router
from gpu_lgbqpc.cuda.launch import launch
from gpu_lgbqpc.cuda.transfer import given_chunks, upload


def route(X: DeviceReals, router: Router) -> DeviceInt32s:
    """Give each row the number of the ball that it reaches. The router has a division or more."""
    tree = upload(router.pivots), upload(router.branches), router.scale
    balls = cp.empty(len(X), np.int32)
    for rows, given in given_chunks(X):
        launch("routing.route", rows.stop - rows.start, *given, *tree, balls[rows])
    return balls


def label_rows(ball_labels: Int32s, membership: DeviceInt32s) -> DeviceInt32s:
    """Give each row its ball's int32 label, on the side where `membership` is."""
    if not isinstance(membership, cp.ndarray):
        return ball_labels.take(membership)
    labels = cp.empty(len(membership), np.int32)
    inputs = upload(ball_labels), upload(membership), len(labels)
    launch("arrays.look_up", len(labels), *inputs, labels)
    return labels
