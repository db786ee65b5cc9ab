"""Keeping the data rows among titles, blank lines, repeats and totals."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from gpu_lgbqpc.core.arrays import Int64s
from gpu_lgbqpc.tables.records import Table, TableError, listed, unique_labels
from gpu_lgbqpc.tables.sizes import check_whole
from gpu_lgbqpc.tables.text.header import Header, find_header, joined_names, naming_lines
from gpu_lgbqpc.tables.text.lines import COMMENT
from gpu_lgbqpc.tables.text.numbers import Numbers, is_missing
from gpu_lgbqpc.tables.text.rows import MAX_TOTAL_ROWS, Rows
from gpu_lgbqpc.tables.text.vectors import BEGINNING, holds_vectors

LISTED_LINES = 6
TOTAL = re.compile(
    r"(grand |sub)?totals?|sums?|summe|gesamt|totale|totaal|somme|"
    r"mean|average|median|合计|合計|итого",
    re.IGNORECASE,
)


class Skipped:
    """The rows that are no data, by their kind."""

    def __init__(self, rows: Rows) -> None:
        self.rows, self.table = rows, rows.table
        self.skipped: dict[str, list[int]] = {}

    def skip(self, row: int, kind: str) -> None:
        self.skipped.setdefault(kind, []).append(row)

    def skip_asides(self, header: int | None, first: int) -> None:
        """Skip blank lines, repeats of the header, and titles or notes that stand apart."""
        names = [] if header is None else [name.casefold() for name in self.rows.cells(header)]
        most = 0 if header is None else self.rows.numbers[header] * (self.rows.texts(header) > 0)
        is_suspect = self.rows.numbers[first:] <= most
        is_suspect[:1] = True
        rows = np.flatnonzero(is_suspect) + first
        kinds: dict[int, str] = {}
        for row, typed in zip(rows.tolist(), self.table.cells[rows].iter_rows(), strict=True):
            filled = [cell.strip() for cell in typed if cell and cell.strip()]
            if not filled:
                kinds[row] = "blank"
            elif header is not None and row == first and not "".join(filled).strip("-=_ "):
                kinds[row] = "units or a rule"
            elif row == first and self.rows.is_count_line(row):
                kinds[row] = "a count"
            elif [(cell or "").strip().casefold() for cell in typed] == names:
                kinds[row] = "repeated header"
            elif (
                len(filled) == 1
                and not self.rows.numbers[row]
                and not is_missing(pl.Series(filled))[0]
            ):
                kinds[row] = "comment" if COMMENT.match(filled[0]) else "lone"
        for row, kind in kinds.items():
            if kind == "lone":
                # Otherwise it is a row that has a name and lacks its values.
                stands_apart = (
                    kinds.get(row - 1, "lone") != "lone" or kinds.get(row + 1) == "repeated header"
                )
                if not stands_apart and not (self.rows.texts(row) and len(self.rows.numeric) > 1):
                    continue
                kind = kinds[row] = "title or note"
            self.skip(row, kind)

    def skip_totals(self, rows: Int64s) -> None:
        """Skip last rows that are labelled as totals, or that equal the sums of their columns."""
        for count in range(len(rows) - 1, max(len(rows) - 1 - MAX_TOTAL_ROWS, 1), -1):
            row, filled = (
                int(rows[count]),
                [cell for cell in self.rows.cells(int(rows[count])) if cell],
            )
            is_labelled = (
                bool(TOTAL.fullmatch(filled[0].rstrip(": ")))
                and self.rows.cells(int(rows[count - 1]))[0] != filled[0]
            )
            if not (is_labelled or self.is_sum(row, rows[:count])):
                return
            self.skip(row, "totals")

    def is_sum(self, row: int, rows: Int64s) -> bool:
        summed = [
            self.rows.columns[at].values
            for at in self.rows.numeric
            if self.rows.columns[at].values[row] > 0
        ]
        return (
            len(rows) >= 5
            and len(summed) > 1
            and all(
                not (values[rows[:100]] >= values[row]).any()
                and np.isclose(values[row], np.nansum(values[rows]), rtol=1e-9)
                for values in summed
            )
        )

    def notes(self) -> list[str]:
        notes = []
        for kind, rows in self.skipped.items():
            lines = ", ".join(str(self.table.lines[row]) for row in sorted(rows)[:LISTED_LINES])
            more = f" and {len(rows) - LISTED_LINES:,} more" if len(rows) > LISTED_LINES else ""
            notes.append(f"skipped {self.table.unit}{'s' * (len(rows) > 1)} {lines}{more}: {kind}")
        return notes

    def remaining(self, first: int) -> Int64s:
        is_kept = np.arange(len(self.rows.numbers)) >= first
        for rows in self.skipped.values():
            is_kept[rows] = False
        return np.flatnonzero(is_kept)


def lay_out(
    table: Table, columns: list[Numbers], has_header: bool | None
) -> tuple[Table, list[Numbers]]:
    """Keep the data rows and name the columns. The notes list every line that was skipped."""
    rows = Rows(table, columns)
    if not rows.numeric and (
        vectors := [at for at, cells in enumerate(table.cells) if holds_vectors(cells)]
    ):
        return _lay_out_around(vectors[0], table, columns, has_header)
    if not rows.numeric:
        raise TableError(
            "No column holds numbers, or there are no data rows. If that is wrong, give "
            "--separator, --decimal or --encoding."
        )
    if table.count_line:
        line, count = table.count_line
        found = np.count_nonzero(rows.numbers[table.lines > line])
        check_whole((count, len(rows.numeric)), count, int(found), "lines")
    header = find_header(rows, has_header)
    named = naming_lines(rows, header.lines) if header.lines else []
    skipped = Skipped(rows)
    for row in set(range(header.first)) - set(named):
        kind = "a count" if rows.is_count_line(row) else "title or note"
        skipped.skip(row, kind if any(rows.cells(row)) else "blank")
    skipped.skip_asides(named[0] if named else None, header.first)
    skipped.skip_totals(skipped.remaining(header.first))

    data = skipped.remaining(header.first)
    kept = slice(data[0], data[-1] + 1) if len(data) and data[-1] - data[0] < len(data) else data
    laid_out = replace(
        table,
        cells=table.cells[kept],
        lines=table.lines[kept],
        names=joined_names(rows, named) if named else [""] * len(columns),
        notes=[*table.notes, _where(table, named), *skipped.notes()],
        warnings=[*table.warnings, *_doubts(table, header)],
        aliases=_aliases(rows, named),
    )
    return laid_out, [column.take(kept) for column in columns]


def _where(table: Table, named: list[int]) -> str:
    if not named:
        return "no header; --header yes says otherwise"
    return (
        f"the header is {table.unit}{'s' * (len(named) > 1)} {listed(table.lines[named].tolist())}"
    )


def _doubts(table: Table, header: Header) -> Iterator[str]:
    if header.is_first_doubtful:
        above = f"--skip-lines {table.lines[header.first] - 1} " * bool(header.lines)
        yield (
            f"{table.place(header.first)} is unlike the rows below it. If it names the columns, "
            f"give {above}--header yes"
        )


def _aliases(rows: Rows, named: list[int]) -> dict[str, int]:
    """A column under a header of several lines also answers to its name in each."""
    lines = (unique_labels(rows.cells(row)) for row in named if len(named) > 1)
    return {label: at for labels in lines for at, label in enumerate(labels)}


def _lay_out_around(
    at: int, table: Table, columns: list[Numbers], has_header: bool | None
) -> tuple[Table, list[Numbers]]:
    """Lay out a table whose only numbers are in a column of vectors, by a stand-in for that."""
    cells = table.cells.to_series(at)
    is_vector = cells.str.contains(BEGINNING).fill_null(False).to_numpy()
    stand_in = Numbers(np.where(is_vector, 0.5, np.nan), ~is_vector & ~is_missing(cells))
    table, columns = lay_out(table, [*columns[:at], stand_in, *columns[at + 1 :]], has_header)
    columns[at] = Numbers(np.full(len(table.lines), np.nan), np.ones(len(table.lines), bool))
    return table, columns
