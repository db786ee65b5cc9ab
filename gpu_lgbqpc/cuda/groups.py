"""Sums over groups of balls, on the device: see `cpu_fallback.groups`."""

import cupy as cp

from cpu_fallback.arrays import DeviceFloats, Floats, Int32s
from cpu_fallback.segments import by_label
from gpu_lgbqpc.cuda.launch import launch
from gpu_lgbqpc.cuda.transfer import to_host, upload


def sum_by_group(points: DeviceFloats, weight: Floats, labels: Int32s, count: int) -> Floats:
    sums, members = cp.empty((count, points.shape[1])), by_label(labels, count)
    inputs = *map(upload, (points, weight, *members)), *sums.shape
    launch("ties.sum_by_group", sums.size, *inputs, sums)
    return to_host(sums)
