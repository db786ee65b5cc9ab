"""`cluster` and `predict` with --scheduler: a Parquet folder in, and a Parquet folder out."""

import shutil
import time
from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, cast

import numpy as np
import polars as pl

from gpu_lgbqpc.atomic import staging_path
from gpu_lgbqpc.cli.files import check_outputs, choice_of
from gpu_lgbqpc.cli.labelling import Examiner, Findings
from gpu_lgbqpc.cli.scale import ScaleChoice, counted_rows
from gpu_lgbqpc.cli.summary import report
from gpu_lgbqpc.core.arrays import Flags, Floats, Int64s, Reals
from gpu_lgbqpc.core.parallelism import one_thread
from gpu_lgbqpc.inputs.scaling import Scaling
from gpu_lgbqpc.inputs.sparse import is_sparse
from gpu_lgbqpc.inputs.weights import WeightSum, sum_weights, unit_of_weights
from gpu_lgbqpc.jobs.memory import prediction_job
from gpu_lgbqpc.model.archive import SavedModel
from gpu_lgbqpc.model.fitted import Fitted
from gpu_lgbqpc.model.prediction import Answers, answer
from gpu_lgbqpc.model.scores import score_counts
from gpu_lgbqpc.tables.columns.features import Choice
from gpu_lgbqpc.tables.columns.lookup import Columns
from gpu_lgbqpc.tables.columns.matrix import column_medians
from gpu_lgbqpc.tables.extras import import_extra
from gpu_lgbqpc.tables.folder import FileSlice, count_groups, list_parts, sample_of
from gpu_lgbqpc.tables.records import listed

dask = import_extra("dask", "dask", "--scheduler")
dask_array = import_extra("dask.array", "dask", "--scheduler")


class Folder:
    """The parts of the input, and the columns that are its features."""

    def __init__(self, options: Namespace, model: SavedModel | None = None) -> None:
        check_outputs(options)
        _check_target(options)
        self.began = time.perf_counter()
        self.options = options
        self.parts, self.notes = list_parts(options.file)
        choice = choice_of(options, model)
        self.sample = sample_of(self.parts, choice)
        self.features = list(self.sample.features.values())
        self.is_sparse = is_sparse(self.sample.X)
        self.choice = replace(
            choice,
            columns=self.features,
            ignore=(),
            needs_dense=not self.is_sparse,
            may_change_metric=False,
        )

    def each(self, function: Callable[[FileSlice], Any]) -> list[Any]:
        """Make a lazy call for each part."""
        return [dask.delayed(partial(function, part))() for part in self.parts]

    def settle_medians(self) -> None:
        """Have all parts fill their gaps alike. Only the columns with gaps come to this process."""
        if self.choice.missing != "median" or self.choice.medians or self.is_sparse:
            return
        as_read = replace(self.choice, missing="keep")
        lacking = np.any(dask.compute(*self.each(partial(_have_gaps, as_read))), axis=0)
        medians = column_medians(self.sample.X)
        for at in np.flatnonzero(lacking).tolist():
            column = np.concatenate(dask.compute(*self.each(partial(_column, as_read, at))))
            medians[at] = column_medians(column)[0]
        self.choice = replace(self.choice, medians=medians.tolist())
        if filled := [self.features[at] for at in np.flatnonzero(lacking)]:
            self.notes.append(f"filled the gaps of {listed(filled)} with medians")

    @cached_property
    def weight_unit(self) -> float:
        if self.choice.weights is None:
            return 1.0
        return unit_of_weights(dask.compute(*self.each(partial(_sum_weights, self.choice))))

    def weights(self) -> Any:
        parts = self.each(partial(_weights, self.choice))
        return dask_array.concatenate(
            [dask_array.from_delayed(part, (np.nan,), np.float64) for part in parts]
        )

    def on_each(self, function: Callable[[Reals, Int64s | None], Any]) -> list[Any]:
        """Run a function on the features of each part that has complete rows."""
        results = dask.compute(
            *self.each(partial(_unless_empty, function, self.choice, self.weight_unit))
        )
        if all(result is None for result in results):
            raise ValueError("Every row lacks a value. Leave out empty columns with --ignore.")
        return [result for result in results if result is not None]

    def scaled(self, scaling: Scaling) -> Any:
        parts = self.each(partial(_scaled, scaling, self.choice))
        shape, meta = (np.nan, len(self.features)), _as_block(self.sample.X[:0], self.choice)
        return dask_array.concatenate(
            [dask_array.from_delayed(part, shape, np.float64, meta) for part in parts]
        )

    def finish(self, model: SavedModel, scale: ScaleChoice | None = None) -> int:
        """Write every part with its clusters, draw and report."""
        options, n_rows = self.options, sum(part.n_rows for part in self.parts)
        target = Path(options.output).resolve()
        staged, examiner = staging_path(target), Examiner.of(options, model, self.sample, n_rows)
        fitted = model.fitted.without_rows()
        if options.probabilities:
            fitted.soft_membership("auto")  # Once here, and not on each worker.
        label = partial(_answer, fitted, options.backend, options.probabilities)
        write = partial(_write_part, label, self.choice, staged, examiner, n_rows)
        staged.mkdir()
        try:
            counts, findings = zip(*dask.compute(*self.each(write)), strict=True)
            if sum(1 for _ in staged.rglob("*.parquet")) != len(self.parts):
                raise ValueError(
                    "The workers wrote elsewhere. Put OUT on a file system that all share."
                )
            staged.rename(target)
        finally:
            shutil.rmtree(staged, ignore_errors=True)

        table = pl.concat(counts).cast({"len": pl.Int64})
        moments, _, exhibit, _ = whole = Findings.joined(list(findings))
        summary = examiner.describe(options, self.sample, model, whole, scale)
        summary |= {
            "rows": n_rows,
            "rows_dropped": n_rows - int(moments.rows.sum()),
            "seconds": time.perf_counter() - self.began,
        }
        summary["notes"] = self.notes
        if len(known := table.drop_nulls()):
            totals = (
                known.group_by(keys).agg(pl.sum("len"))["len"].to_numpy()
                for keys in ("truth", "cluster", ["truth", "cluster"])
            )
            summary |= score_counts(*totals)._asdict()
        examiner.show(options, model, exhibit, summary, "row in its file")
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
    function: Callable[[Reals, Int64s | None], Any],
    choice: Choice,
    weight_unit: float,
    part: FileSlice,
) -> Any:
    X, multiplicity = counted_rows(part.read(choice), weight_unit)
    return function(X, multiplicity) if X.shape[0] else None


def _weights(choice: Choice, part: FileSlice) -> Floats:
    return cast(Floats, part.read(choice).weights)


def _sum_weights(choice: Choice, part: FileSlice) -> WeightSum:
    return sum_weights(_weights(choice, part))


def _have_gaps(choice: Choice, part: FileSlice) -> Flags:
    return np.asarray(~np.isfinite(part.read(choice).X).all(axis=0))


def _column(choice: Choice, at: int, part: FileSlice) -> Floats:
    return np.array(part.read(choice).X[:, at : at + 1], np.float64)


def _as_block(X: Any, choice: Choice) -> Any:
    """Give all parts one type, though some of them may be stored densely and others not."""
    if choice.needs_dense:
        return X.astype(np.float64, copy=False)
    from scipy.sparse import csr_matrix

    return csr_matrix(X, dtype=np.float64)


def _scaled(scaling: Scaling, choice: Choice, part: FileSlice) -> Any:
    return _as_block(scaling.apply(part.read(choice).X), choice)


def _answer(fitted: Fitted, backend: str, with_strength: bool, X: Floats) -> Answers:
    if X.shape[0] == 0:
        none = np.empty(0, np.int32)
        return Answers(none, np.empty(0) if with_strength else None, none)
    with one_thread():
        return answer(fitted, prediction_job(X, backend), with_strength)


def _write_part(
    label: Callable[[Floats], Answers],
    choice: Choice,
    folder: Path,
    examiner: Examiner,
    n_rows: int,
    part: FileSlice,
) -> tuple[pl.DataFrame, Findings]:
    """Write one part, and give its counts by true group and what it shows of the clusters."""
    dataset, frame = part.read_with_frame(choice)
    answers = label(dataset.X)
    result = examiner.labelled(dataset, answers)
    added = range(dataset.table.cells.width, result.cells.width)
    path = folder / f"{part.stem}-{part.first:012}.parquet"
    path.parent.mkdir(parents=True, exist_ok=True)
    frame.with_columns(result.cells[:, at].alias(result.labels[at]) for at in added).write_parquet(
        path
    )
    truth = Columns(dataset.table).find([choice.truth])[0] if choice.truth else None
    return count_groups(dataset, answers.labels, truth), examiner.examine(dataset, answers, n_rows)
