"""Splitting delimited text into cells. Polars splits regular files, and `csv` all others."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from cpu_fallback.arrays import Reals
from gpu_lgbqpc.tables.records import (
    MOST_COLUMNS,
    ReadOptions,
    Table,
    TableError,
    by_position,
    check_size,
)

# In order of preference. A space stands for any run of blanks.
SEPARATORS = ("\t", ";", "|", ",", " ")
HEAD_LINES, HEAD_BYTES = 200, 2**19
NUMBER_LIKE = re.compile(r"\W{0,2}\d([\d.,'\u00a0\u202f]|\d \d\d\d)*([eE][-+]?\d+)?\W?|-?\.\d+")
COMMENT = re.compile(r"^([#%]+( |$)|```)")
Record = tuple[int, list[str]]

csv.field_size_limit(2**31 - 1)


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
        if len(line) > MOST_COLUMNS:
            check_size(1, max(line.count(each.encode()) for each in SEPARATORS[:-1]) + 1)
        head.append(line.decode())
    separator = separator or _find_separator(head, options.decimal)

    if (end := stream.tell()) < len(data) and (
        table := _split_regular(head, data, end, separator, first)
    ):
        return table
    lines = io.StringIO(data[begin:].decode(), newline="\n")
    return from_records(list(records(lines, separator, first)), separator)


def records(
    lines: Iterable[str], separator: str, first: int = 1, quote: str = '"'
) -> Iterator[Record]:
    """Yield each record with the number of its first line. A comment is a single cell."""
    texts = list(lines)
    # Blanks between a separator and a quote would otherwise make the quote part of the cell.
    skips_blanks = separator == " " or any(f"{separator} {quote}" in text for text in texts)
    at = ended = 0

    def feed() -> Iterator[str]:
        nonlocal at, ended
        while at < len(texts):
            at += 1
            text = texts[at - 1]
            yield text.replace("\t", " ") if separator == " " else text
        ended = True

    reader = csv.reader(feed(), delimiter=separator, quotechar=quote, skipinitialspace=skips_blanks)
    while at < len(texts):
        line, text = first + at, texts[at]
        if COMMENT.match(text) and not _has_numbers(text, separator):
            at += 1
            yield line, [text.rstrip("\n")]
            continue
        cells = next(reader, [])
        if (
            separator == " "
            and cells[-1:] == [""]
            and not texts[at - 1].rstrip().endswith(quote * 2)
        ):
            cells.pop()  # Blanks at the end of a line.
        if ended:
            raise TableError(f"Line {line} opens a quote that never closes. Close or remove it.")
        yield line, cells


def _has_numbers(text: str, separator: str) -> bool:
    """Tell a row such as "# 12,3.5,4" from a comment."""
    cells = text.split(separator)[1:]
    numbers = sum(bool(NUMBER_LIKE.fullmatch(cell.strip())) for cell in cells)
    return separator != " " and numbers > len(cells) / 2


def _find_separator(head: list[str], decimal: str | None) -> str:
    """Take the separator that gives rows of one width, with the most characters in numbers."""

    def merit(separator: str) -> float:
        rows = []
        try:
            for _, cells in records(head, separator):
                if len(cells) > 1 or (cells and not COMMENT.match(cells[0])):
                    rows.append(cells)
        except TableError:
            pass  # The head may end inside a quoted cell.
        widths = Counter(len(cells) for cells in rows if len(cells) > 1)
        if not widths:
            return 0
        width, count = widths.most_common(1)[0]
        cells = [cell.strip() for cells in rows if len(cells) == width for cell in cells[:500]]
        numbers = sum(len(cell) + 1 for cell in cells if NUMBER_LIKE.fullmatch(cell))
        share = count / len(rows)
        # Blanks also occur inside cells, so they need more evidence.
        return (numbers + count / 100) * share**2 / (2 if separator == " " else 1) * (share > 0.3)

    return max((each for each in SEPARATORS if each != decimal), key=merit)


def from_records(rows: list[Record], separator: str | None, unit: str = "line") -> Table:
    """Lay records out to their usual width. Short rows are padded, and long ones refused."""
    with_numbers = [
        len(cells)
        for _, cells in rows[:2000]
        if any(map(NUMBER_LIKE.fullmatch, map(str.strip, cells)))
    ]
    usual = Counter(with_numbers or [len(cells) for _, cells in rows] or [1]).most_common(1)[0][0]
    begin = next(
        (
            at
            for at, (_, cells) in enumerate(rows)
            if len(cells) == usual and any(map(NUMBER_LIKE.fullmatch, map(str.strip, cells)))
        ),
        0,
    )
    width = max(usual, 1)
    if begin and separator:
        rows[begin - 1] = _fit_header(rows[begin - 1], rows[begin:], usual, separator)
        width = max(width, _filled_width(rows[begin - 1][1]) * (separator != " "))
    check_size(len(rows), width)

    for at, (line, cells) in enumerate(rows):
        if len(cells) > width and (found := _filled_width(cells)) > width:
            if at >= begin and any(NUMBER_LIKE.fullmatch(cell.strip()) for cell in cells[:width]):
                raise TableError(
                    f"Line {line} has {found} cells, and the table has {width} columns. Put quotes "
                    "around a cell that holds the separator, or give --separator."
                )
            cells[:] = [(separator or " ").join(cells)]  # A line of prose.
    columns = [[cells[at] if at < len(cells) else "" for _, cells in rows] for at in range(width)]
    series = [pl.Series(column, dtype=pl.String).replace("", None) for column in columns]
    return Table(
        by_position(series), np.array([line for line, _ in rows], np.int64), None, unit, separator
    )


def _filled_width(cells: list[str]) -> int:
    return next((at for at in range(len(cells), 0, -1) if cells[at - 1].strip()), 0)


def _fit_header(above: Record, body: list[Record], width: int, separator: str) -> Record:
    """Adjust the record just above the data, which is likely to be the header."""
    line, cells = above
    if len(cells) == 1 and (mark := COMMENT.match(cells[0])):  # As numpy.savetxt writes a header.
        names = next(records([cells[0][mark.end() :]], separator), above)[1]
        return (line, names) if len(names) == width > 1 else above
    sample = [row for _, row in body[:HEAD_LINES] if len(row) == width]
    if not cells or len(cells) >= max(map(_filled_width, sample)):
        return above
    keys = [row[0].strip() for row in sample]
    is_index = keys == [str(number + 1) for number in range(len(keys))]
    if len(cells) == width - 1 and (is_index or not any(map(NUMBER_LIKE.fullmatch, keys))):
        return line, ["", *cells]  # As R writes row names.
    are_whole = all(re.fullmatch(r"\s*-?\d*\s*", cell) for row in sample for cell in row)
    if separator == "," and are_whole and len(cells) < width <= 2 * len(cells):
        raise TableError(
            f"Line {line} names {len(cells)} column(s), and the rows have {width} cells. If the "
            f"commas are decimal marks in one column, give --decimal ','; else --skip-lines {line}."
        )
    return above


def _split_regular(
    head: list[str], data: bytes, begin: int, separator: str, first: int
) -> Table | None:
    """Split the lines from byte `begin` with Polars; give None unless each is one plain record."""

    def has(*marks: bytes) -> bool:
        return any(data.find(mark, begin - 1) >= 0 for mark in marks)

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
        table = from_records(list(records(head, separator, first)), separator)
        schema, skipped = dict.fromkeys(table.cells.columns, pl.String), data.count(b"\n", 0, begin)
        body = pl.read_csv(
            data, has_header=False, separator=separator, schema=schema, skip_lines=skipped
        )
    except (TableError, pl.exceptions.PolarsError):
        return None
    n_lines = _count_lines(np.frombuffer(data, np.uint8, offset=begin))
    if body.height != n_lines or (
        has(b"#", b"%") and body[:, 0].str.contains(COMMENT.pattern).any()
    ):
        return None
    table.cells = pl.concat([table.cells, body])
    table.lines = np.concatenate([table.lines, np.arange(n_lines) + (first + len(head))])
    return table


def _count_lines(text: Reals) -> int:
    """Count in pieces that stay in the cache, which is several times faster than `bytes.count`."""
    pieces = (text[at : at + HEAD_BYTES] for at in range(0, len(text), HEAD_BYTES))
    return sum(int(np.count_nonzero(piece == 10)) for piece in pieces) + int(
        (text[-1:] != 10).any()
    )
