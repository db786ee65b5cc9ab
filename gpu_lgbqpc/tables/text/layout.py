"""Finding the header and the data rows among titles, blank lines, repeats and totals."""

import re
from dataclasses import replace

import numpy as np
import polars as pl

from gpu_lgbqpc.core.arrays import Flags, Floats, Int64s
from gpu_lgbqpc.tables.records import Table, TableError
from gpu_lgbqpc.tables.text.delimited import is_count
from gpu_lgbqpc.tables.text.lines import COMMENT
from gpu_lgbqpc.tables.text.numbers import Numbers, is_missing
from gpu_lgbqpc.tables.text.vectors import BEGINNING, holds_vectors

MAX_TITLE_ROWS = 500
MAX_TOTAL_ROWS = 3
LISTED_LINES = 6
TOTAL = re.compile(
    r"(grand |sub)?totals?|sums?|summe|gesamt|totale|totaal|somme|"
    r"mean|average|median|合计|合計|итого",
    re.IGNORECASE,
)
NEAR_NUMBER = re.compile(
    r"^[-+]?inf(inity)?$|^([~<>≈≤≥]|ca\.?|approx\.?|about)\s*-?\d|(^|\s)-?\d+[.,]\d", re.IGNORECASE
)


def _are_years(values: Floats) -> Flags:
    return (values >= 1900) & (values <= 2100)


class Layout:
    """Classifies the rows of a table, given which of its columns are numeric."""

    def __init__(self, table: Table, columns: list[Numbers]) -> None:
        self.table, self.columns = table, columns
        # Titles can outnumber the rows of a short table, so there the last row counts too.
        self.numeric = [
            at
            for at, column in enumerate(columns)
            if column.is_numeric
            or (len(table.lines) < 8 and not np.isnan(column.values[-1:]).all())
        ]
        self.numbers = np.zeros(len(table.lines), np.int32)
        for at in self.numeric:
            self.numbers += columns[at].values == columns[at].values
        self._cells: dict[int, list[str]] = {}
        self.skipped: dict[str, list[int]] = {}

    def cells(self, row: int) -> list[str]:
        if row not in self._cells:
            self._cells[row] = [(cell or "").strip() for cell in self.table.cells.row(row)]
        return self._cells[row]

    def texts(self, row: int) -> int:
        """Count the numeric columns in which a row has text."""
        return sum(bool(self.columns[at].is_text[row]) for at in self.numeric)

    def skip(self, row: int, kind: str) -> None:
        self.skipped.setdefault(kind, []).append(row)

    def is_data(self, row: int) -> bool:
        """Tell a first row of data from a title, a header and a line such as "Rows,45"."""
        if not self.numbers[row] or self.texts(row) >= self.numbers[row]:
            return False
        cells = self.cells(row)
        if self.is_count_line(row):
            return False
        is_labelled_value = (
            self.numbers[row] == 1 and not any(cells[2:]) and self.columns[0].is_text[row]
        )
        following = range(row + 1, min(row + 12, len(self.numbers)))
        return not (is_labelled_value and any(self.is_header(other) for other in following))

    def is_count_line(self, row: int) -> bool:
        """Recognise a short line that gives the count of the rows below, apart from a header."""
        cells = self.cells(row)
        if not is_count(cells, len(cells)) or not cells[0] or any(cells[2:]):
            return False
        below = self.numbers[row + 1 :][self.numbers[row + 1 :] > 0]
        is_short = len(below) > 2 and self.numbers[row] < below[-1]
        return bool(is_short and 0 <= len(below) - int(cells[0]) <= 1)

    def is_header(self, row: int) -> bool:
        cells = self.cells(row)
        named = sum(
            bool(cells[at]) and np.isnan(self.columns[at].values[row]) for at in self.numeric
        )
        is_lone = sum(map(bool, cells)) == 1 < len(self.numeric)
        has_words = self.texts(row) > 0 and not COMMENT.match(
            cells[0] if not any(cells[1:]) else "x"
        )
        return has_words and 2 * named >= len(self.numeric) and not (is_lone and cells[0])

    def is_damaged_data(self, row: int, follows_header: bool) -> bool:
        """Tell a first row with a cell such as "ca. 12" from a header, so that it is not lost."""
        cells, values = self.cells(row), self.values(row)
        texts = [cells[at] for at in self.numeric if self.columns[at].is_text[row]]
        is_near_miss = all(map(NEAR_NUMBER.search, texts)) and (
            follows_header or self.numbers[row] > 0
        )
        # Names come once. Under a whole line of them, a number makes a row data.
        is_under_names = (
            follows_header and self.texts(row - 1) == len(self.numeric) and self.numbers[row] > 0
        )
        return bool(is_near_miss or is_under_names or np.nan_to_num(values % 1).any())

    def values(self, rows: int | slice) -> Floats:
        """Give some rows' values, with a first axis for the numeric columns."""
        return np.array([self.columns[at].values[rows] for at in self.numeric])

    def has_counted_names(self, row: int) -> bool:
        """Recognise names such as 0, 1, 2 or 2019, 2020, 2021, if the rows below differ."""
        is_named = ~np.isnan(self.values(row))
        names, below = self.values(row)[is_named], self.values(slice(row + 1, row + 200))[is_named]
        steps = np.diff(names)
        if len(set(steps)) != 1 or steps[0] <= 0 or (names % 1).any() or below.size == 0:
            return False
        is_unlike = len(below.T) > 8 and np.nan_to_num(below % 1).any(axis=0).mean() > 0.8
        if steps[0] == 1 and names[0] in (0, 1):
            is_long = len(names) > 2 or names[0] == 0
            return bool((is_unlike and is_long) or len(names) > 5 or not self.cells(row)[0])
        if _are_years(names).all():
            return bool(_are_years(below).mean() <= 0.5)
        return bool(is_unlike and len(names) > 3)

    def has_measured_names(self, row: int) -> bool:
        """Recognise names such as wavelengths: in order, and unlike the values below."""
        end = min(row + 200, max(len(self.numbers) - MAX_TOTAL_ROWS, row + 10))
        names, below = self.values(row), self.values(slice(row + 1, end))
        steps = np.diff(names)
        if len(names) < 3 or below.shape[1] < 3 or not ((steps > 0).all() or (steps < 0).all()):
            return False
        low, high = np.fmin.reduce(below, axis=1), np.fmax.reduce(below, axis=1)
        is_apart = np.maximum(names - high, low - names) > 2 * (high - low)
        is_even = len(names) > 7 and np.ptp(steps) < 0.1 * np.abs(steps).min()
        # In a table of one scale, the names lie on another.
        is_clear = names.min() > np.nanmax(high) or names.max() < np.nanmin(low)
        next_steps = np.diff(below[:, 0])
        is_unlike = not np.ptp(next_steps) < 0.1 * np.abs(next_steps).min()
        return bool((is_apart.all() and is_clear and len(below.T) > 8) or (is_even and is_unlike))

    def find_header(self, wanted: bool | None) -> tuple[int | None, int]:
        """Give the header's row, if any, and the first row of data."""
        top = range(min(len(self.numbers), MAX_TITLE_ROWS))
        first = next((row for row in top if self.is_data(row)), None)
        if first is None:
            first = int((self.numbers > 0).argmax()) if self.numbers.any() else len(self.numbers)
        above = [row for row in top[:first] if self.is_header(row)]
        while above and wanted is None and self.is_damaged_data(above[-1], len(above) > 1):
            first = above.pop()
        if above and above[-1] + 1 < first and self.texts(above[-1] + 1):  # A few units.
            above += [above[-1] + 1] * (not self.numbers[above[-1] + 1])
        if wanted is False:
            return None, min([first, *above[-1:]])
        if above:
            # Group names above the header, and units below it, have fewer distinct cells.
            adjacent = [
                row for row in above if all(any(self.cells(at)) for at in range(row, above[-1]))
            ]
            adjacent = adjacent[-1:] if self.table.cells.width == 1 else adjacent
            header = max(adjacent, key=lambda row: len(set(self.cells(row)) - {""}))
            return header, above[-1] + 1
        if first < len(self.numbers) and (
            wanted or self.has_counted_names(first) or self.has_measured_names(first)
        ):
            return first, first + 1
        while first and self.has_only_missing_values(first - 1):
            first -= 1
        return None, first

    def has_only_missing_values(self, row: int) -> bool:
        cells = self.cells(row)
        return (
            not self.texts(row) and not self.numbers[row] and any(cells[at] for at in self.numeric)
        )

    def skip_asides(self, header: int | None, first: int) -> None:
        """Skip blank lines, repeats of the header, and titles or notes that stand apart."""
        names = [] if header is None else [name.casefold() for name in self.cells(header)]
        most = 0 if header is None else self.numbers[header] * (self.texts(header) > 0)
        is_suspect = self.numbers[first:] <= most
        is_suspect[:1] = True
        rows = np.flatnonzero(is_suspect) + first
        kinds: dict[int, str] = {}
        for row, typed in zip(rows.tolist(), self.table.cells[rows].iter_rows(), strict=True):
            filled = [cell.strip() for cell in typed if cell and cell.strip()]
            if not filled:
                kinds[row] = "blank"
            elif header is not None and row == header + 1 and not "".join(filled).strip("-=_ "):
                kinds[row] = "units or a rule"
            elif row == first and self.is_count_line(row):
                kinds[row] = "a count"
            elif [(cell or "").strip().casefold() for cell in typed] == names:
                kinds[row] = "repeated header"
            elif (
                len(filled) == 1 and not self.numbers[row] and not is_missing(pl.Series(filled))[0]
            ):
                kinds[row] = "comment" if COMMENT.match(filled[0]) else "lone"
        for row, kind in kinds.items():
            if kind == "lone":
                # Otherwise it is a row that has a name and lacks its values.
                stands_apart = (
                    kinds.get(row - 1, "lone") != "lone" or kinds.get(row + 1) == "repeated header"
                )
                if not stands_apart and not (self.texts(row) and len(self.numeric) > 1):
                    continue
                kind = kinds[row] = "title or note"
            self.skip(row, kind)

    def skip_totals(self, rows: Int64s) -> None:
        """Skip last rows that are labelled as totals, or that equal the sums of their columns."""
        for count in range(len(rows) - 1, max(len(rows) - 1 - MAX_TOTAL_ROWS, 1), -1):
            row, filled = int(rows[count]), [cell for cell in self.cells(int(rows[count])) if cell]
            is_labelled = (
                bool(TOTAL.fullmatch(filled[0].rstrip(": ")))
                and self.cells(int(rows[count - 1]))[0] != filled[0]
            )
            if not (is_labelled or self.is_sum(row, rows[:count])):
                return
            self.skip(row, "totals")

    def is_sum(self, row: int, rows: Int64s) -> bool:
        summed = [
            self.columns[at].values for at in self.numeric if self.columns[at].values[row] > 0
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
        is_kept = np.arange(len(self.numbers)) >= first
        for rows in self.skipped.values():
            is_kept[rows] = False
        return np.flatnonzero(is_kept)


def lay_out(
    table: Table, columns: list[Numbers], has_header: bool | None
) -> tuple[Table, list[Numbers]]:
    """Keep the data rows and name the columns. The notes list every line that was skipped."""
    layout = Layout(table, columns)
    if not layout.numeric and (
        vectors := [at for at, cells in enumerate(table.cells) if holds_vectors(cells)]
    ):
        return _lay_out_around(vectors[0], table, columns, has_header)
    if not layout.numeric:
        raise TableError(
            "No column holds numbers, or there are no data rows. If that is wrong, give "
            "--separator, --decimal or --encoding."
        )
    header, first = layout.find_header(has_header)
    for row in set(range(first)) - {header}:
        kind = "a count" if layout.is_count_line(row) else "title or note"
        layout.skip(row, kind if any(layout.cells(row)) else "blank")
    layout.skip_asides(header, first)
    layout.skip_totals(layout.remaining(first))

    rows = layout.remaining(first)
    kept = slice(rows[0], rows[-1] + 1) if len(rows) and rows[-1] - rows[0] < len(rows) else rows
    names = (
        [""] * len(columns) if header is None else [name or "" for name in table.cells.row(header)]
    )
    where = (
        "no header; --header yes says otherwise"
        if header is None
        else f"the header is {table.place(header)}"
    )
    notes = [*table.notes, where, *layout.notes()]
    laid_out = replace(
        table, cells=table.cells[kept], lines=table.lines[kept], names=names, notes=notes
    )
    return laid_out, [column.take(kept) for column in columns]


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
