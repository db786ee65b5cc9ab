"""What the stages of reading a table hand on."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from gpu_lgbqpc.core.arrays import Flags, Int64s


class TableError(ValueError):
    """A table that cannot be read as it is. The message names the place and the remedy."""


@dataclass(frozen=True)
class ReadOptions:
    """What a user may settle by hand. None means that the file decides."""

    separator: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    header: bool | None = None
    skip_lines: int = 0
    sheet: str | None = None


@dataclass(frozen=True)
class Block:
    """A wide or sparse matrix with a row for each of a table's. It is not written out again."""

    name: str
    matrix: Any  # A NumPy array, or a SciPy matrix in compressed rows.
    columns: list[str]
    is_text: Flags | None = None  # Where the cell that it came from held no such vector.
    is_open: bool = False  # The file does not say how many columns there are.


@dataclass
class Table:
    """Cells as typed, in columns named by position.

    While `names` is None, the rows may still include titles and a header.
    """

    cells: pl.DataFrame
    lines: Int64s  # Where each row is in the file, from 1.
    names: list[str] | None = None  # As typed; they may be empty or repeat.
    unit: str = "line"
    separator: str | None = None
    is_typed: bool = False  # The format gives each column a type, so text is meant as text.
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # Why the format itself marks a column as no feature, by position.
    set_aside: dict[int, str] = field(default_factory=dict)
    format: str = "text"
    blocks: list[Block] = field(default_factory=list)
    # The positions of the entries of each column of vectors that was unpacked.
    vectors: dict[str, range] = field(default_factory=dict)
    # What the features were computed from, such as the genes behind principal components.
    measured: Block | None = None
    anndata: bytes | None = None  # The file, if it is an .h5ad.
    # Further names of columns. Saved models and scripts may know a named column by its number.
    aliases: dict[str, int] = field(default_factory=dict)
    has_gene_names: bool = False
    point: tuple[int, int] | None = None  # The latitude and longitude, if the format marks them.
    is_recording: bool = False  # The format has the rows in the order in which they were measured.
    count_line: tuple[int, int] | None = None  # A line that declares the rows, and its count.

    @property
    def has_header(self) -> bool:
        named = (at for at, name in enumerate(self.names or []) if name.strip())
        return any(at not in self.set_aside for at in named)

    def place(self, row: int) -> str:
        return f"{self.unit} {self.lines[row]}"

    def causes(self) -> str:
        """Give the warnings as sentences to end an error, which they may explain."""
        return "".join(f" Note that {warning}." for warning in self.warnings)

    def labels(self) -> list[str]:
        return unique_labels(self.names or [""] * self.cells.width)


def unique_labels(names: Sequence[str]) -> list[str]:
    """Give each column a name that is trimmed, not empty and unique."""
    taken: dict[str, None] = {}
    for number, name in enumerate(names, 1):
        label = " ".join(name.split()) or f"column_{number}"
        while label in taken:
            label = f"{label}_{number}"
        taken[label] = None
    return list(taken)


def by_position(columns: list[pl.Series]) -> pl.DataFrame:
    return pl.DataFrame([column.alias(str(at)) for at, column in enumerate(columns)])


def numbered(name: str, count: int) -> list[str]:
    return [f"{name or 'column'}_{number}" for number in range(1, count + 1)]


def listed(items: Sequence[object], most: int = 8) -> str:
    more = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(map(str, items[:most])) + more


def typed_table(columns: list[pl.Series]) -> Table:
    lines = np.arange(1, len(columns[0]) + 1 if columns else 1)
    return Table(
        by_position(columns), lines, [column.name for column in columns], "row", is_typed=True
    )
