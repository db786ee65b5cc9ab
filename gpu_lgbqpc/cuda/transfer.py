"""Moving arrays to and from the current device."""

from collections.abc import Iterator, Sequence
from typing import Any

import cupy as cp
import numpy as np

from gpu_lgbqpc.core.arrays import DeviceFloats, DeviceInt32s, DeviceReals, Reals
from gpu_lgbqpc.cuda.memory import available_bytes

# CuPy stages an upload in pinned memory of the same size, and keeps that memory.
VALUES_PER_CHUNK = 2**23
# Up to this size, several downloads share one wait through pinned memory.
MAX_PINNED_BYTES = 2**22
# A kernel's two pointers to a user's rows, and their shape: see kernels/given.cuh.
Given = tuple[DeviceInt32s | None, DeviceFloats | None, int, int]


def to_host(array: DeviceReals) -> Reals:
    return cp.asnumpy(array)


def all_to_host(arrays: Sequence[DeviceReals]) -> list[Reals]:
    """Download arrays with one wait for the device, if they are small."""
    remote = [each for each in arrays if isinstance(each, cp.ndarray) and each.size]
    if len(remote) < 2 or sum(each.nbytes for each in remote) > MAX_PINNED_BYTES:
        return list(map(to_host, arrays))
    staged = {id(each): each.get(out=_pinned_like(each), blocking=False) for each in remote}
    cp.cuda.get_current_stream().synchronize()
    return [staged[id(each)].copy() if id(each) in staged else to_host(each) for each in arrays]


def _pinned_like(array: DeviceReals) -> Reals:
    memory = cp.cuda.alloc_pinned_memory(array.nbytes)
    return np.frombuffer(memory, array.dtype, array.size).reshape(array.shape)


def upload(array: Any, dtype: type | None = None) -> DeviceReals:
    """Give a C-ordered array on the device. A host array is converted before it travels."""
    if isinstance(array, cp.ndarray):
        return cp.ascontiguousarray(array, dtype)
    return cp.asarray(np.ascontiguousarray(array, dtype))


def _travelling_type(X: DeviceReals) -> type:
    """Narrow types travel as float32, which holds them exactly."""
    return np.float32 if np.can_cast(X.dtype, np.float32) else np.float64


def as_given(X: DeviceReals) -> Given:
    rows = upload(X, _travelling_type(X))
    if rows.dtype == np.float32:
        return rows.view(np.int32), None, len(rows), rows.shape[1]
    return None, rows, len(rows), rows.shape[1]


def _runs_of_rows(X: DeviceReals) -> Iterator[slice]:
    step = max(1, VALUES_PER_CHUNK // X.shape[1])
    return (slice(begin, min(begin + step, len(X))) for begin in range(0, len(X), step))


def given_chunks(X: DeviceReals) -> Iterator[tuple[slice, Given]]:
    """Yield runs of a host or device matrix's rows, each ready for a kernel."""
    return ((rows, as_given(X[rows])) for rows in _runs_of_rows(X))


def resident(X: DeviceReals, spare: int) -> DeviceReals:
    """Upload rows that several steps will read, if that leaves `spare` bytes free."""
    dtype = _travelling_type(X)
    if isinstance(X, cp.ndarray) or X.size * np.dtype(dtype).itemsize + spare > available_bytes():
        return X
    with np.errstate(over="ignore"):
        if X.size <= VALUES_PER_CHUNK:
            return upload(X, dtype)
        whole = cp.empty(X.shape, dtype)
        for rows in _runs_of_rows(X):
            cp.copyto(whole[rows], upload(X[rows], dtype))
    return whole
