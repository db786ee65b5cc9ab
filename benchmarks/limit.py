"""The distance to the limit: `AutoLGBQPC`'s time over that of streaming the rows for each level.

A level counts for the share of the rows that it divides. Streaming reads and writes every value in
place, on the fit's threads, which is the least that reordering the rows could cost. Wide
rows are streamed once, and their components for each level.
"""

from collections import Counter
from functools import partial
from typing import Any

import numpy as np

from benchmarks.data import WIDE_WORKLOADS, WORKLOADS
from benchmarks.host_share import STEPS, divide_fit
from benchmarks.report import machine, median_seconds, table, table_row
from cpu_fallback.compiled.threads import run_evenly
from gpu_lgbqpc.balls.tree import Tree
from gpu_lgbqpc.core.arrays import Reals


def stream(values: Reals) -> None:
    run_evenly(
        lambda begin, end: np.negative(values[begin:end], out=values[begin:end]),
        len(values),
        len(values),
    )


def levels_of(tree: Tree) -> float:
    """Count how often a row is in a ball that is divided, on average."""
    return float(tree.nodes.size[1 : tree.count].sum() / tree.rows.shape[0])


def stream_seconds(shape: tuple[int, ...], dtype: Any) -> float:
    return median_seconds(partial(stream, np.ones(shape, dtype).ravel()), 9)


def main() -> None:
    header = ["workload", "levels", "limit, ms", "over the limit", "largest steps"]
    print(machine(), table(header), sep="\n\n")
    for name, make in (WORKLOADS | WIDE_WORKLOADS).items():
        X = make()[0]
        division = divide_fit(X)
        tree = next(step.arguments[0] for step in division.steps if step.name == "grow_best_first")
        limit = levels_of(tree) * stream_seconds(tree.rows.shape, np.float64)
        limit += stream_seconds(X.shape, X.dtype) * (tree.rows.shape != X.shape)
        fit, parts = (
            division.fit_seconds,
            Counter({**division.by_step, "host": division.host_seconds}),
        )
        largest = ", ".join(
            f"{STEPS.get(step, step)} {each / fit:.0%}" for step, each in parts.most_common(3)
        )
        cells = f"{levels_of(tree):.1f}", f"{limit * 1e3:.1f}", f"{fit / limit:.0f}", largest
        print(table_row([name, *cells]), flush=True)


if __name__ == "__main__":
    main()
