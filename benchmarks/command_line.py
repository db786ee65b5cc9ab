"""The command line's start-up, first run and file handling, each beside its yardstick."""

import compileall
import io
import os
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

import cpu_fallback
import gpu_lgbqpc
from benchmarks.data import WORKLOADS
from benchmarks.report import machine, median_seconds, table
from gpu_lgbqpc.core.arrays import Reals
from gpu_lgbqpc.datasets import rings
from gpu_lgbqpc.model.warm_up import warm_up
from gpu_lgbqpc.tables.columns.features import Choice, read_dataset
from gpu_lgbqpc.tables.output import with_clusters, write_delimited
from gpu_lgbqpc.tables.records import ReadOptions

SCRIPT = """
import sys, polars as pl
from sklearn.cluster import KMeans
table = pl.read_csv(sys.argv[1])
table.with_columns(cluster=KMeans(3).fit_predict(table.to_numpy())).write_csv(sys.argv[2])
"""


def python(*arguments: object, is_first: bool = False) -> None:
    """Run Python; for a first run, with an empty compile cache."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | ({"NUMBA_CACHE_DIR": cache} if is_first else {})
        command = [sys.executable, *map(str, arguments)]
        subprocess.run(command, env=environment, capture_output=True, check=True)


def whole_process(name: str, X: Reals, folder: Path, is_first: bool) -> list[object]:
    source, target = folder / "rows.csv", folder / "labelled.csv"
    pl.DataFrame(X).write_csv(source)
    command = "-m", "gpu_lgbqpc", "cluster", source, "-o", target
    own = median_seconds(partial(python, *command, is_first=is_first))
    peer = median_seconds(partial(python, "-c", SCRIPT, source, target))
    return [
        f"{name}, {'first run' if is_first else 'warm'}",
        own,
        "Polars and KMeans",
        peer,
        own / peer,
    ]


def file_handling(name: str, frame: pl.DataFrame, folder: Path) -> list[object]:
    source, target = folder / "in.csv", folder / "out.csv"
    frame.write_csv(source)
    labels = np.arange(len(frame), dtype=np.int32) % 3

    def ours() -> None:
        dataset = read_dataset(str(source), ReadOptions(), Choice())
        with io.FileIO(target, "w") as file:
            write_delimited(with_clusters(dataset, labels), file)

    own, bare = median_seconds(ours), median_seconds(lambda: pl.read_csv(source).write_csv(target))
    return [f"read and write {name}", own, "Polars alone", bare, own / bare]


def main() -> None:
    for package in (gpu_lgbqpc, cpu_fallback):  # As pip does for the yardsticks' libraries.
        compileall.compile_dir(package.__path__[0], quiet=1)
    own, bare = (
        median_seconds(lambda: python("-m", "gpu_lgbqpc", "--help")),
        median_seconds(lambda: python("-c", "")),
    )
    rows: list[list[object]] = [["`lgbqpc --help`", own, "bare Python", bare, own / bare]]
    warm_up()
    with tempfile.TemporaryDirectory() as folder:
        for name, is_first in (("rings-60k", True), ("rings-60k", False), ("rings-1m", False)):
            rows.append(whole_process(name, WORKLOADS[name]()[0], Path(folder), is_first))

        X, ring = rings(1_000_000)
        plain = pl.DataFrame(X)
        mixed = plain.with_row_index("id").with_columns(
            ring=pl.Series(ring).cast(pl.String) + " of 3"
        )
        rows.append(file_handling("1,000,000 x 2", plain, Path(folder)))
        rows.append(file_handling("the same with an id and text", mixed, Path(folder)))
        wide = pl.DataFrame(np.random.default_rng(0).normal(size=(6, 20_000)).round(3))
        rows.append(file_handling("6 x 20,000", wide, Path(folder)))
    print(machine(), table(["task", "seconds", "yardstick", "seconds", "ratio"], rows), sep="\n\n")


if __name__ == "__main__":
    main()
