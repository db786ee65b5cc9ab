"""How every Numba function here is compiled.

There is no `fastmath`, which would change the rounding. There is no reference counting either: its
atomic operations cost more than a small ball does. So compiled code allocates nothing, and its
callers hand it scratch space.
"""

from collections.abc import Callable
from typing import Any

from numba import njit

from cpu_fallback.compiled.cache import has_entry, remove_stale_entries, with_digest

OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and cache it on disk if a folder is writable."""
    try:
        compiled = njit(cache=True, **OPTIONS)(with_digest(function))
    except RuntimeError:  # Numba found nowhere to write.
        return njit(**OPTIONS)(function)
    remove_stale_entries(compiled.stats.cache_path)
    return compiled


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only compiled code calls, into its callers."""
    return njit(forceinline=True, no_cpython_wrapper=True, **OPTIONS)(function)


def is_compiled(compiled: Any) -> bool:
    """Tell whether a kernel is loaded or has an entry in the disk cache."""
    return bool(compiled.signatures) or has_entry(compiled)
