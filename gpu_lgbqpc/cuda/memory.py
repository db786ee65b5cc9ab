"""Turning a lack of device memory into an error that gives the size and the remedy."""

from collections.abc import Iterator
from contextlib import contextmanager

import cupy as cp

REMEDY = (
    "Free GPU memory, for example with cupy.get_default_memory_pool().free_all_blocks() or "
    "torch.cuda.empty_cache(); or use backend='numba', which gives the same labels."
)


def available_bytes() -> int:
    """Count what the device has free and what CuPy's pool can reuse, within the pool's limit."""
    pool = cp.get_default_memory_pool()
    available = cp.cuda.runtime.memGetInfo()[0] + pool.free_bytes()
    if limit := pool.get_limit():
        available = min(available, limit - pool.used_bytes())
    return int(available)


@contextmanager
def room_for(needed: int, job: str) -> Iterator[None]:
    """Run the body only if about `needed` bytes are free, and explain if it still runs out."""
    # Another allocator, such as RMM's, may hold memory that the device counts as taken.
    is_counted = getattr(cp.cuda.get_allocator(), "__self__", None) is cp.get_default_memory_pool()
    if needed and is_counted and needed > (available := available_bytes()):
        raise MemoryError(
            f"{job} needs about {needed / 1e9:,.3f} GB of GPU memory, and "
            f"{available / 1e9:,.3f} GB is free. {REMEDY}"
        )
    try:
        yield
    except cp.cuda.memory.OutOfMemoryError as error:
        raise MemoryError(f"{job} ran out of GPU memory. {error} {REMEDY}") from error
