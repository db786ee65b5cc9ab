"""How every Numba function here is compiled.

There is no `fastmath`, which would change the rounding. There is no reference counting either: its
atomic operations cost more than a small ball does. So compiled code allocates nothing, and its
callers hand it scratch space.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
from numba import njit

from cpu_fallback.kernel_cache import remove_stale_entries, with_digest

OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# Later versions load their cache in their own way.
LAST_TESTED_NUMBA = 0, 68


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and cache it on disk if a folder is writable."""
    try:
        compiled = njit(cache=True, **OPTIONS)(with_digest(function))
    except RuntimeError:  # Numba found nowhere to write.
        return njit(**OPTIONS)(function)
    remove_stale_entries(compiled.stats.cache_path)
    if numba.version_info.short <= LAST_TESTED_NUMBA:
        with suppress(AttributeError):
            _load_lightly(compiled._cache)
    return compiled


def _load_lightly(cache: Any) -> None:
    """Skip the half second in which Numba imports its compiler and BLAS. No kernel needs them."""
    guard, load = cache._guard_against_spurious_io_errors, cache._load_overload

    def load_overload(signature: Any, context: Any) -> Any:
        with guard():
            return load(signature, context)

    cache.load_overload = load_overload


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only compiled code calls, into its callers."""
    return njit(forceinline=True, no_cpython_wrapper=True, **OPTIONS)(function)
