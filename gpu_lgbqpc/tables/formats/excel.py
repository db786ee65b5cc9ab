"""Spreadsheets: xlsx, xlsb, xls and ods."""

import datetime
import io
import re
import zipfile
from typing import Any

from gpu_lgbqpc.tables.extras import import_extra
from gpu_lgbqpc.tables.records import ReadOptions, Table, TableError
from gpu_lgbqpc.tables.sizes import check_bytes
from gpu_lgbqpc.tables.text.delimited import from_records

# The reader holds a sheet as a dense grid of cells of this size.
BYTES_PER_CELL = 32


def read_workbook(data: bytes, options: ReadOptions) -> Table:
    """Read the named sheet, or the one with the most numbers."""
    calamine = import_extra("python_calamine", "excel", "Reading a spreadsheet")
    _check_extent(data)
    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
    if options.sheet is not None and options.sheet not in book.sheet_names:
        raise TableError(
            f"There is no sheet {options.sheet!r}. --sheet takes one of {book.sheet_names}."
        )
    names = book.sheet_names if options.sheet is None else [options.sheet]
    sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    chosen = max(sheets, key=lambda name: sum(map(_digit_cells, sheets[name])))
    rows = [(at, list(map(_as_text, row))) for at, row in enumerate(sheets[chosen], 1)]
    table = from_records(rows[options.skip_lines :], None, "row")
    if len(sheets) > 1:
        table.notes.append(f"read the sheet {chosen!r} of {names}; --sheet names another")
    return table


def _digit_cells(row: list[Any]) -> int:
    return sum(str(cell).lstrip("-")[:1].isdigit() for cell in row)


def _as_text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 2**53:
        return str(int(cell))
    if isinstance(cell, datetime.datetime):
        return cell.isoformat(" ")
    return str(cell)


def _check_extent(data: bytes) -> None:
    """Refuse a sheet whose few cells lie so far apart that the grid would exhaust memory."""
    if not data.startswith(b"PK"):
        return
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in filter(re.compile(r"xl/worksheets/[^/]*\.xml").fullmatch, archive.namelist()):
            text = archive.read(name)
            columns = set(re.findall(rb"""\sr=["']([A-Z]{1,7})\d""", text))
            rows = re.findall(rb"""\sr=["'][A-Z]*(\d{1,10})["']""", text[-(2**16) :])
            last = max(columns, key=lambda letters: (len(letters), letters), default=b"")
            width = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(last)))
            check_bytes(width * max(map(int, rows), default=0) * BYTES_PER_CELL)
