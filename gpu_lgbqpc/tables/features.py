"""Choosing the columns to cluster, and making the matrix."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np
import polars as pl

from cpu_fallback.arrays import Flags, Floats, Int64s
from gpu_lgbqpc.tables.layout import lay_out
from gpu_lgbqpc.tables.measures import check_rows, latitude_first
from gpu_lgbqpc.tables.numbers import Numbers, as_truth_values, is_missing, read_numbers
from gpu_lgbqpc.tables.records import ReadOptions, Table, TableError
from gpu_lgbqpc.tables.source import open_table

IDENTIFIER = re.compile(r"(?i:^id$|^id[\W_]|[\W_]id$)|[a-z]I[dD]$")
INDEX = re.compile(r"(?i)|#|index|idx|no\.?|nr\.?|row.?(number|names?)?|unnamed: ?\d+")
# What pandas and Dask call an index that had no name.
STORED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")
DATE = re.compile(r"(?i)(^|[\W_])(date|datum|fecha)($|[\W_])")
# The days of 1954 to 2119, as spreadsheets count them.
SERIAL_DATES = 20_000, 80_000
LEAST_NUMBERED_ROWS, LEAST_SUSPECT_ROWS = 6, 50


@dataclass(frozen=True)
class Choice:
    """Columns by name or by number from 1, and what a missing value does."""

    columns: Sequence[str] = ()
    ignore: Sequence[str] = ()
    truth: str | None = None
    drop_missing: bool = False
    weights: str | None = None
    metric: str = "euclidean"


@dataclass(frozen=True)
class Dataset:
    table: Table
    X: Floats  # The complete rows.
    is_complete: Flags  # For each row of the table.
    features: dict[int, str]  # By position, in the order of X.
    left_out: dict[str, str]  # With the reason.
    truth: Int64s | None  # For the complete rows; -1 where it is not known.
    weights: Floats | None = None  # For the complete rows.


def read_dataset(path: str, options: ReadOptions, choice: Choice) -> Dataset:
    """Read a table from a file, or from standard input for "-"."""
    try:
        table = open_table(path, options)
        columns = read_numbers(table, options.decimal)
        if table.names is None:
            table, columns = lay_out(table, columns, options.header)
        if table.cells.is_empty():
            raise TableError("The table has no data rows. Check the step that wrote it.")
        return select_features(table, columns, choice)
    except TableError as error:
        raise TableError(f"{'standard input' if path == '-' else path}: {error}") from error


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def find_columns(labels: list[str], wanted: Sequence[str]) -> list[int]:
    """Resolve names, numbers from 1, ranges such as 3-7, and comma-separated lists of these."""
    exact, found = {label: at for at, label in enumerate(labels)}, []
    folded = {_folded(label): at for at, label in reversed(list(enumerate(labels)))}
    for name in wanted:
        span = re.fullmatch(r"\s*(\d+)(?:-(\d+))?\s*", name)
        if name in exact or _folded(name) in folded:
            found.append(exact[name] if name in exact else folded[_folded(name)])
        elif span and 1 <= int(span[1]) <= int(span[2] or span[1]) <= len(labels):
            found += range(int(span[1]) - 1, int(span[2] or span[1]))
        elif "," in name:
            found += find_columns(labels, [part for part in name.split(",") if part.strip()])
        else:
            near = get_close_matches(name, labels, 3) or labels[:12]
            raise TableError(
                f"There is no column {name!r}. Give a name such as {near}, "
                f"or a number from 1 to {len(labels)}."
            )
    return list(dict.fromkeys(found))


def reason_to_leave_out(name: str | None, column: Numbers) -> str | None:
    """Say why a column is no feature. `name` is None in a table with no header."""
    if name and STORED_INDEX.fullmatch(name):
        return "a stored index"
    values = column.values
    if np.isnan(values).any():
        values = values[values == values]
    if not column.is_numeric:
        return "text" if column.is_text.any() else "empty"
    if not name and 2 * len(values) < len(column.values):
        return "unnamed notes"
    if (
        name
        and DATE.search(name)
        and SERIAL_DATES[0] < values.min() <= values.max() < SERIAL_DATES[1]
    ):
        return "dates"
    if name and re.fullmatch(r"cluster(_\d+)?_probability", name):
        return "an earlier clustering"
    if not _are_whole(values):
        return None
    if name and re.fullmatch(r"cluster(_\d+)?", name):
        return "an earlier clustering"
    if name and IDENTIFIER.search(name):
        return "an identifier"
    counts_up = len(values) >= LEAST_NUMBERED_ROWS and np.ptp(values) == len(values) - 1
    is_numbering = counts_up and (values.min() in (0, 1) or (np.diff(values) == 1).all())
    if (is_numbering or (name is not None and INDEX.fullmatch(name))) and _are_distinct(values):
        return "it only numbers the rows"
    return None


def _are_whole(values: Floats) -> bool:
    return all((part == np.rint(part)).all() for part in (values[:100], values))


def _are_distinct(values: Floats) -> bool:
    return all(np.diff(np.sort(part)).all() for part in (values[:1000], values))


def select_features(
    table: Table, columns: list[Numbers], choice: Choice, may_be_empty: bool = False
) -> Dataset:
    labels, names = table.labels(), [name.strip() for name in table.names or []]
    has_header = table.has_header
    reasons = dict.fromkeys(find_columns(labels, choice.ignore), "--ignore")
    truth = _one_column(labels, choice.truth, "--truth")
    weights = _one_column(labels, choice.weights, "--weights")
    reasons |= dict.fromkeys(truth, "--truth") | dict.fromkeys(weights, "--weights")

    chosen = find_columns(labels, choice.columns)
    for at in sorted(set(range(len(columns))) - reasons.keys() - set(chosen)):
        reason = table.set_aside.get(at) or reason_to_leave_out(
            names[at] if has_header else None, columns[at]
        )
        if choice.columns or reason:
            reasons[at] = "not asked for" if choice.columns else str(reason)
    chosen = [at for at in chosen or range(len(columns)) if at not in reasons]
    if not chosen:
        found = ", ".join(f"{labels[at]} ({reason})" for at, reason in sorted(reasons.items())[:12])
        raise TableError(f"No column is left to cluster: {found}. Name some with --columns.")

    for at in chosen:
        if not columns[at].is_numeric:
            columns[at] = as_truth_values(table.cells[:, at]) or columns[at]
        if columns[at].unit:
            table.notes.append(f"read {labels[at]} without its unit {columns[at].unit!r}")
    if (
        not has_header
        and not choice.columns
        and chosen[0] == 0
        and _looks_like_ids(columns, chosen)
    ):
        table.notes.append(
            "column 1 has distinct whole numbers; if they are identifiers, give --ignore 1"
        )
    if choice.metric == "haversine":
        place = latitude_first(chosen, labels)
        reasons |= dict.fromkeys(set(chosen) - set(place), "no part of the place")
        chosen = place
    read, is_complete = _matrix(
        table, {at: columns[at] for at in chosen + weights}, choice.drop_missing
    )
    X, weight = read[:, : len(chosen)], read[:, -1] if weights else None
    check_rows(table, is_complete, X, weight, choice.metric)
    if len(X) == 0 and not may_be_empty:
        raise TableError("Every row lacks a value. Leave out the emptiest columns with --ignore.")
    return Dataset(
        table,
        X,
        is_complete,
        {at: labels[at] for at in chosen},
        {labels[at]: reason for at, reason in sorted(reasons.items())},
        _group_numbers(table.cells[:, truth[0]])[is_complete] if truth else None,
        weight,
    )


def _one_column(labels: list[str], wanted: str | None, flag: str) -> list[int]:
    """Resolve an option that names one column, or is not given."""
    found = [] if wanted is None else find_columns(labels, [wanted])
    if wanted is not None and len(found) != 1:
        raise TableError(f"{flag} takes one column; got {wanted!r}.")
    return found


def _looks_like_ids(columns: list[Numbers], chosen: list[int]) -> bool:
    values = columns[0].values
    is_long = len(values) >= LEAST_SUSPECT_ROWS and len(chosen) > 1
    return is_long and _are_whole(values) and len(np.unique(values)) > 0.98 * len(values)


def _matrix(table: Table, columns: dict[int, Numbers], drop_missing: bool) -> tuple[Floats, Flags]:
    def first(marks: dict[int, Flags]) -> tuple[str, str] | None:
        found = [(int(mark.argmax()), at) for at, mark in marks.items() if mark.any()]
        if not found:
            return None
        row, at = min(found)
        label, cell = table.labels()[at], table.cells[row, at]
        name = "" if label == f"column_{at + 1}" else f" ({label})"
        return f"{table.place(row)}, column {at + 1}{name}", str(
            "" if cell is None else cell
        ).strip()[:60]

    if text := first({at: column.is_text for at, column in columns.items()}):
        raise TableError(
            f"On {text[0]}, {text[1]!r} is not a finite number. Mend the cell, or leave the column "
            "out with --ignore; --decimal, --header and --skip-lines settle how the file is read."
        )
    X = np.stack([column.values for column in columns.values()]).T
    gaps = {at: np.isnan(column.values) for at, column in columns.items()}
    is_complete = ~np.any(list(gaps.values()), axis=0)
    if (gap := first(gaps)) is None:
        return X, is_complete
    count = np.count_nonzero(~is_complete)
    if drop_missing:
        table.notes.append(
            f"{count:,} row(s) with a missing value get no cluster, the first on {gap[0]}"
        )
        return X[is_complete], is_complete
    remedy = "give --missing drop to leave those rows without a cluster, " * bool(is_complete.any())
    raise TableError(
        f"On {gap[0]}, a value is missing ({gap[1]!r}); {count:,} row(s) lack one. Fill them in, "
        f"{remedy}or leave the column out with --ignore."
    )


def group_keys(cells: pl.Series) -> pl.Series:
    """Spell each known group in one way, so that 1 and 1.0 are one group; null if not known."""
    text = cells.cast(pl.String).str.strip_chars().str.replace(r"^(-?\d+)\.0*$", "${1}")
    return text.scatter(np.flatnonzero(is_missing(cells)), None)


def _group_numbers(cells: pl.Series) -> Int64s:
    """Number the groups from 0, and give -1 where none is known."""
    return group_keys(cells).rank("dense").fill_null(0).to_numpy().astype(np.int64) - 1
