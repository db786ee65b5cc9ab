"""Splitting delimited text into cells. Polars splits regular files, and `csv` all others."""

import io
import re
from collections import Counter
from dataclasses import replace
from itertools import islice

import numpy as np
import polars as pl

from gpu_lgbqpc.tables.records import ReadOptions, Table, TableError, by_position, listed
from gpu_lgbqpc.tables.sizes import MAX_COLUMNS, check_size, count_lines
from gpu_lgbqpc.tables.text.lines import (
    COMMENT,
    NUMBER_LIKE,
    SEPARATORS,
    STAND_INS,
    Record,
    Splitter,
    escaped_signs,
    find_separator,
    hide_escaped,
    is_number,
    records,
    uses_escapes,
)

HEAD_LINES, HEAD_BYTES = 200, 2**19


def split_text(data: bytes, options: ReadOptions) -> Table:
    """Split UTF-8 text with plain line ends. Titles and the header stay among the rows."""
    first, separator, stream = 1, options.separator, io.BytesIO(data)
    while first <= options.skip_lines and stream.readline():
        first += 1
    begin = stream.tell()
    if declared := re.fullmatch(rb'"?sep=([ -~\t])"?\s*', stream.readline(16)):  # As Excel reads.
        first, begin, separator = first + 1, stream.tell(), separator or declared[1].decode()

    stream.seek(begin)
    head: list[str] = []
    while len(head) < HEAD_LINES and (len(head) < 3 or stream.tell() - begin < HEAD_BYTES):
        if not (line := stream.readline()):
            break
        if len(line) > MAX_COLUMNS:
            check_size(1, max(line.count(each.encode()) for each in SEPARATORS[:-1]) + 1)
        head.append(line.decode())
    separator = separator or find_separator(head, options.decimal)
    if not _has_escapes(head, data, separator):
        return _split(head, data, (begin, stream.tell()), separator, first)

    data = hide_escaped(data[begin:].decode(), separator).encode()
    table = split_text(data, replace(options, separator=separator, skip_lines=0))
    restored = pl.all().str.replace_many(list(STAND_INS), list(escaped_signs(separator)))
    table.cells, table.lines = table.cells.select(restored), table.lines + first - 1
    table.notes.append("a backslash was read as an escape")
    return table


def _has_escapes(head: list[str], data: bytes, separator: str) -> bool:
    if b"\\" not in data or any(each.encode() in data for each in STAND_INS):
        return False
    escape = re.compile(rb'\\["%s]' % re.escape(separator.encode()))
    places = (found.start() for found in islice(escape.finditer(data), HEAD_LINES))
    lines = [
        data[data.rfind(b"\n", 0, at) + 1 : data.find(b"\n", at) + 1 or None].decode()
        for at in places
    ]
    plain = [line for line in head if "\\" not in line and line.count('"') % 2 == 0]
    widths = Counter(
        len(cells) for _, cells in records(plain or [hide_escaped(head[0], separator)], separator)
    )
    return uses_escapes(lines, separator, widths.most_common(1)[0][0])


def _split(
    head: list[str], data: bytes, span: tuple[int, int], separator: str, first: int
) -> Table:
    """`span` has the bytes at which the head begins and ends."""
    begin, end = span
    if end < len(data) and (table := _split_regular(head, data, end, separator, first)):
        return table
    splitter = Splitter(io.StringIO(data[begin:].decode(), newline="\n"), separator)
    table = _tabulate(splitter, first)
    if stray := splitter.stray_quotes:
        table.notes.append(f"took a lone quote for plain text on line(s) {listed(stray)}")
    if len(spanning := np.flatnonzero(np.diff(table.lines) > 1)):
        table.notes.append(
            f"{len(spanning):,} row(s) have a quoted cell of several lines, "
            f"the first on {table.place(spanning[0])}"
        )
    return table


def _tabulate(splitter: Splitter, first: int) -> Table:
    """R puts quotes around the rows' names, even where they are numbers, and none around values."""
    pattern = re.compile(rf'"[^"]*".*{re.escape(splitter.separator)}-?\d')
    has_quoted_keys = any(map(pattern.match, splitter.texts[1:9]))
    return from_records(list(splitter.records(first)), splitter.separator, "line", has_quoted_keys)


def from_records(
    rows: list[Record], separator: str | None, unit: str = "line", has_quoted_keys: bool = False
) -> Table:
    """Lay records out to their usual width. Short rows are padded, and long ones refused."""
    with_numbers = [len(cells) for _, cells in rows[:2000] if any(map(is_number, cells))]
    usual = Counter(with_numbers or [len(cells) for _, cells in rows] or [1]).most_common(1)[0][0]
    begin = next(
        (
            at
            for at, (_, cells) in enumerate(rows)
            if len(cells) == usual and any(map(is_number, cells))
        ),
        0,
    )
    width, warnings = max(usual, 1), list[str]()
    above = begin - 1 - (begin > 1 and is_count(rows[begin - 1][1], usual))
    set_aside = {}
    if begin and separator and not is_count(rows[above][1], usual):
        if has_quoted_keys and len(rows[above][1]) == usual - 1 > 1:
            set_aside[0] = "the rows' names"
        rows[above], warnings = _fit_header(
            rows[above], rows[begin:], usual, separator, has_quoted_keys
        )
        width = max(width, _filled_width(rows[above][1]) * (separator != " "))
    check_size(len(rows), width)

    for at, (line, cells) in enumerate(rows):
        if len(cells) > width and (found := _filled_width(cells)) > width:
            if at >= begin and any(NUMBER_LIKE.fullmatch(cell.strip()) for cell in cells[:width]):
                raise TableError(
                    f"Line {line} has {found} cells, and the table has {width} columns. Put quotes "
                    "around a cell that holds the separator, or give --separator."
                )
            cells[:] = [(separator or " ").join(cells)]  # A line of prose.
    padded = (cells[:width] + [""] * (width - len(cells)) for _, cells in rows)
    # One long series, cut into columns, is many times quicker to make for a wide table.
    by_column = [cell or None for column in zip(*padded, strict=True) for cell in column]
    whole = pl.Series(by_column, dtype=pl.String)
    series = [whole.slice(at * len(rows), len(rows)) for at in range(width)]
    lines = np.array([line for line, _ in rows], np.int64)
    count_line = _count_line(rows[:begin], usual) if separator in (" ", "\t") else None
    return Table(
        by_position(series),
        lines,
        None,
        unit,
        separator,
        warnings=warnings,
        set_aside=set_aside,
        count_line=count_line,
    )


def is_count(cells: list[str], width: int) -> bool:
    """Recognise the form of a line that says how many rows, and perhaps columns, follow."""
    filled = [cell.strip() for cell in cells if cell.strip()]
    return 0 < len(filled) <= min(2, width - 1) and all(map(str.isdecimal, filled))


def _filled_width(cells: list[str]) -> int:
    return next((at for at in range(len(cells), 0, -1) if cells[at - 1].strip()), 0)


def _count_line(top: list[Record], width: int) -> tuple[int, int] | None:
    """Find a line above the data that gives the count of the rows, alone or with their width."""
    for at, (line, cells) in enumerate(top):
        if len(cells) < width and is_count(cells, width) and all(map(str.isdecimal, cells)):
            is_shape = len(cells) == 2 and 0 <= width - int(cells[1]) <= 2
            if is_shape or (len(cells) == 1 and at == len(top) - 1):
                return line, int(cells[0])
    return None


def _fit_header(
    above: Record, body: list[Record], width: int, separator: str, has_quoted_keys: bool
) -> tuple[Record, list[str]]:
    """Line up the record just above the data, which is likely the header. Also give any warning."""
    line, cells = above
    if len(cells) == 1 and (mark := COMMENT.match(cells[0])):  # As numpy.savetxt writes a header.
        names = next(records([cells[0][mark.end() :]], separator), above)[1]
        return (line, names) if len(names) == width > 1 else above, []
    sample = [row for _, row in body[:HEAD_LINES] if len(row) == width]
    if not cells or len(cells) >= max(map(_filled_width, sample), default=0):
        return above, []
    keys = [row[0].strip() for row in sample]
    numbers = [int(key) for key in keys if key.isdecimal()]
    is_index = len(numbers) == len(keys) > 1 and set(np.diff(numbers)) == {1}
    are_whole = all(re.fullmatch(r"\s*-?\d*\s*", cell) for row in sample for cell in row)
    may_be_decimals = separator == "," and are_whole and not (is_index or has_quoted_keys)
    if may_be_decimals and width <= 2 * len(cells):
        raise TableError(
            f"Line {line} names {len(cells)} column(s), and the rows have {width} cells. If the "
            f"commas are decimal marks in one column, give --decimal ','; else --skip-lines {line}."
        )
    # R names every column but that of the rows' names, which are all different.
    are_words = not any(map(NUMBER_LIKE.fullmatch, keys))
    are_names = (
        are_words
        or has_quoted_keys
        or is_index
        or (len(cells) > 1 and len(set(numbers)) == len(keys))
    )
    if len(cells) == width - 1 and are_names:
        return (line, ["", *cells]), []
    is_title = len(cells) == 1 or 2 * len(cells) < width or any(map(is_number, cells))
    warning = (
        f"line {line} has {len(cells)} names for {width} columns, so they may be on the wrong "
        f"ones. Add the others, or give --skip-lines {line} and name columns by number"
    )
    return above, [] if is_title else [warning]


def _split_regular(
    head: list[str], data: bytes, begin: int, separator: str, first: int
) -> Table | None:
    """Split the lines from byte `begin` with Polars; give None unless each is one plain record."""

    def has(*marks: bytes) -> bool:
        # One byte is found many times faster than two.
        return any(
            all(data.find(each, begin - 1) >= 0 for each in (mark[:1], mark)) for mark in marks
        )

    if separator == " " and has(b"  ", b"\t", b"\n ", b" \n"):
        if has(b'"'):
            return None
        data, begin = (
            b"\n" + b"\n".join(map(b" ".join, map(bytes.split, data[begin:].splitlines()))),
            1,
        )
    if has(b'"') and has(separator.encode() + b' "'):
        return None
    try:
        splitter = Splitter(head, separator)
        table = _tabulate(splitter, first)
        schema, skipped = dict.fromkeys(table.cells.columns, pl.String), data.count(b"\n", 0, begin)
        body = pl.read_csv(
            data, has_header=False, separator=separator, schema=schema, skip_lines=skipped
        )
    except (TableError, pl.exceptions.PolarsError):
        return None
    n_lines = count_lines(data, begin)
    if (
        splitter.stray_quotes
        or len(table.lines) < len(head)
        or body.height != n_lines
        or (has(b"#", b"%", b"!", b"//") and body[:, 0].str.contains(COMMENT.pattern).any())
    ):
        return None
    table.cells = pl.concat([table.cells, body])
    table.lines = np.concatenate([table.lines, np.arange(n_lines) + (first + len(head))])
    return table
