"""Writing a table's rows as they were typed, with a column of clusters."""

import csv
import gzip
import io
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
import polars as pl

from gpu_lgbqpc.core.arrays import Floats, Int32s, Reals
from gpu_lgbqpc.inputs.sparse import is_sparse
from gpu_lgbqpc.tables.columns.features import Dataset
from gpu_lgbqpc.tables.extras import import_extra
from gpu_lgbqpc.tables.formats.anndata import require_anndata
from gpu_lgbqpc.tables.h5ad import write_h5ad
from gpu_lgbqpc.tables.records import Table, TableError, by_position

# A spreadsheet runs a cell that starts like this, unless it is a signed number or a lone sign.
FORMULA = r"^\s*[=+\-@\uff1d\uff0b\uff0d\uff20]"
HARMLESS = r"^\s*[-+]+\p{Sc}?([\d.,' \u00a0\u202f]+([eE][-+]?\d+)?( ?[\p{L}%°]{1,4})?)?\s*$"
CONTROL = r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]"
PLAIN_NUMBER = r"^-?(0|[1-9]\d{0,14})(\.\d+)?([eE][-+]?\d+)?$"
# A float, and so a spreadsheet, keeps 15 digits of any number.
FLOAT_DIGITS = 15
LONG_INTEGER = rf"^[-+]?\d{{{FLOAT_DIGITS + 1},}}$"
SHEET_ROWS, SHEET_COLUMNS, SHEET_TEXT = 1_048_576, 16_384, 32_767
SHEET_LIMITS = (
    f"A sheet holds {SHEET_ROWS:,} rows with its header, {SHEET_COLUMNS:,} columns and "
    f"{SHEET_TEXT:,} characters a cell. Write .csv or .parquet instead."
)
PROBABILITY, LEVEL = "_probability", "_of_{}"
ROWS_PER_CHUNK = 2**18


class Result(NamedTuple):
    """A table to write. `values` holds the parsed numbers of the columns that were features."""

    cells: pl.DataFrame
    names: list[str]  # As typed.
    labels: list[str]  # Unique.
    values: dict[int, Floats]
    is_typed: bool = True
    dataset: Dataset | None = None  # What the clusters were added to.


def new_column_name(taken: list[str], endings: Iterable[str]) -> str:
    candidates = ("cluster", *(f"cluster_{number}" for number in range(2, len(taken) + 3)))
    endings = "", PROBABILITY, *endings
    return next(name for name in candidates if not {name + end for end in endings} & set(taken))


def with_clusters(
    dataset: Dataset,
    clusters: Int32s,
    probabilities: Floats | None = None,
    levels: Mapping[int, Int32s] | None = None,
) -> Result:
    """Add the clusters to the table, and those of any `levels` by their count.

    A row that was dropped gets none.
    """
    table, complete = dataset.table, dataset.is_complete

    def for_all_rows(values: Reals) -> pl.Series:
        if complete.all():
            return pl.Series(values)
        return pl.Series(np.append(values, values.dtype.type(0))[complete.cumsum() - 1]).scatter(
            np.flatnonzero(~complete), None
        )

    labels = table.labels()
    extra: dict[str, Reals] = {} if probabilities is None else {PROBABILITY: probabilities}
    extra |= {LEVEL.format(count): each for count, each in (levels or {}).items()}
    name = new_column_name(labels, extra)
    names = table.names if table.names and table.has_header else labels
    values = {
        at: dataset.X[:, slot]
        for slot, at in enumerate(dataset.features)
        if at < len(labels) and dataset.is_as_typed and not is_sparse(dataset.X)
    }
    added = {name: clusters} | {name + ending: each for ending, each in extra.items()}
    return Result(
        by_position([*table.cells, *map(for_all_rows, added.values())]),
        [*names, *added],
        [*labels, *added],
        values,
        table.is_typed,
        dataset,
    )


def from_frame(frame: pl.DataFrame) -> Result:
    return Result(by_position(list(frame)), frame.columns, frame.columns, {})


def _as_text(cells: pl.Series) -> pl.Series:
    if cells.dtype.is_nested() or cells.dtype in (pl.Binary, pl.Duration, pl.Object):
        return pl.Series(
            cells.name, [None if cell is None else str(cell) for cell in cells.to_list()], pl.String
        )
    return cells.cast(pl.String) if cells.dtype in (pl.Categorical, pl.Enum) else cells


def _defused(cells: pl.Series, for_terminal: bool) -> pl.Series:
    """Put an apostrophe before what a spreadsheet would run, and hide what a terminal would."""
    if cells.dtype != pl.String:
        return cells
    if for_terminal:
        cells = cells.str.replace_all(CONTROL, "\ufffd")
    if (
        not cells.count() or "0" <= str(cells.min()) <= str(cells.max()) < "="
    ):  # All start with a digit.
        return cells
    suspects = cells.str.contains(FORMULA).fill_null(False)
    if not suspects.any():
        return cells
    return ("'" + cells).zip_with(suspects & ~cells.str.contains(HARMLESS).fill_null(True), cells)


def write_delimited(result: Result, file: IO[bytes], separator: str = ",") -> None:
    for_terminal = file.isatty()
    header = io.StringIO()
    names = _defused(pl.Series(result.names), for_terminal).to_list()
    csv.writer(header, delimiter=separator, lineterminator="\n").writerow(names)
    file.write(header.getvalue().encode())
    cells = by_position(
        [
            cells if at in result.values else _defused(_as_text(cells), for_terminal)
            for at, cells in enumerate(result.cells)
        ]
    )
    # Through a buffer, so that a closed pipe or a full disk raises Python's own error.
    for chunk in cells.iter_slices(ROWS_PER_CHUNK):
        buffer = io.BytesIO()
        chunk.write_csv(buffer, include_header=False, separator=separator)
        file.write(buffer.getbuffer())


def _write_gzipped(result: Result, file: IO[bytes], separator: str) -> None:
    packed: Any = gzip.GzipFile("", "wb", 6, file, mtime=0)
    with packed:
        write_delimited(result, packed, separator)


def _typed(result: Result) -> list[pl.Series]:
    """Turn columns of text into numbers where nothing is lost, not even a leading zero."""
    columns = []
    for at, cells in enumerate(result.cells):
        if cells.dtype == pl.String and not result.is_typed:
            text = cells.str.strip_chars()
            if text.count() and text.str.contains(PLAIN_NUMBER).all():
                is_whole = not text.str.contains("[.eE]").any()
                cells = text.cast(pl.Int64 if is_whole else pl.Float64)
            elif at in result.values and not text.str.contains(LONG_INTEGER).any():
                cells = pl.Series(result.values[at])
        columns.append(cells.alias(result.labels[at]))
    return columns


def _numbers_and_text(result: Result) -> list[pl.Series]:
    """Give the columns for a format that has no other types."""
    columns = []
    for cells in _typed(result):
        if cells.dtype.is_decimal():
            cells = cells.cast(pl.String if _is_too_long(cells) else pl.Float64)
        columns.append(cells if cells.dtype.is_numeric() else _as_text(cells).cast(pl.String))
    return columns


def _is_too_long(cells: pl.Series) -> bool:
    """Tell whether exact numbers have digits that a float would lose."""
    if not cells.dtype.is_integer() and not cells.dtype.is_decimal():
        return False
    digits = (
        cells.cast(pl.String).str.replace(r"(\.\d*?)0+$", "${1}").str.replace_all(r"^[-0.]+|\.", "")
    )
    return bool((digits.str.len_bytes() > FLOAT_DIGITS).any())


def _write_parquet(result: Result, file: IO[bytes]) -> None:
    pl.DataFrame(_typed(result)).write_parquet(file)


def _write_npy(result: Result, file: IO[bytes]) -> None:
    """Write a matrix if floats hold every column, and an array of named fields if not."""
    frame = pl.DataFrame(_numbers_and_text(result))
    is_numeric = all(cells.dtype.is_numeric() and not _is_too_long(cells) for cells in frame)
    array = frame.with_columns(pl.col(pl.String).fill_null("")).to_numpy(structured=not is_numeric)
    np.save(file, array, allow_pickle=False)


def _write_xlsx(result: Result, file: IO[bytes]) -> None:
    xlsxwriter = import_extra("xlsxwriter", "excel", "Writing a spreadsheet")
    columns = [
        cells.cast(pl.String) if _is_too_long(cells) else cells
        for cells in _numbers_and_text(result)
    ]
    with xlsxwriter.Workbook(file, {"nan_inf_to_errors": True, "constant_memory": True}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([result.names, *pl.DataFrame(columns).iter_rows()]):
            for at, cell in enumerate(row):
                # The general `write` would turn text into formulas and links.
                write = sheet.write_string if isinstance(cell, str) else sheet.write_number
                if cell is not None and write(number, at, cell):
                    raise TableError(SHEET_LIMITS)


def _write_h5ad(result: Result, file: IO[bytes]) -> None:
    if result.dataset is None:
        raise TableError("An .h5ad holds rows with their clusters. Write scores as .csv.")
    n_added = result.cells.width - result.dataset.table.cells.width
    write_h5ad(result.dataset, _numbers_and_text(result), n_added, file)


WRITERS: dict[str, Callable[[Result, IO[bytes]], None]] = {
    ".csv": write_delimited,
    ".tsv": partial(write_delimited, separator="\t"),
    ".txt": partial(write_delimited, separator="\t"),
    ".csv.gz": partial(_write_gzipped, separator=","),
    ".tsv.gz": partial(_write_gzipped, separator="\t"),
    ".parquet": _write_parquet,
    ".xlsx": _write_xlsx,
    ".npy": _write_npy,
    ".h5ad": _write_h5ad,
}


def writer_for(path: str) -> Callable[[Result, IO[bytes]], None]:
    """Choose by the file's ending, and check now that the writer can run."""
    name = Path(path).name.lower()
    if name.endswith(".xlsx"):
        import_extra("xlsxwriter", "excel", "Writing a spreadsheet")
    if name.endswith(".h5ad"):
        require_anndata()
    for ending, writer in WRITERS.items():
        if name.endswith(ending):
            return writer
    if "." not in name:
        return write_delimited
    raise TableError(f"Cannot write {path}. End its name with one of {', '.join(WRITERS)}.")


def check_room(path: str, table: Table, n_added: int) -> None:
    """Refuse, before any work is done, a table that would not fit its file once it has clusters."""
    if not path.lower().endswith(".xlsx"):
        return
    n_rows, n_columns = table.cells.shape
    texts = (cells for cells in table.cells if cells.dtype == pl.String)
    if (
        n_rows >= SHEET_ROWS
        or n_columns + n_added > SHEET_COLUMNS
        or any((cells.str.len_chars() > SHEET_TEXT).any() for cells in texts)
    ):
        raise TableError(
            f"{n_rows:,} rows of {n_columns + n_added:,} columns do not fit {path}. {SHEET_LIMITS}"
        )
