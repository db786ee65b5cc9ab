"""Gathering, widening and summing arrays on the device."""

import math

import cupy as cp
import numpy as np

from gpu_lgbqpc.core.arrays import DeviceFloats, DeviceInt32s, DeviceInt64s, DeviceReals, Int64s
from gpu_lgbqpc.cuda.launch import BLOCK, launch
from gpu_lgbqpc.cuda.transfer import as_given, given_chunks, upload

# One block sums up to this many counts alone.
MIN_STRETCH = 2**14


def take(table: DeviceReals, places: DeviceInt64s) -> DeviceReals:
    """Give some rows of a table. Odd types and layouts are left to CuPy."""
    places = upload(places, np.int64)
    if table.itemsize % 4 or not table.flags.c_contiguous:
        return table[places]
    taken = cp.empty((len(places), *table.shape[1:]), table.dtype)
    width = math.prod(table.shape[1:]) * table.itemsize // 4
    words = table.view(np.int32), places, len(places), width, taken.view(np.int32)
    launch("arrays.gather", len(places) * width, *words)
    return taken


def take_rows(X: DeviceReals, places: Int64s) -> DeviceFloats:
    """Give some of a user's rows as float64, with no negative zero."""
    if not isinstance(X, cp.ndarray) or not X.flags.c_contiguous or X.dtype.char not in "fd":
        return widen_rows(take(X, places) if isinstance(X, cp.ndarray) else X[places], 1.0)
    taken = cp.empty((len(places), X.shape[1]))
    inputs = *as_given(X)[:2], *taken.shape, upload(places, np.int64)
    launch("arrays.widen_rows", taken.size, *inputs, 1.0, taken)
    return taken


def widen_rows(X: DeviceReals, factor: float) -> DeviceFloats:
    """Give a user's rows as C-ordered float64 times `factor`. It may be X itself."""
    if isinstance(X, cp.ndarray) and X.dtype == np.float64 and X.flags.c_contiguous and factor == 1:
        return X
    wide = cp.empty(X.shape)
    for rows, given in given_chunks(X):
        launch("arrays.widen_rows", wide[rows].size, *given, None, factor, wide[rows])
    return wide


def offsets_of(counts: DeviceInt32s, extra: int = 0) -> DeviceInt64s:
    """Give the running sum of counts + extra, from 0."""
    stretch = max(MIN_STRETCH, -(-len(counts) // BLOCK))
    blocks = -(-len(counts) // stretch)
    sums, offsets = cp.empty(blocks, np.int64), cp.empty(len(counts) + 1, np.int64)
    launch("arrays.sum_stretches", (blocks - 1) * BLOCK, counts, len(counts), stretch, sums)
    inputs = counts, len(counts), extra, stretch, sums
    launch("arrays.running_offsets", blocks * BLOCK, *inputs, offsets)
    return offsets
