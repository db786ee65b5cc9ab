"""Copying a user's array into blocks of eight rows."""

import math
from collections.abc import Iterator

import numpy as np

from cpu_fallback.compiled import lanes
from cpu_fallback.compiled.jit import kernel
from cpu_fallback.compiled.lanes import LANES
from cpu_fallback.compiled.passes import feature_lanes, value_at
from cpu_fallback.compiled.threads import run_evenly
from gpu_lgbqpc.core.arithmetic import MAX_INDEX_FEATURES
from gpu_lgbqpc.core.arrays import Floats, Reals

VALUES_PER_CHUNK = 2**18
CACHE_LINE, HUGE_PAGE = 64, 2**21


def aligned_empty(shape: tuple[int, ...], dtype: type = np.float64) -> Reals:
    """Allocate on a cache line, which no vector then straddles, or if large on whole huge pages."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    unit = HUGE_PAGE if size >= HUGE_PAGE else CACHE_LINE
    raw = np.empty(size + 2 * unit, np.uint8)
    skip = -raw.ctypes.data % unit
    return raw[skip : skip + size].view(dtype).reshape(shape)


def read_only(array: Reals, dtype: type = np.float64) -> Reals:
    """View an array as read-only and C-ordered, so that one compiled form serves all."""
    plain: Reals = np.asarray(array, dtype, "C")
    view = plain.view() if plain.flags.aligned else plain.copy()
    view.flags.writeable = False
    return view


def as_floats(X: Reals) -> Reals:
    """Give rows as float32 if that loses nothing, and else as float64."""
    return read_only(X, np.float32 if np.can_cast(X.dtype, np.float32) else np.float64)


def float_chunks(
    X: Reals, begin: int, end: int, narrow: bool = False
) -> Iterator[tuple[int, Reals]]:
    """Yield (first row, rows) as float64, or with `narrow` as float32 if that loses nothing."""
    step = LANES * max(1, VALUES_PER_CHUNK // (LANES * X.shape[1]))
    for first in range(begin, end, step):
        yield first, (as_floats if narrow else read_only)(X[first : min(first + step, end)])


@kernel
def _copy_to_blocks(
    chunk: Floats, first: int, blocks: Floats, order: Reals, extremes: Floats
) -> None:
    """Copy, and widen `extremes` (2, d, 8). The last row repeats to fill its block."""
    n_rows, n_features = chunk.shape
    for block in range((n_rows + 7) >> 3):
        target = blocks[(first >> 3) + block]
        for feature in range(n_features):
            for lane in range(LANES):
                target[feature, lane] = chunk[
                    np.uintp(min(block * LANES + lane, n_rows - 1)), feature
                ]
    for block in range(first >> 3, (first + n_rows + 7) >> 3):
        for feature in range(n_features):
            values = feature_lanes(blocks, block, feature)
            values = lanes.where(values == values, values, np.inf)
            low_at, high_at = feature * LANES, (n_features + feature) * LANES
            low = lanes.load(extremes, low_at)
            lanes.store(extremes, low_at, lanes.where(values < low, values, low))
            lanes.store(extremes, high_at, lanes.maximum(values, lanes.load(extremes, high_at)))
    for row in range(n_rows):
        order[np.uintp(first + row)] = first + row


@kernel
def copy_from_blocks(blocks: Floats, matrix: Floats) -> None:
    for row in range(len(matrix)):
        for feature in range(matrix.shape[1]):
            matrix[row, feature] = value_at(blocks, row, feature)


def _fits_float32(X: Reals) -> bool:
    if np.can_cast(X.dtype, np.float32):
        return True
    return X.dtype.kind in "iu" and max(-int(X.min()), int(X.max())) <= 2**24


def to_blocks(X: Reals) -> tuple[Floats, Reals, tuple[Floats, Floats]]:
    """Give the blocks, the row at each position, and each feature's least and greatest value."""
    n_rows, n_features = X.shape
    # Each type compiles anew, so only wide rows, where it matters, stay as narrow as they are.
    dtype = np.float32 if n_features > MAX_INDEX_FEATURES and _fits_float32(X) else np.float64
    blocks = aligned_empty((-(-n_rows // LANES), n_features, LANES), dtype)
    order = aligned_empty((n_rows,), np.uint32)
    found = []

    def copy(begin: int, end: int) -> None:
        extremes = aligned_empty((2, n_features, LANES))
        extremes[0], extremes[1] = np.inf, -np.inf
        for first, chunk in float_chunks(X, begin * LANES, min(end * LANES, n_rows)):
            _copy_to_blocks(chunk, first, blocks, order, extremes)
        found.append(extremes)

    run_evenly(copy, len(blocks), 2 * X.size)
    low, high = np.concatenate(found, axis=2)
    return blocks, order, (low.min(axis=1), high.max(axis=1))
