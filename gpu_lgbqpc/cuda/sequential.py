"""The small steps that cannot be shared out, and so run on the host.

They are compiled once Numba's cache has them. A first fit on a GPU never waits for Numba.
"""

from collections.abc import Callable
from operator import attrgetter
from typing import Any

import cpu_fallback
from cpu_fallback.dendrogram import Walks


def _on_host(name: str) -> Callable[..., Any]:
    def run(*arguments: Any) -> Any:
        return attrgetter(name)(_host_steps())(*arguments)

    return run


def _host_steps() -> Any:
    try:
        from cpu_fallback import compiled
    except ImportError:
        return cpu_fallback
    return compiled if compiled.is_ready() else cpu_fallback


merge_groups = _on_host("merge_groups")
orthonormal = _on_host("orthonormal")
round_columns = _on_host("round_columns")
window_sums = _on_host("window_sums")
walks = Walks._make(_on_host(f"walks.{name}") for name in Walks._fields)
