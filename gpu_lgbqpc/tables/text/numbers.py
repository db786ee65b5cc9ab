"""Reading columns of cells as numbers, however people spell them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import NamedTuple

import numpy as np
import polars as pl

from gpu_lgbqpc.core.arrays import Flags, Int64s, Reals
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
    "\\n",  # As databases export a null.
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
# What holds for a whole table is judged by this many columns.
SAMPLE_COLUMNS = 32
# Float32 holds these exactly, in half the memory.
NARROW_TYPES = {pl.Float32, pl.Int8, pl.UInt8, pl.Int16, pl.UInt16}
CELLS_AT_A_TIME, FEW_CELLS = 2**15, 8
HEMISPHERE = r"^(?<before>[NSEW])? ?(?<degrees>\d+(?:[.,]\d+)?) ?°? ?(?<after>[NSEW])?$"


@dataclass
class Numbers:
    """One column. A cell is a number, is missing, or is text."""

    values: Reals  # NaN unless the cell is a finite number.
    is_text: Flags
    unit: str = ""  # What stood beside every number.

    @cached_property
    def is_numeric(self) -> bool:
        count = np.count_nonzero(self.values == self.values)
        return bool(count and count >= np.count_nonzero(self.is_text))

    def without(self, cells: pl.Series, marks: Sequence[str]) -> "Numbers":
        """Make the cells missing that hold one of the words or numbers `marks`."""
        is_gap = is_among(self.values, marks)
        if cells.dtype == pl.String and self.is_text.any():
            is_gap |= _mask(cells.str.strip_chars().is_in(list(marks)))
        return Numbers(np.where(is_gap, np.nan, self.values), self.is_text & ~is_gap, self.unit)

    def take(self, rows: Int64s | slice) -> "Numbers":
        return Numbers(self.values[rows], self.is_text[rows], self.unit)


def is_among(values: Reals, marks: Sequence[str]) -> Flags:
    """Mark the values that are among the numbers in `marks`, to the precision of a float32."""
    found = np.zeros(values.shape, bool)
    for mark in pl.Series(list(marks)).cast(pl.Float64, strict=False).drop_nulls().to_numpy():
        found |= np.isclose(values, mark, rtol=1e-7, atol=0)
    return found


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
    if (signed := _signed_degrees(text)) is not None:
        return signed, ""
    parts = text.str.extract_groups(AFFIXES).struct.unnest()
    units = (parts["before"].fill_null("") + parts["after"].fill_null("")).str.strip_chars()
    counts = Counter(dict(units.filter(parts["number"].is_not_null()).value_counts().iter_rows()))
    unit, count = counts.most_common(1)[0] if counts else ("", 0)
    if not unit or count < 0.9 * counts.total():
        return text, ""
    return (parts["sign"] + parts["number"]).zip_with(units == unit, text), unit


def _signed_degrees(text: pl.Series) -> pl.Series | None:
    """Give a column of N and S, or of E and W, with signs in their place."""
    parts = text.str.extract_groups(HEMISPHERE).struct.unnest()
    side = parts["after"].fill_null(parts["before"])
    sides = set(side.drop_nulls().unique())
    # One letter after all numbers is a unit, and one joined to their fronts makes them names.
    is_one_side = len(sides) == 1 and 2 * text.str.contains(r"^[NSEW] \d+[.,]").sum() > len(text)
    if sides not in ({"N", "S"}, {"E", "W"}) and not is_one_side:
        return None
    signed = ("-" + parts["degrees"]).zip_with(
        side.is_in(["S", "W"]).fill_null(False), parts["degrees"]
    )
    return signed.zip_with(side.is_not_null(), text)


def has_several_units(cells: pl.Series) -> bool:
    """Tell whether a column of text is numbers with a few different suffixes, such as kg and g."""
    if cells.dtype != pl.String:
        return False
    parts = (
        sample_of(cells).drop_nulls().str.strip_chars().str.extract_groups(AFFIXES).struct.unnest()
    )
    return (
        2 * parts["number"].count() > len(parts) and 1 < parts["after"].drop_nulls().n_unique() <= 6
    )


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


def sample_of(cells: pl.Series) -> pl.Series:
    return cells.gather_every(max(1, len(cells) // SAMPLE_CELLS))


def read_numbers(table: Table, decimal: str | None) -> list[Numbers]:
    """Read every column. Unless given, the decimal mark is a column's own, or else the table's."""
    all_cells = table.cells.get_columns()
    strings = {at: cells for at, cells in enumerate(all_cells) if cells.dtype == pl.String}
    plain = _read_plain(strings, ".")
    # The table's mark matters only if some cell has a comma.
    odd = (sample_of(cells) for at, cells in strings.items() if at not in plain)
    with_commas = (sample for sample in odd if sample.str.contains(",", literal=True).any())
    marks = {_evident_mark(_tidy(sample)[0]) for sample in islice(with_commas, SAMPLE_COLUMNS)}
    usual = decimal or ("," if "," in marks else None)
    if usual == ",":
        plain = _read_plain(strings, ",")
    elif usual is None and table.separator != "," and not _has_decimal_points(table):
        for at in islice(plain, SAMPLE_COLUMNS):
            _refuse_thousands_points(table, at)

    columns = []
    for at, cells in enumerate(all_cells):
        if at in strings:
            columns.append(plain.get(at) or _read_spelled(table, at, decimal, usual))
        elif cells.dtype.is_numeric():
            floats = cells.cast(pl.Float32 if cells.dtype in NARROW_TYPES else pl.Float64)
            columns.append(_from_floats(floats, np.zeros(len(cells), bool)))
        else:
            columns.append(Numbers(np.full(len(cells), np.nan), _mask(cells.is_not_null())))
    return columns


def _read_plain(strings: dict[int, pl.Series], mark: str) -> dict[int, Numbers]:
    """Settle the columns whose cells are plain numbers, or have none and are missing or text.

    Short columns are laid end to end, since a call to Polars costs as much as thousands of cells.
    """
    places, settled = list(strings), {}
    n_rows = len(strings[places[0]]) if places else 0
    step = max(1, CELLS_AT_A_TIME // max(n_rows, 1))
    batches = [places[begin : begin + step] for begin in range(0, len(places) * bool(n_rows), step)]
    casts = [_cast([strings[at] for at in some], mark) for some in batches]
    # Most columns fail only at their header. Those cells are judged together, too.
    few = pl.concat(
        [pl.Series([], dtype=pl.String), *(each.others for each in casts if each.has_few)]
    )
    judged, begin = np.array([~is_missing(few), _may_be_numbers(few)]), 0
    for some, cast in zip(batches, casts, strict=True):
        is_text, is_spelled = flags = np.zeros((2, len(cast.floats)), bool)
        if cast.has_few:
            flags[:, cast.failed] = judged[:, begin : (begin := begin + len(cast.failed))]
        else:
            is_text[cast.failed], is_spelled[cast.failed] = _judge_many(cast)
        found = _from_floats(cast.floats, is_text)
        for slot, at in enumerate(some):
            if not is_spelled[rows := slice(slot * n_rows, (slot + 1) * n_rows)].any():
                settled[at] = found.take(rows)
    return settled


class _Cast(NamedTuple):
    cells: pl.Series
    floats: pl.Series
    failed: Int64s  # The cells that are neither empty nor plain numbers.
    n_columns: int

    @property
    def has_few(self) -> bool:
        return len(self.failed) <= FEW_CELLS * self.n_columns

    @property
    def others(self) -> pl.Series:
        return self.cells.gather(self.failed)


def _cast(columns: list[pl.Series], mark: str) -> _Cast:
    cells = pl.concat(columns)
    text = cells if mark == "." else cells.str.replace_many([".", ","], ["x", "."])
    floats = text.to_frame().select(pl.all().cast(pl.Float64, strict=False)).to_series()
    if floats.null_count() == cells.null_count():
        return _Cast(cells, floats, np.empty(0, np.int64), len(columns))
    return _Cast(
        cells, floats, np.flatnonzero(_mask(floats.is_null() & cells.is_not_null())), len(columns)
    )


def _judge_many(cast: _Cast) -> tuple[Flags | bool, Flags | bool]:
    """Tell which failed cells are text, and which may be numbers in another spelling."""
    is_one_column = cast.n_columns == 1
    is_long = is_one_column and cast.floats.null_count() > max(len(cast.cells) / 2, SAMPLE_CELLS)
    if is_long and _is_prose(sample_of(cast.cells)):
        return True, False
    others = cast.others
    if is_one_column and _has_number(sample_of(others)):
        return True, True
    return ~is_missing(others), _may_be_numbers(others)


def _may_be_numbers(cells: pl.Series) -> Flags:
    """Mark the cells that start with a digit, after any sign, currency, bracket or hemisphere."""
    return _mask(
        cells.str.contains(
            r"^[^\p{L}\d]{0,6}\d[^\p{L}]*([eE][^\p{L}]+)?[^\d]{0,9}\d?$|^\s*[NSEW] ?\d+[.,]\d"
        )
    )


def _is_prose(sample: pl.Series) -> bool:
    return bool(not _has_number(sample) and 2 * np.count_nonzero(is_missing(sample)) < len(sample))


def _has_number(cells: pl.Series) -> bool:
    return any(map(np.any, _spellings(_tidy(cells)[0])))


def _read_spelled(table: Table, at: int, decimal: str | None, usual: str | None) -> Numbers:
    cells = table.cells.to_series(at)
    text, unit = _tidy(cells)
    mark = decimal or _evident_mark(text) or usual
    point, comma = _spellings(text)
    if mark is None:
        doubtful = np.flatnonzero(point & comma & _mask(text.str.contains(",", literal=True)))
        if len(doubtful) and table.separator != "," and not _has_decimal_points(table):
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
    sample = sample_of(table.cells[:, at])
    sample = sample.filter(sample.cast(pl.Float64, strict=False).is_not_null())
    is_grouped = sample.str.contains(r"^-?[1-9]\d{0,2}\.\d{3}$")
    is_mixed = is_grouped.any() and not is_grouped.all()
    if is_mixed and (is_grouped | sample.str.contains(r"^-?\d{1,3}$")).all():
        raise _doubtful_mark(
            table, int(table.cells[:, at].index_of(sample.filter(is_grouped)[0]) or 0), at
        )


def _doubtful_mark(table: Table, row: int, at: int) -> TableError:
    return TableError(
        f"On {table.place(row)}, column {at + 1}, the mark in {table.cells[row, at]!r} may stand "
        "for decimals or thousands. Give --decimal ',' or --decimal '.'."
    )


def _has_decimal_points(table: Table) -> bool:
    """Tell whether some column shows that the point is the decimal mark."""
    strings = (cells for cells in table.cells if cells.dtype == pl.String)
    samples = (sample_of(cells) for cells in islice(strings, 8 * SAMPLE_COLUMNS))
    with_points = (sample for sample in samples if sample.str.contains(".", literal=True).any())
    return any(_evident_mark(_tidy(sample)[0]) == "." for sample in with_points)
