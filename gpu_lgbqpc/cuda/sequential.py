"""The small steps that cannot be shared out, and so run on the host.

They are compiled once Numba's cache has them. A first fit on a GPU never waits for Numba.
"""

from collections.abc import Callable
from contextlib import suppress
from operator import attrgetter
from typing import Any

import cpu_fallback
from cpu_fallback.kernel_cache import is_compiled
from gpu_lgbqpc.core.dendrograms import Walks


def _on_host(name: str, kernel: str) -> Callable[..., Any]:
    """Give the step `name`, for which Numba's cache must have `kernel`."""

    def run(*arguments: Any) -> Any:
        steps: Any = cpu_fallback
        if is_compiled(kernel):
            with suppress(ImportError):
                from cpu_fallback import compiled

                steps = compiled
        return attrgetter(name)(steps)(*arguments)

    return run


average_linkage = _on_host("average_linkage", "linkage._merge")
orthonormal = _on_host("orthonormal", "orthogonal._eliminate")
round_columns = _on_host("round_columns", "orthogonal._round")
window_sums = _on_host("window_sums", "groups._fill_windows")
walks = Walks._make(_on_host(f"walks.{name}", "dendrogram._spread_along") for name in Walks._fields)
