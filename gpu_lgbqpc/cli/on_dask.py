"""`cluster` and `predict` with --scheduler: a Parquet folder in, and a Parquet folder out."""

import logging
import shutil
import time
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, cast

import numpy as np
import polars as pl

from cpu_fallback.arrays import Floats, Int32s, Int64s, Reals
from cpu_fallback.parallelism import one_thread
from gpu_lgbqpc.atomic import staging_path
from gpu_lgbqpc.cli.files import check_outputs, choice_of
from gpu_lgbqpc.cli.labelling import describe_model, draw_clusters
from gpu_lgbqpc.cli.scale import counted_rows
from gpu_lgbqpc.cli.summary import describe_input, report
from gpu_lgbqpc.inputs.embedding import Reading
from gpu_lgbqpc.inputs.scaling import Scaling
from gpu_lgbqpc.inputs.weights import WeightSum, sum_weights, weight_of_a_copy
from gpu_lgbqpc.job import PREDICT_COST, MemoryJob
from gpu_lgbqpc.model.archive import SavedModel
from gpu_lgbqpc.model.fitted import Answers, Fitted
from gpu_lgbqpc.model.scores import score_counts
from gpu_lgbqpc.tables.extras import import_extra
from gpu_lgbqpc.tables.features import Choice, find_columns
from gpu_lgbqpc.tables.folder import Part, count_groups, list_parts, sample_of
from gpu_lgbqpc.tables.output import with_clusters

dask = import_extra("dask", "dask", "--scheduler")
dask_array = import_extra("dask.array", "dask", "--scheduler")
distributed = import_extra("distributed", "dask", "--scheduler")

# No dashboard, and no fixed port that a second run would find taken.
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
}
CONNECT_SECONDS = 10
PLOTTED_ROWS = 200_000


class Folder:
    """The parts of the input, and the columns that are its features."""

    def __init__(self, options: Namespace, columns: Sequence[str] = ()) -> None:
        check_outputs(options)
        _check_target(options)
        self.began = time.perf_counter()
        self.options = options
        self.parts, self.notes = list_parts(options.file)
        choice = choice_of(options, columns)
        self.sample = sample_of(self.parts, choice)
        self.features = list(self.sample.features.values())
        self.choice = replace(choice, columns=self.features, ignore=())

    def each(self, function: Callable[[Part], Any]) -> list[Any]:
        """Make a lazy call for each part."""
        return [dask.delayed(partial(function, part))() for part in self.parts]

    @cached_property
    def copy_weight(self) -> float:
        if self.choice.weights is None:
            return 1.0
        return weight_of_a_copy(dask.compute(*self.each(partial(_sum_weights, self.choice))))

    def weights(self) -> Any:
        parts = self.each(partial(_weights, self.choice))
        return dask_array.concatenate(
            [dask_array.from_delayed(part, (np.nan,), np.float64) for part in parts]
        )

    def on_each(self, function: Callable[[Reals, Int64s | None], Any]) -> list[Any]:
        """Run a function on the features of each part that has complete rows."""
        results = dask.compute(
            *self.each(partial(_unless_empty, function, self.choice, self.copy_weight))
        )
        if all(result is None for result in results):
            raise ValueError("Every row lacks a value. Leave out empty columns with --ignore.")
        return [result for result in results if result is not None]

    def scaled(self, scaling: Scaling) -> Any:
        shape, parts = (
            (np.nan, len(self.features)),
            self.each(partial(_scaled, scaling, self.choice)),
        )
        return dask_array.concatenate(
            [dask_array.from_delayed(part, shape, np.float64) for part in parts]
        )

    def finish(self, model: SavedModel) -> int:
        """Write every part with its clusters, draw and report."""
        options, n_rows = self.options, sum(part.n_rows for part in self.parts)
        target = Path(options.output).resolve()
        staged, step = staging_path(target), -(-n_rows // PLOTTED_ROWS) if options.plot else n_rows
        fitted = model.fitted.with_membership(None)
        if options.probabilities:
            fitted.shares("auto")  # Once here, and not on each worker.
        answer = partial(_answer, fitted, options.backend, options.probabilities)
        write = partial(_write_part, answer, self.choice, staged, step)
        staged.mkdir()
        try:
            counts, points, labels = zip(*dask.compute(*self.each(write)), strict=True)
            if sum(1 for _ in staged.rglob("*.parquet")) != len(self.parts):
                raise ValueError(
                    "The workers wrote elsewhere. Put OUT on a file system that all share."
                )
            staged.rename(target)
        finally:
            shutil.rmtree(staged, ignore_errors=True)

        table = pl.concat(counts).cast({"len": pl.Int64})
        sizes = np.bincount(
            table["cluster"].to_numpy() + 1, table["len"], model.fitted.n_clusters + 1
        ).astype(int)
        summary = describe_input(options, self.sample) | describe_model(options, model, sizes)
        summary |= {
            "rows": n_rows,
            "rows_dropped": n_rows - int(sizes.sum()),
            "seconds": time.perf_counter() - self.began,
        }
        summary["notes"] = self.notes
        if len(known := table.drop_nulls()):
            totals = (
                known.group_by(keys).agg(pl.sum("len"))["len"].to_numpy()
                for keys in ("truth", "cluster", ["truth", "cluster"])
            )
            summary |= score_counts(*totals)._asdict()
        draw_clusters(options, model, np.concatenate(points), np.concatenate(labels), self.features)
        report(options, summary)
        return 0


def _check_target(options: Namespace) -> None:
    if options.output in (None, "-"):
        raise ValueError("--scheduler writes a folder of Parquet files. Name a new one with -o.")
    source = Path(options.file).resolve()
    if Path(options.output).exists() or source in Path(options.output).resolve().parents:
        raise ValueError(
            f"-o {options.output} must be a new folder, outside the input. Choose another name."
        )


def _unless_empty(
    function: Callable[[Reals, Int64s | None], Any], choice: Choice, copy_weight: float, part: Part
) -> Any:
    X, copies = counted_rows(part.read(choice), copy_weight)
    return function(X, copies) if len(X) else None


def _weights(choice: Choice, part: Part) -> Floats:
    return cast(Floats, part.read(choice).weights)


def _sum_weights(choice: Choice, part: Part) -> WeightSum:
    return sum_weights(_weights(choice, part))


def _scaled(scaling: Scaling, choice: Choice, part: Part) -> Floats:
    return scaling.apply(part.read(choice).X)


def _answer(fitted: Fitted, backend: str, with_firmness: bool, X: Floats) -> Answers:
    if len(X) == 0:
        return Answers(np.empty(0, np.int32), np.empty(0) if with_firmness else None)
    with one_thread():
        return fitted.answers(MemoryJob(X, backend, PREDICT_COST, Reading()), with_firmness)


def _write_part(
    answer: Callable[[Floats], Answers], choice: Choice, folder: Path, step: int, part: Part
) -> tuple[pl.DataFrame, Floats, Int32s]:
    """Write one part, and give its counts and a sample of its rows with their labels."""
    dataset, frame = part.read_with_frame(choice)
    labels, firmness = answer(dataset.X)
    result = with_clusters(dataset, labels, firmness)
    added = range(dataset.table.cells.width, result.cells.width)
    path = folder / f"{part.stem}-{part.first:012}.parquet"
    path.parent.mkdir(parents=True, exist_ok=True)
    frame.with_columns(result.cells[:, at].alias(result.labels[at]) for at in added).write_parquet(
        path
    )
    truth = find_columns(dataset.table.labels(), [choice.truth])[0] if choice.truth else None
    return count_groups(dataset, labels, truth), dataset.X[::step].copy(), labels[::step].copy()


@contextmanager
def connected(scheduler: str) -> Iterator[None]:
    """Use the scheduler at an address or, for "local", a worker process on each core."""
    # A task's error comes back as this command's one line, so Dask need not print it too.
    quiet = {
        "logging.distributed": "critical",
        "distributed.comm.timeouts.connect": f"{CONNECT_SECONDS}s",
    }
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    with dask.config.set(quiet):
        try:
            if scheduler == "local":
                client = distributed.Client(**LOOPBACK, silence_logs=logging.CRITICAL)
            else:
                client = distributed.Client(scheduler)
        except (OSError, ValueError) as error:
            raise ValueError(
                f"No Dask scheduler answers at {scheduler} ({error}). "
                "Check the address, or give local."
            ) from error
        with client:
            try:
                yield
            except distributed.KilledWorker as error:
                raise MemoryError(
                    "Workers died on one task again and again. Give each more memory."
                ) from error
