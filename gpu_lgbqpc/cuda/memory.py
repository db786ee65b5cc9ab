"""Device memory: a pool for each job, what is free, and errors that give the remedy."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import cupy as cp

REMEDY = (
    "Free GPU memory, for example with cupy.get_default_memory_pool().free_all_blocks() or "
    "torch.cuda.empty_cache(); or use backend='numba', which gives the same labels."
)
# What a job may leave in the user's pool, where it spares the next small job its allocations.
MAX_KEPT_BYTES = 2**26

# The user's allocator, while a job's own pool stands in front of it.
_upstream: ContextVar[Any] = ContextVar("upstream", default=None)


def current_pool() -> Any:
    """Give the CuPy pool that allocations now come from, or None."""
    owner = getattr(cp.cuda.get_allocator(), "__self__", None)
    return owner if isinstance(owner, cp.cuda.MemoryPool | cp.cuda.MemoryAsyncPool) else None


class _FrontPool(cp.cuda.MemoryPool):
    """CuPy frees its cache and tries again only after CUDA's own error, and RMM raises another."""

    def malloc(self, size: int) -> Any:
        try:
            return super().malloc(size)
        except MemoryError:
            self.free_all_blocks()
            return super().malloc(size)


@contextmanager
def _pooled() -> Iterator[None]:
    """Importing cuML or cuDF gives CuPy an allocator with no pool, which is slow for each array."""
    if (pool := current_pool()) is not None:
        before = pool.free_bytes()
        try:
            yield
        finally:  # No other library could use what the pool keeps.
            if pool.free_bytes() > before + MAX_KEPT_BYTES:
                pool.free_all_blocks()
        return
    allocator = cp.cuda.get_allocator()
    pool, token = _FrontPool(allocator), _upstream.set(allocator)
    try:
        with cp.cuda.using_allocator(pool.malloc):
            yield
    finally:
        _upstream.reset(token)
        pool.free_all_blocks()


def available_bytes() -> int:
    """Count what the device has free and what the pools can reuse, within a pool's limit."""
    available, pool = cp.cuda.runtime.memGetInfo()[0] + _free_in_rmm(), current_pool()
    if pool is not None:
        available += pool.free_bytes()
        if limit := pool.get_limit():
            available = min(available, limit - pool.used_bytes())
    return int(available)


def _free_in_rmm() -> int:
    """Count the free part of an RMM pool. Unless RMM keeps statistics, all of it counts as free."""
    used = 0
    for resource in _rmm_resources():
        if hasattr(resource, "allocation_counts"):
            used = resource.allocation_counts.current_bytes
        if hasattr(resource, "pool_size"):
            return max(0, int(resource.pool_size() - used))
    return 0


def _rmm_resources() -> list[Any]:
    """List the layers of RMM that CuPy allocates from, the outermost first."""
    if not str(getattr(_users_allocator(), "__module__", "")).startswith("rmm."):
        return []
    resources = [sys.modules["rmm"].mr.get_current_device_resource()]
    while hasattr(resources[-1], "get_upstream"):
        resources.append(resources[-1].get_upstream())
    return resources


def _users_allocator() -> Any:
    return _upstream.get() or cp.cuda.get_allocator()


@contextmanager
def room_for(needed: int, job: str) -> Iterator[None]:
    """Run the body on a pool if about `needed` bytes are free, and explain if it still runs out."""
    if needed and needed > (available := available_bytes()) and _is_counted():
        raise MemoryError(
            f"{job} needs about {needed / 1e9:,.3f} GB of GPU memory, and "
            f"{available / 1e9:,.3f} GB is free. {REMEDY}"
        )
    try:
        with _pooled():
            yield
    except MemoryError as error:
        is_ours = isinstance(error, cp.cuda.memory.OutOfMemoryError) or "bad_alloc" in str(error)
        if not is_ours or REMEDY in str(error):
            raise
        raise MemoryError(f"{job} ran out of GPU memory. {error} {REMEDY}") from error


def _is_counted() -> bool:
    """Tell whether `available_bytes` is a limit. Other allocators may have more in reserve."""
    if resources := _rmm_resources():
        return type(resources[-1]).__name__ == "CudaMemoryResource"
    return getattr(_users_allocator(), "__self__", None) is cp.get_default_memory_pool()
