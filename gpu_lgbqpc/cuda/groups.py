"""Sums over groups of balls, on the device: see `cpu_fallback.groups`."""

import cupy as cp
import numpy as np

from gpu_lgbqpc.core.arrays import DeviceFloats, DeviceInt32s, DeviceInt64s, Floats, Int32s
from gpu_lgbqpc.core.segments import by_label
from gpu_lgbqpc.cuda.launch import launch
from gpu_lgbqpc.cuda.transfer import to_host, upload


def sum_by_group(points: DeviceFloats, weight: Floats, labels: Int32s, count: int) -> Floats:
    sums, members = cp.empty((count, points.shape[1])), by_label(labels, count)
    inputs = *map(upload, (points, weight, *members)), *sums.shape
    launch("arrays.sum_by_group", sums.size, *inputs, sums)
    return to_host(sums)


def sum_by_ball(
    rows: DeviceFloats,
    ball: DeviceInt32s,
    anchor: DeviceFloats,
    scale: DeviceFloats,
    multiplicity: DeviceInt64s | None,
) -> DeviceInt64s:
    """Sum each ball's rows less its anchor, as truncated multiples of 1 / scale; (p, d) int64."""
    sums = cp.zeros(anchor.shape, np.int64)
    inputs = (
        *map(upload, (ball, anchor, scale)),
        None if multiplicity is None else upload(multiplicity),
    )
    launch("arrays.sum_by_ball", rows.size, rows, *rows.shape, *inputs, sums)
    return sums
