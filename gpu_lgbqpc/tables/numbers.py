"""Reading columns of cells as numbers, however people spell them."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import polars as pl

from cpu_fallback.arrays import Flags, Floats, Int64s
from gpu_lgbqpc.tables.records import Table, TableError

MISSING = (
    "",
    "?",
    "-",
    "--",
    ".",
    "na",
    "n/a",
    "n.a.",
    "<na>",
    "nan",
    "-nan",
    "null",
    "none",
    "missing",
)
SPREADSHEET_ERROR = r"^#(n/a|div/0!|value!|ref!|name\?|num!|null!)$"
TRUTH_VALUES = {"true": 1.0, "false": 0.0}
SPELLINGS = {
    ".": r"^[-+]?([1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d*)?|\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?$",
    ",": r"^[-+]?([1-9]\d{0,2}(\.\d{3})+(,\d*)?|\d+(,\d*)?|,\d+)([eE][-+]?\d+)?$",
}
AFFIXES = (
    r"^(?<sign>[-+]?)(?<before>\p{Sc} ?)?(?<number>[-+]?[\d.,]*\d\.?(?:[eE][-+]?\d+)?)"
    r"(?<after> ?[\p{L}\p{Sc}%°][\p{L}\p{Sc}%°/]{0,7}\d?)?$"
)
# A long column is text if none of this many cells, spread over it, is a number.
SAMPLE_CELLS = 2000


@dataclass
class Numbers:
    """One column. A cell is a number, is missing, or is text."""

    values: Floats  # NaN unless the cell is a finite number.
    is_text: Flags
    unit: str = ""  # What stood beside every number.

    @property
    def is_numeric(self) -> bool:
        count = np.count_nonzero(self.values == self.values)
        return bool(count and count >= np.count_nonzero(self.is_text))

    def take(self, rows: Int64s | slice) -> "Numbers":
        return Numbers(self.values[rows], self.is_text[rows], self.unit)


def _from_floats(floats: pl.Series, is_text: Flags, unit: str = "") -> Numbers:
    values = floats.to_numpy()
    if (is_infinite := np.isinf(values)).any():
        values, is_text = np.where(is_infinite, np.nan, values), is_text | is_infinite
    return Numbers(values, is_text, unit)


def _mask(series: pl.Series) -> Flags:
    return series.fill_null(False).to_numpy()


def is_missing(cells: pl.Series) -> Flags:
    text = cells.cast(pl.String).str.strip_chars().str.to_lowercase().fill_null("")
    return _mask(text.is_in(MISSING) | text.str.contains(SPREADSHEET_ERROR))


def as_truth_values(cells: pl.Series) -> Numbers | None:
    """Read a column of true and false as 1 and 0, or give None for any other column."""
    if cells.dtype not in (pl.Boolean, pl.String):
        return None
    text = cells.cast(pl.String).str.strip_chars().str.to_lowercase()
    floats = text.replace_strict(TRUTH_VALUES, default=None, return_dtype=pl.Float64)
    numbers = _from_floats(floats, _mask(floats.is_null()) & ~is_missing(cells))
    return numbers if numbers.is_numeric else None


def _tidy(cells: pl.Series) -> tuple[pl.Series, str]:
    """Reduce each number to its sign, digits and marks. Also give the column's unit, if any."""
    text = (
        cells.str.normalize("NFKC")
        .str.replace_all(r"[\u200b\ufeff]", "")
        .str.replace_all(r"[\u2212\u2012\u2013]", "-")
        .str.strip_chars()
        .str.replace(r"^\((\p{Sc}?[\d.,' ]+)\)$", "-${1}")
        .str.replace(r"^([\d.,' ]+)-$", "-${1}")
    )
    is_grouped = text.str.contains(r"^\D{0,3}[1-9]\d{0,2}([ '\u2019]\d{3})+(\D|$)")
    text = text.str.replace_all(r"[ '\u2019](\d{3})", "${1}").zip_with(
        is_grouped.fill_null(False), text
    )
    parts = text.str.extract_groups(AFFIXES).struct.unnest()
    units = (parts["before"].fill_null("") + parts["after"].fill_null("")).str.strip_chars()
    counts = Counter(dict(units.filter(parts["number"].is_not_null()).value_counts().iter_rows()))
    unit, count = counts.most_common(1)[0] if counts else ("", 0)
    if not unit or count < 0.9 * counts.total():
        return text, ""
    return (parts["sign"] + parts["number"]).zip_with(units == unit, text), unit


def _spellings(text: pl.Series) -> tuple[Flags, Flags]:
    """Mark the cells that are numbers with a decimal point, and those with a decimal comma."""
    return _mask(text.str.contains(SPELLINGS["."])), _mask(text.str.contains(SPELLINGS[","]))


def _evident_mark(text: pl.Series) -> str | None:
    """Give the decimal mark that most of the cells which admit only one have."""
    point, comma = _spellings(text)
    only_point, only_comma = np.count_nonzero(point & ~comma), np.count_nonzero(comma & ~point)
    if only_point == only_comma == 0 or 2 * np.count_nonzero(point | comma) < text.count():
        return None
    return "." if only_point >= only_comma else ","


def _sample(cells: pl.Series) -> pl.Series:
    return cells.gather_every(max(1, len(cells) // SAMPLE_CELLS))


def read_numbers(table: Table, decimal: str | None) -> list[Numbers]:
    """Read every column. Unless given, the decimal mark is a column's own, or else the table's."""
    strings = table.cells.select(pl.col(pl.String))
    plain = strings.select(pl.all().cast(pl.Float64, strict=False))
    # The table's mark matters only if some cell has a comma.
    odd = (
        _sample(column)
        for column in strings
        if plain[column.name].null_count() > column.null_count()
    )
    marks = {
        _evident_mark(_tidy(sample)[0])
        for sample in odd
        if sample.str.contains(",", literal=True).any()
    }
    usual = decimal or ("," if "," in marks else None)
    columns = []
    for at, cells in enumerate(table.cells):
        if cells.dtype.is_numeric():
            columns.append(_from_floats(cells.cast(pl.Float64), np.zeros(len(cells), bool)))
        elif cells.dtype != pl.String:
            columns.append(Numbers(np.full(len(cells), np.nan), _mask(cells.is_not_null())))
        elif usual != "," and (quick := _read_plain(cells, plain[cells.name])):
            if usual is None and table.separator != ",":
                _refuse_thousands_points(table, at)
            columns.append(quick)
        else:
            columns.append(_read_spelled(table, at, decimal, usual))
    return columns


def _read_plain(cells: pl.Series, floats: pl.Series) -> Numbers | None:
    """Settle a column whose cells are plain numbers, or have no digit and are missing or text."""
    is_text, n_failed = np.zeros(len(cells), bool), floats.null_count()
    if n_failed > max(len(cells) / 2, SAMPLE_CELLS) and _is_prose(_sample(cells)):
        return _from_floats(floats, _mask(floats.is_null() & cells.is_not_null()))
    if n_failed > cells.null_count():
        failed = floats.is_null().arg_true()
        if _has_number(others := cells.gather(failed)):
            return None
        is_text[failed.to_numpy()] = ~is_missing(others)
    return _from_floats(floats, is_text)


def _is_prose(sample: pl.Series) -> bool:
    return bool(not _has_number(sample) and 2 * np.count_nonzero(is_missing(sample)) < len(sample))


def _has_number(cells: pl.Series) -> bool:
    return any(map(np.any, _spellings(_tidy(cells)[0])))


def _read_spelled(table: Table, at: int, decimal: str | None, usual: str | None) -> Numbers:
    cells = table.cells[:, at]
    text, unit = _tidy(cells)
    mark = decimal or _evident_mark(text) or usual
    point, comma = _spellings(text)
    if mark is None:
        doubtful = np.flatnonzero(point & comma & _mask(text.str.contains(",", literal=True)))
        if len(doubtful) and table.separator != "," and not _points_elsewhere(table, at):
            raise _doubtful_mark(table, int(doubtful[0]), at)
    if mark == ",":
        text, point = (
            text.str.replace_all(".", "", literal=True).str.replace(",", ".", literal=True),
            comma,
        )
    floats = text.str.replace_all(",", "", literal=True).cast(pl.Float64, strict=False)
    floats = floats.scatter(np.flatnonzero(~point), None) if not point.all() else floats
    return _from_floats(floats, _mask(floats.is_null()) & ~is_missing(cells), unit)


def _refuse_thousands_points(table: Table, at: int) -> None:
    """Stop at a column such as 750, 1.250, 12.500 if nothing shows the point to be decimal."""
    sample = _sample(table.cells[:, at])
    sample = sample.filter(sample.cast(pl.Float64, strict=False).is_not_null())
    is_grouped = sample.str.contains(r"^-?[1-9]\d{0,2}\.\d{3}$")
    is_mixed = is_grouped.any() and not is_grouped.all()
    if (
        is_mixed
        and (is_grouped | sample.str.contains(r"^-?\d{1,3}$")).all()
        and not _points_elsewhere(table, at)
    ):
        raise _doubtful_mark(
            table, int(table.cells[:, at].index_of(sample.filter(is_grouped)[0]) or 0), at
        )


def _doubtful_mark(table: Table, row: int, at: int) -> TableError:
    return TableError(
        f"On {table.place(row)}, column {at + 1}, the mark in {table.cells[row, at]!r} may stand "
        "for decimals or thousands. Give --decimal ',' or --decimal '.'."
    )


def _points_elsewhere(table: Table, at: int) -> bool:
    others = (
        cells for other, cells in enumerate(table.cells) if other != at and cells.dtype == pl.String
    )
    return any(_evident_mark(_tidy(_sample(cells))[0]) == "." for cells in others)
