"""Telling lines of data from lines of words, by which of a table's columns are numeric."""

import re

import numpy as np

from gpu_lgbqpc.core.arrays import Floats
from gpu_lgbqpc.tables.records import Table
from gpu_lgbqpc.tables.text.delimited import is_count
from gpu_lgbqpc.tables.text.lines import COMMENT
from gpu_lgbqpc.tables.text.numbers import Numbers

MAX_TOTAL_ROWS = 3
NEAR_NUMBER = re.compile(
    r"^[-+]?inf(inity)?$|^([~<>≈≤≥]|ca\.?|approx\.?|about)\s*-?\d|(^|\s)-?\d+[.,]\d", re.IGNORECASE
)


class Rows:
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

    def cells(self, row: int) -> list[str]:
        if row not in self._cells:
            self._cells[row] = [(cell or "").strip() for cell in self.table.cells.row(row)]
        return self._cells[row]

    def texts(self, row: int) -> int:
        """Count the numeric columns in which a row has text."""
        return sum(bool(self.columns[at].is_text[row]) for at in self.numeric)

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

    def values(self, row: int) -> Floats:
        """Give a row's values in the numeric columns."""
        return np.array([self.columns[at].values[row] for at in self.numeric])

    def has_only_missing_values(self, row: int) -> bool:
        cells = self.cells(row)
        return (
            not self.texts(row) and not self.numbers[row] and any(cells[at] for at in self.numeric)
        )
