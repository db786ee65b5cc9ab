"""A Numba fit, divided into the steps that CUDA runs on its device and those left to the host."""

import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple
from unittest.mock import patch

from cpu_fallback import compiled
from gpu_lgbqpc import AutoLGBQPC
from gpu_lgbqpc.balls import budget
from gpu_lgbqpc.balls.tree import Tree
from gpu_lgbqpc.core.arrays import Reals
from gpu_lgbqpc.inputs import sampling

ON_HOST = (
    "average_linkage",
    "orthonormal",
    "room_for",
    "round_columns",
    "walks",
    "window_sums",
    "xp",
)
PASSES = ("membership", "sum_offsets", "sum_distances", "cover")
RUNS, ENOUGH_SECONDS = 9, 10
# Plain names for the costliest steps.
STEPS = {
    "host": "host stages",
    "contract_graph": "contraction",
    "load_rows": "loading X",
    "rerank_exact": "exact distances",
    "nearest_balls": "neighbours",
    "project": "projection",
    "refine_neighbors": "NN-descent",
    "route": "routing",
    "resident": "upload of X",
    "search_lists": "inverted-file search",
    "grow_best_first": "tree",
    "snn_weights": "edge weights",
    "propagate_labels": "label propagation",
}


class Step(NamedTuple):
    name: str
    arguments: tuple[Any, ...]
    result: Any


class Division(NamedTuple):
    fit_seconds: float
    host_seconds: float
    by_step: Counter[str]  # Seconds.
    steps: list[Step]


def _device_steps() -> Iterator[tuple[Any, str]]:
    names = (name for name in compiled.__all__ if name not in ON_HOST)
    yield from ((compiled, name) for name in names if callable(getattr(compiled, name)))
    yield from ((compiled.load_rows, name) for name in PASSES)
    yield from ((Tree, "grow"), (Tree, "reserve"), (budget, "grow_best_first"))
    yield sampling, "take_rows"


@contextmanager
def recording(steps: list[Step] | None = None) -> Iterator[Counter[str]]:
    """Time the outermost device steps of the body, and list them in `steps`."""
    seconds, running = Counter[str](), list[str]()

    def timed(name: str, step: Callable[..., Any]) -> Callable[..., Any]:
        def run(*arguments: Any, **options: Any) -> Any:
            running.append(name)
            began = time.perf_counter()
            result = step(*arguments, **options)
            running.pop()
            if not running:
                seconds[name] += time.perf_counter() - began  # type: ignore[assignment]
                if steps is not None:
                    steps.append(Step(name, arguments, result))
            return result

        return run

    with ExitStack() as stack:
        for owner, name in list(_device_steps()):
            stack.enter_context(patch.object(owner, name, timed(name, getattr(owner, name))))
        yield seconds


def divide_fit(X: Reals) -> Division:
    """Give the median of a few warm fits with no count."""
    steps, runs = list[Step](), list[Division]()
    with recording(steps):
        AutoLGBQPC(backend="numba").fit(X)
    while len(runs) < RUNS and (len(runs) < 3 or len(runs) * runs[-1].fit_seconds < ENOUGH_SECONDS):
        with recording() as seconds:
            began = time.perf_counter()
            AutoLGBQPC(backend="numba").fit(X)
            fit = time.perf_counter() - began
        runs.append(Division(fit, fit - sum(seconds.values()), seconds, steps))
    return sorted(runs, key=lambda run: run.fit_seconds)[len(runs) // 2]
