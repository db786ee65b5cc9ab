"""Moving arrays to and from the current device."""

from collections.abc import Iterator

import cupy as cp
import numpy as np

from cpu_fallback.arrays import DeviceReals, Reals

# CuPy stages an upload in pinned memory of the same size, and keeps that memory.
VALUES_PER_CHUNK = 2**23


def to_host(array: DeviceReals) -> Reals:
    return cp.asnumpy(array)


def device_chunks(X: DeviceReals) -> Iterator[tuple[slice, DeviceReals]]:
    """Yield runs of a host or device matrix's rows, each on the current device."""
    step = max(1, VALUES_PER_CHUNK // X.shape[1])
    for begin in range(0, len(X), step):
        chunk = X[begin : begin + step]
        if isinstance(chunk, np.ndarray):
            # Narrow types travel as float32, which holds them exactly.
            is_narrow = np.can_cast(chunk.dtype, np.float32)
            chunk = np.ascontiguousarray(chunk, np.float32 if is_narrow else np.float64)
        yield slice(begin, begin + len(chunk)), cp.asarray(chunk)
