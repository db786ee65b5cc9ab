"""Choosing the columns to cluster."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import polars as pl

from gpu_lgbqpc.core.arrays import Flags, Floats, Int64s
from gpu_lgbqpc.inputs.sparse import is_sparse
from gpu_lgbqpc.tables.columns.fills import Fill, find_fills, without_fills
from gpu_lgbqpc.tables.columns.judgement import Judgement, is_measurement, judge_columns
from gpu_lgbqpc.tables.columns.lookup import Columns
from gpu_lgbqpc.tables.columns.matrix import Gathered, column_medians, made_dense, widen_open_block
from gpu_lgbqpc.tables.columns.measures import check_rows, has_degrees, latitude_first, metric_hints
from gpu_lgbqpc.tables.records import ReadOptions, Table, TableError, listed
from gpu_lgbqpc.tables.source import open_table
from gpu_lgbqpc.tables.text.layout import lay_out
from gpu_lgbqpc.tables.text.numbers import (
    Numbers,
    as_truth_values,
    is_missing,
    read_numbers,
)
from gpu_lgbqpc.tables.text.vectors import find_text_vectors

MAX_CAPTIONS = 20


@dataclass(frozen=True)
class Choice:
    """Columns by name or by number from 1, and what a missing value does."""

    columns: Sequence[str] = ()
    ignore: Sequence[str] = ()
    truth: str | None = None
    missing: str = "error"  # Or "drop", "median", or "keep" for a NaN.
    weights: str | None = None
    metric: str = "euclidean"
    missing_values: Sequence[str] = ()
    needs_dense: bool = False
    may_change_metric: bool = True  # So that a hint of another can be followed.
    # What a saved model knows of its features.
    model_columns: Sequence[str] = ()
    medians: Sequence[float] | None = None


@dataclass(frozen=True)
class Dataset:
    table: Table
    X: Any  # The complete rows, dense or sparse.
    is_complete: Flags  # For each row of the table.
    features: dict[int, str]  # By position, in the order of X.
    left_out: dict[str, str]  # With the reason.
    truth: Int64s | None  # For the complete rows; -1 where it is not known.
    weights: Floats | None = None  # For the complete rows.
    warnings: list[str] = field(default_factory=list)
    is_as_typed: bool = True  # No gap has been filled.
    numbers: Sequence[Numbers] = ()  # Of each column of cells.
    is_place: bool = False  # A latitude and a longitude are among the features.
    find_fills: Callable[[], list[Fill]] = list

    def other_measures(self) -> list[str]:
        """Name the columns that could be features, and only lost to those that are."""
        table, labels = self.table, self.table.labels()
        return [
            label
            for at, label in enumerate(labels)
            if self.left_out.get(label, "").startswith(("not part", "not asked", "not in the"))
            and is_measurement(label, self.numbers[at], table.cells[:, at])
            and not self.numbers[at].is_text.any()
        ]

    def matrix_of(self, names: Sequence[str]) -> Any:
        """Give the complete rows of any columns of numbers, with medians in their gaps."""
        if list(names) == list(self.features.values()):
            return self.X
        measured, columns = self.table.measured, Columns(self.table)
        if measured and list(names) == measured.columns:
            return measured.matrix[self.is_complete]
        if not names:
            return np.empty((self.X.shape[0], 0))
        X = Gathered(self.table, columns, list(self.numbers), columns.find(names), []).X[
            self.is_complete
        ]
        return X if is_sparse(X) else np.where(np.isfinite(X), X, np.nan_to_num(column_medians(X)))

    def captions(self) -> list[pl.Series]:
        """Give the complete rows' cells that are no features, such as names and texts."""
        table, labels = self.table, self.table.labels()
        entries = {at for span in table.vectors.values() for at in span}
        packed = {block.name for block in table.blocks}
        others = (
            at for at, label in enumerate(labels) if label not in packed and at not in entries
        )
        unused = (at for at in others if at not in self.features)
        shown = [at for at in unused if self.left_out.get(labels[at]) != "empty"][:MAX_CAPTIONS]
        shown.sort(key=lambda at: self.left_out.get(labels[at]) not in ("text", "--truth"))
        return [table.cells[:, at].filter(self.is_complete).alias(labels[at]) for at in shown]


def read_dataset(path: str, options: ReadOptions, choice: Choice) -> Dataset:
    """Read a table from a file, or from standard input for "-"."""
    try:
        table = open_table(path, options)
        numbers = read_numbers(table, options.decimal)
        if table.names is None:
            table, numbers = lay_out(table, numbers, options.header)
        if table.cells.is_empty():
            raise TableError("The table has no data rows. Check the step that wrote it.")
        return select_features(table, numbers, choice)
    except TableError as error:
        raise TableError(f"{'standard input' if path == '-' else path}: {error}") from error


def select_features(
    table: Table, numbers: list[Numbers], choice: Choice, may_be_empty: bool = False
) -> Dataset:
    cells = table.cells.get_columns()
    if choice.missing_values:
        numbers = [
            each.without(own, choice.missing_values)
            for each, own in zip(numbers, cells, strict=True)
        ]
    find_text_vectors(table, [at for at, each in enumerate(numbers) if not each.is_numeric])
    if choice.missing_values:
        table.blocks = [without_fills(block, choice.missing_values) for block in table.blocks]
    widen_open_block(table, choice.model_columns)
    columns = Columns(table)
    truth, weights = columns.one(choice.truth, "--truth"), columns.one(choice.weights, "--weights")
    reasons = dict.fromkeys(columns.find(choice.ignore), "--ignore")
    reasons |= dict.fromkeys(truth, "--truth") | dict.fromkeys(weights, "--weights")
    chosen, judgement = _choose(table, columns, numbers, choice, reasons)
    table.notes += judgement.notes

    in_cells = [at for at in chosen if at < columns.n_cells]
    for at in in_cells:
        if not numbers[at].is_numeric:
            numbers[at] = as_truth_values(cells[at]) or numbers[at]
        if numbers[at].unit:
            table.notes.append(f"read {columns.labels[at]} without its unit {numbers[at].unit!r}")
    gathered = Gathered(table, columns, numbers, chosen, weights)
    X, weight, is_complete = gathered.settle(choice.missing, choice.medians)
    if choice.needs_dense and is_sparse(X):
        X = made_dense(X)
    check_rows(table, is_complete, X, weight, choice.metric)
    if X.shape[0] == 0 and not may_be_empty:
        raise TableError("Every row lacks a value. Leave out the emptiest columns with --ignore.")
    is_place = has_degrees(table, chosen, columns.labels, X)
    is_default = choice.metric == "euclidean" and choice.may_change_metric
    hints = metric_hints(X, is_place) if is_default else ()
    return Dataset(
        table,
        X,
        is_complete,
        {at: columns.labels[at] for at in chosen},
        _left_out(columns, judgement.reasons),
        _group_numbers(cells[truth[0]])[is_complete] if truth else None,
        weight,
        [*table.warnings, *judgement.warnings, *hints],
        not gathered.faults,
        numbers,
        is_place,
        partial(find_fills, X, chosen, columns, table, numbers, judgement.measured),
    )


def _choose(
    table: Table, columns: Columns, numbers: list[Numbers], choice: Choice, given: dict[int, str]
) -> tuple[list[int], Judgement]:
    """List the features, and say why each other column is none."""
    everything = range(len(columns.labels))
    asked = columns.find(choice.columns) or columns.of_a_model(choice.model_columns)
    if asked:
        reason = "not asked for" if choice.columns else "not in the model"
        judgement = Judgement(dict.fromkeys(set(everything) - set(asked), reason), [], [], {})
    else:
        judgement = judge_columns(table, columns, numbers, given, choice.metric != "haversine")
    reasons = judgement.reasons
    reasons |= given
    chosen = [at for at in asked or everything if at not in reasons]
    if not chosen:
        found = listed([f"{name} ({why})" for name, why in _left_out(columns, reasons).items()], 12)
        raise TableError(
            f"No column is left to cluster: {found}. Name some with --columns.{table.causes()}"
        )
    if choice.metric == "haversine" and (choice.columns or not choice.model_columns):
        place = latitude_first(table, chosen, columns.labels)
        reasons |= dict.fromkeys(set(chosen) - set(place), "no part of the place")
        return place, judgement._replace(warnings=[], notes=[])
    return chosen, judgement


def _left_out(columns: Columns, reasons: dict[int, str]) -> dict[str, str]:
    """A vector goes by its own name, and is not listed for the cells that it was read from."""
    named = {at: columns.labels[at] for at in sorted(reasons)}
    for name, span in columns.vectors.items():
        named = {at: label for at, label in named.items() if label != name or at in span}
        if all(at in reasons for at in span):
            named |= dict.fromkeys(span, name)
    return {label: reasons[at] for at, label in named.items()}


def group_keys(cells: pl.Series) -> pl.Series:
    """Spell each known group in one way, so that 1 and 1.0 are one group; null if not known."""
    text = cells.cast(pl.String).str.strip_chars().str.replace(r"^(-?\d+)\.0*$", "${1}")
    return text.scatter(np.flatnonzero(is_missing(cells)), None)


def _group_numbers(cells: pl.Series) -> Int64s:
    """Number the groups from 0, and give -1 where none is known."""
    return group_keys(cells).rank("dense").fill_null(0).to_numpy().astype(np.int64) - 1
