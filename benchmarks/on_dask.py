"""Fits on a local cluster of two worker processes: speed, traffic, and data larger than memory."""

import argparse
import logging
import os
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
from dask.sizeof import sizeof
from distributed import Client, LocalCluster, wait

from benchmarks.contenders import NEIGHBORS, PENALTY
from benchmarks.data import identities
from benchmarks.report import machine, median_seconds, table, table_row
from benchmarks.speed import peak_bytes
from gpu_lgbqpc import LGBQPC, AutoLGBQPC
from gpu_lgbqpc.cli.scheduler import LOOPBACK
from gpu_lgbqpc.datasets import rings
from gpu_lgbqpc.jobs.partitioned.executor import Call, ClientExecutor
from gpu_lgbqpc.model.scores import score, score_counts

MODELS: dict[str, Callable[[], Any]] = {
    "LGBQPC": partial(LGBQPC, 3, penalty=PENALTY, n_neighbors=NEIGHBORS, backend="numba"),
    "AutoLGBQPC": partial(AutoLGBQPC, backend="numba"),
}
ROWS_PER_PARTITION = 2_500_000
FILES, ROWS_PER_FILE, FEATURES, GROUPS = 68, 250_000, 16, 20
WORKER_BYTES = 1_000_000_000


@contextmanager
def two_workers(**options: Any) -> Iterator[Client]:
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **LOOPBACK, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


def _partition(n_rows: int, part: int) -> Any:
    return rings(n_rows)[0][part * ROWS_PER_PARTITION :][:ROWS_PER_PARTITION].copy()


def resident_rings(n_rows: int) -> Any:
    """Make the workload on the workers, in at least four partitions."""
    shapes = [
        (min(ROWS_PER_PARTITION, n_rows - first), 2)
        for first in range(0, n_rows, ROWS_PER_PARTITION)
    ]
    parts = [
        da.from_delayed(dask.delayed(_partition)(n_rows, at), shape, float)
        for at, shape in enumerate(shapes)
    ]
    X = da.concatenate(parts).rechunk((min(ROWS_PER_PARTITION, n_rows // 4), 2)).persist()
    wait(X)
    return X


def speed() -> None:
    X = rings(10_000_000)[0]
    print(
        table(
            [
                "rings-10m",
                "in memory, s",
                "fit on Dask, s",
                "ratio",
                "with labels computed",
                "same labels",
            ]
        )
    )
    with two_workers():
        lazy = resident_rings(len(X))
        for name, make in MODELS.items():
            single, model = make(), make()
            alone, shared = (
                median_seconds(partial(single.fit, X)),
                median_seconds(partial(model.fit, lazy), 3),
            )
            labelling, is_same = (
                median_seconds(model.labels_.compute, 3),
                np.array_equal(model.labels_.compute(), single.labels_),
            )
            ratios = shared / alone, (shared + labelling) / alone
            print(
                table_row([name, alone, shared, *ratios, is_same]),
                flush=True,
            )


class Meter:
    """Counts a fit's rounds and tasks, and the bytes between the client and the workers."""

    def __init__(self) -> None:
        self.rounds = self.tasks = self.client_bytes = 0

    @contextmanager
    def running(self) -> Iterator[None]:
        keep, gather = ClientExecutor.keep, ClientExecutor.gather

        def counted_keep(executor: ClientExecutor, calls: Iterable[Call]) -> list[Any]:
            listed = list(calls)
            self.tasks += len(listed)
            self.client_bytes += sum(
                _bytes(getattr(function, "args", ())) for function, _ in listed
            )
            return keep(executor, listed)

        def counted_gather(executor: ClientExecutor, calls: Iterable[Call]) -> list[Any]:
            results = gather(executor, calls)
            self.rounds += bool(results)
            self.client_bytes += _bytes(results)
            return results

        with patch.multiple(ClientExecutor, keep=counted_keep, gather=counted_gather):
            yield


def _bytes(value: Any) -> int:
    return sum(map(_bytes, value)) if isinstance(value, tuple | list) else sizeof(value)


def _received(client: Client) -> int:
    logs = client.run(
        lambda dask_worker: [entry["total"] for entry in dask_worker.transfer_incoming_log]
    )
    return sum(map(sum, logs.values()))


def traffic() -> None:
    print(
        table(
            [
                "rings",
                "rows",
                "X, MB",
                "balls",
                "rounds",
                "tasks",
                "client MB",
                "between workers, MB",
            ]
        )
    )
    with dask.config.set({"distributed.admin.low-level-log-length": None}), two_workers() as client:
        for n_rows in (100_000, 1_000_000, 10_000_000, 40_000_000):
            X = resident_rings(n_rows)
            for name, make in MODELS.items():
                meter, before = Meter(), _received(client)
                with meter.running():
                    model = make().fit(X)
                sizes = meter.client_bytes / 1e6, (_received(client) - before) / 1e6
                counts = f"{model.n_balls_:,}", meter.rounds, meter.tasks
                print(
                    table_row(
                        [name, f"{n_rows:,}", round(X.nbytes / 1e6), *counts, *map(round, sizes)]
                    ),
                    flush=True,
                )


def _write_file(folder: Path, number: int) -> None:
    shape, rng = np.random.default_rng(0), np.random.default_rng([1, number])
    centers, spread = (
        shape.uniform(-12, 12, (GROUPS, FEATURES)),
        shape.uniform(0.4, 2, (GROUPS, FEATURES)),
    )
    truth = rng.choice(GROUPS, ROWS_PER_FILE, p=shape.dirichlet(np.full(GROUPS, 5.0)))
    frame = pd.DataFrame(
        centers[truth] + rng.normal(size=(ROWS_PER_FILE, FEATURES)) * spread[truth]
    ).add_prefix("x")
    frame.assign(truth=truth).to_parquet(folder / f"part.{number}.parquet", use_dictionary=False)


def larger_than_memory() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        two_workers(memory_limit=WORKER_BYTES, silence_logs=logging.ERROR) as client,
    ):
        client.gather(client.map(partial(_write_file, Path(folder)), range(FILES)))
        on_disk = sum(path.stat().st_size for path in Path(folder).iterdir())
        frame, processes, began = (
            dd.read_parquet(folder),
            client.run(os.getpid),
            time.perf_counter(),
        )
        model = AutoLGBQPC(backend="numba").fit(frame.drop(columns="truth"))
        seconds = time.perf_counter() - began
        cells = (
            frame[["truth"]]
            .assign(cluster=model.labels_)
            .groupby(["truth", "cluster"])
            .size()
            .compute()
        )
        totals = (cells.groupby(level=level).sum().to_numpy() for level in (0, 1))
        found = {
            "rows x features": f"{FILES * ROWS_PER_FILE:,} x {FEATURES}",
            "Parquet on disk, GB": on_disk / 1e9,
            "workers' summed memory limit, GB": 2 * WORKER_BYTES / 1e9,
            "largest worker peak, GB": max(client.run(peak_bytes).values()) / 1e9,
            "workers restarted": len(processes.items() - client.run(os.getpid).items()),
            "client peak, with the scheduler, GB": peak_bytes() / 1e9,
            "clusters found": model.n_clusters_,
            "ARI": score_counts(next(totals), next(totals), cells.to_numpy()).ari,
            "fit, s": round(seconds),
        }
    print(table(["AutoLGBQPC", "measured"], found.items()))


def many_groups() -> None:
    X, truth = identities(20_000, 50)
    with two_workers():
        lazy = da.from_array(X, chunks=(125_000, -1)).persist()
        wait(lazy)
        began = time.perf_counter()
        labels = MODELS["AutoLGBQPC"]().fit_predict(lazy).compute()
        shared = time.perf_counter() - began
    began = time.perf_counter()
    is_same = np.array_equal(MODELS["AutoLGBQPC"]().fit_predict(X), labels)
    row = [score(truth, labels).ari, time.perf_counter() - began, shared, is_same]
    print(
        table(["identities-1m, ARI", "in memory, s", "on Dask, with labels", "same labels"], [row])
    )


# The first measures the client's peak, so it runs before anything else has raised that.
PARTS = {"memory": larger_than_memory, "speed": speed, "traffic": traffic, "groups": many_groups}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS)
    print(machine())
    for part in [only] if (only := parser.parse_args().only) else PARTS:
        print()
        PARTS[part]()
