"""Timings, Markdown tables, and the machine that they were measured on."""

import gc
import os
import platform
import statistics
import timeit
from collections.abc import Callable, Iterable, Sequence
from importlib.metadata import version
from typing import Any


def table_row(cells: Iterable[Any]) -> str:
    texts = (f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells)
    return "| " + " | ".join(texts) + " |"


def table(header: Sequence[str], rows: Iterable[Iterable[Any]] = ()) -> str:
    return "\n".join([table_row(header), "|" + "---|" * len(header), *map(table_row, rows)])


def median_seconds(action: Callable[[], object], runs: int = 5) -> float:
    """Time an action, after one run to warm it up."""
    return statistics.median(
        timeit.repeat(action, "gc.enable()", repeat=runs + 1, number=1, globals={"gc": gc})[1:]
    )


def machine() -> str:
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "numba", "scikit-learn"))
    host = f"{os.cpu_count()} cores, {platform.machine()}"
    return f"{host}, Python {platform.python_version()}, {packages}"
