"""The command line's start-up, first run and file handling, each beside its yardstick."""

import io
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.report import machine, median_seconds, table
from gpu_lgbqpc.datasets import blobs, rings
from gpu_lgbqpc.tables.features import Choice, read_dataset
from gpu_lgbqpc.tables.output import with_clusters, write_delimited
from gpu_lgbqpc.tables.records import ReadOptions


def python(*arguments: object) -> None:
    """Run Python with an empty compile cache."""
    with tempfile.TemporaryDirectory() as cache:
        command, environment = (
            [sys.executable, *map(str, arguments)],
            os.environ | {"NUMBA_CACHE_DIR": cache},
        )
        subprocess.run(command, env=environment, capture_output=True, check=True)


def file_handling(name: str, frame: pl.DataFrame, folder: Path) -> list[object]:
    source, target = folder / "in.csv", folder / "out.csv"
    frame.write_csv(source)
    labels = rings(len(frame))[1].astype(np.int32)

    def ours() -> None:
        dataset = read_dataset(str(source), ReadOptions(), Choice())
        with io.FileIO(target, "w") as file:
            write_delimited(with_clusters(dataset, labels), file)

    own, bare = median_seconds(ours), median_seconds(lambda: pl.read_csv(source).write_csv(target))
    return [f"read and write {name}", own, "Polars alone", bare, own / bare]


def main() -> None:
    own, bare = (
        median_seconds(lambda: python("-m", "gpu_lgbqpc", "--help")),
        median_seconds(lambda: python("-c", "")),
    )
    rows: list[list[object]] = [["`lgbqpc --help`", own, "bare Python", bare, own / bare]]
    bare = median_seconds(lambda: python("-c", "import sklearn.cluster"))
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "first.csv")
        for X in (rings(60_000)[0], blobs(60_000, 16)[0]):
            pl.DataFrame(X).write_csv(source)
            own = median_seconds(lambda: python("-m", "gpu_lgbqpc", "cluster", source))
            rows.append(
                [
                    f"first run, 60,000 x {X.shape[1]}",
                    own,
                    "`import sklearn.cluster`",
                    bare,
                    own / bare,
                ]
            )

        X, ring = rings(1_000_000)
        plain = pl.DataFrame(X)
        mixed = plain.with_row_index("id").with_columns(
            ring=pl.Series(ring).cast(pl.String) + " of 3"
        )
        rows.append(file_handling("1,000,000 x 2", plain, Path(folder)))
        rows.append(file_handling("the same with an id and text", mixed, Path(folder)))
    print(machine(), table(["task", "seconds", "yardstick", "seconds", "ratio"], rows), sep="\n\n")


if __name__ == "__main__":
    main()
