"""Centring a sample of wide rows, on the device: see `cpu_fallback.centering`."""

import cupy as cp
import numpy as np

from gpu_lgbqpc.core.arrays import DeviceReals, Floats
from gpu_lgbqpc.core.records import Centered
from gpu_lgbqpc.cuda.launch import WARP, launch
from gpu_lgbqpc.cuda.transfer import as_given, to_host, upload


def row_extents(sample: DeviceReals, middle: Floats) -> Floats:
    extents, inputs = cp.empty(len(sample)), (*as_given(sample), upload(middle))
    launch("projection.row_extents", len(sample) * WARP, *inputs, extents)
    return to_host(extents)


def center_rows(sample: DeviceReals, middle: Floats, divisor: Floats) -> Centered:
    mean = cp.empty(len(middle))
    inputs = *as_given(sample), upload(middle), upload(divisor), mean
    rows, columns = cp.empty(sample.shape, np.float32), cp.empty(sample.shape[::-1], np.float32)
    launch("projection.column_means", len(middle), *inputs)
    launch("projection.center_rows", rows.size, *inputs, rows, columns)
    return Centered(to_host(mean), rows, columns)
