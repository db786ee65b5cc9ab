"""The distance to the limit: a fit's time over the time to stream the rows once for each level.

A level counts for the share of the rows that it divides. Streaming reads and writes every value in
place, on the fit's threads, which is the least that reordering the rows could cost.
"""

from functools import partial

import numpy as np

from benchmarks.contenders import PENALTY, lgbqpc
from benchmarks.data import WORKLOADS
from benchmarks.report import machine, median_seconds, table, table_row
from cpu_fallback.arrays import Reals
from cpu_fallback.compiled.threads import run_evenly
from gpu_lgbqpc.balls.tree import Tree
from gpu_lgbqpc.job import MemoryJob


def stream(values: Reals) -> None:
    run_evenly(
        lambda begin, end: np.negative(values[begin:end], out=values[begin:end]),
        len(values),
        len(values),
    )


def levels_of(tree: Tree) -> float:
    """Count how often a row is in a ball that is divided, on average."""
    return float(tree.nodes.size[1 : tree.count].sum() / tree.rows.shape[0])


def main() -> None:
    header = ["workload", "one stream, ms", "levels", "over the limit"]
    print(machine(), table(header), sep="\n\n")
    for name, make in WORKLOADS.items():
        X, truth = make()
        count, job = int(truth.max()) + 1, MemoryJob(X, "numba")
        once = median_seconds(partial(stream, X.ravel().copy()), 9)
        generator = job.generator()
        generator.cut(PENALTY, count)
        levels = levels_of(generator.tree)
        cells = f"{levels:.1f}", f"{median_seconds(lgbqpc(X, count)) / (once * levels):.1f}"
        print(table_row([name, once * 1e3, *cells]), flush=True)


if __name__ == "__main__":
    main()
