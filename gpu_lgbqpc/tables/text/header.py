"""Finding the lines that name the columns.

A line of words above the numbers is one. So is a line of numbers that shows several signs of being
names, each of which the rows below lack. A header may have several lines, as those of pandas do.
"""

import re
from collections import Counter
from itertools import accumulate, compress
from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.core.arrays import Flags, Floats, Int64s
from gpu_lgbqpc.tables.text.lines import COMMENT
from gpu_lgbqpc.tables.text.rows import MAX_TOTAL_ROWS, NEAR_NUMBER, Rows

MAX_TITLE_ROWS, MAX_HEADER_LINES, SAMPLE_ROWS, SAMPLE_COLUMNS = 500, 8, 200, 1000
# A row of data shows a sign by chance about once in as many rows as it is compared with. So two
# signs settle it in a long table, and it takes three in a short one.
LONG_TABLE, SHORT_TABLE, RARE = 30, 8, 0.02
MAX_SPELLINGS, LARGEST = 3, 1e100
LABEL = "label"


class Header(NamedTuple):
    lines: list[int]  # Rows of the table; none if it has no header.
    first: int  # The row after them, or the first of data.
    is_first_doubtful: bool = False  # That row is much like a line of names.


def find_header(rows: Rows, wanted: bool | None) -> Header:
    words, first = _lines_of_words(rows, wanted)
    if wanted is False:
        return Header([], min([first, *words[-1:]]))
    # Only lines that no blank one parts from the last belong to it.
    lines = [row for row in words if all(any(rows.cells(at)) for at in range(row, words[-1]))]
    lines = lines[-1:] if rows.table.cells.width == 1 else lines
    begin = lines[-1] + 1 if lines else first
    end, is_doubtful = _end_of_names(rows, lines, begin)
    if wanted and not lines and begin < len(rows.numbers):
        end = max(end, begin + 1)
    lines += range(begin, end)
    if len(lines) > 1 and _names_the_index(rows, end):
        lines, end = [*lines, end], end + 1
    while not lines and end and rows.has_only_missing_values(end - 1):
        end -= 1
    return Header(lines, end, is_doubtful and wanted is None and end == begin)


def _lines_of_words(rows: Rows, wanted: bool | None) -> tuple[list[int], int]:
    """List the lines of words that could be names, above the first row that is mostly numbers."""
    top = range(min(len(rows.numbers), MAX_TITLE_ROWS))
    first = next((row for row in top if rows.is_data(row)), None)
    if first is None:
        first = int((rows.numbers > 0).argmax()) if rows.numbers.any() else len(rows.numbers)
    plain = (
        row for row in top[first:] if rows.is_data(row) and not COMMENT.match(rows.cells(row)[0])
    )
    if any(map(rows.is_header, range(first, unmarked := next(plain, first)))):
        first = unmarked  # The comments above the names have numbers.
    above = [row for row in top[:first] if rows.is_header(row)]
    while above and wanted is None and rows.is_damaged_data(above[-1], len(above) > 1):
        first = above.pop()
    if above and above[-1] + 1 < first and rows.texts(above[-1] + 1):  # A few units.
        above += [above[-1] + 1] * (not rows.numbers[above[-1] + 1])
    return above, first


def _end_of_names(rows: Rows, lines: list[int], begin: int) -> tuple[int, bool]:
    """Go past the lines of numbers that are names. Also tell whether the first came close."""
    end, is_doubtful = begin, False
    for row in range(begin, min(begin + MAX_HEADER_LINES, len(rows.numbers) - 1)):
        if row > begin and not rows.numbers[row] and rows.is_header(row):
            end = row + 1  # Words below make names of the odd lines above them.
            continue
        below = _data_below(rows, row)
        signs, above = _signs_of_names(rows, row, below), [*lines, *range(begin, end)]
        if not signs:
            break
        # Under other names, a line must tell apart what they do not, or lack a key of its own.
        is_needed = (
            bool(above) and not _tell_apart(rows, above) and _tell_apart(rows, [*above, row])
        )
        if above and not is_needed and LABEL not in signs:
            break
        lacking = 2 + (len(below) < LONG_TABLE) - len(signs)
        if not (LABEL in signs or is_needed or _tell_apart(rows, [row])):
            lacking = max(lacking, 2)  # A row of zeros is data.
        is_keyed = bool(rows.cells(row)[0]) and 0 not in rows.numeric
        if above and is_keyed and _tell_apart(rows, above):
            lacking += 1  # It may be a control or a total.
        end = row + 1 if lacking <= 0 else end
        is_doubtful |= row == begin and lacking == 1 and len(below) >= SHORT_TABLE
        is_doubtful &= not above or is_needed or len(signs) > 1
    return end, is_doubtful


def _data_below(rows: Rows, row: int) -> Int64s:
    """Take some rows to compare with, clear of further lines of names and of totals."""
    count = len(rows.numbers)
    is_long = count - row > SHORT_TABLE + MAX_HEADER_LINES + MAX_TOTAL_ROWS
    begin, end = (row + MAX_HEADER_LINES, count - MAX_TOTAL_ROWS) if is_long else (row + 1, count)
    return begin + np.flatnonzero(rows.numbers[begin : min(end, begin + SAMPLE_ROWS)])


def _signs_of_names(rows: Rows, row: int, below: Int64s) -> set[str]:
    named = list(compress(rows.numeric, ~np.isnan(rows.values(row))))
    if not len(below) or not named:
        return set()
    places, compared = named[:SAMPLE_COLUMNS], np.append(row, below)
    lines = np.array([rows.columns[at].values[compared] for at in places]).T.clip(-LARGEST, LARGEST)
    typed = (re.search(r"[.,](\d*)", rows.cells(row)[at]) for at in places)
    traits = _traits(lines, max(len(each[1]) if each else 0 for each in typed))
    signs = {name for name, has in traits.items() if has[0] and has[1:].mean() <= RARE}
    low, high = np.fmin.reduce(lines[1:]), np.fmax.reduce(lines[1:])
    if 3 * np.count_nonzero(np.maximum(lines[0] - high, low - lines[0]) > high - low) >= len(
        places
    ):
        signs.add("apart")
    beside = [*range(named[0]), *range(named[-1] + 1, rows.table.cells.width)]
    if any(_is_unlike(rows, row, at, below) for at in beside[:MAX_HEADER_LINES]):
        return signs | {LABEL}
    # A key such as s0 above s1 and s2 makes the line one of the rows.
    key, next_key = (_spelling(rows.cells(each)[0]) for each in (row, int(below[0])))
    return set() if 0 in beside and "0" in key == next_key else signs


def _traits(lines: Floats, decimals: int) -> dict[str, Flags]:
    """Mark the lines whose numbers have each trait of names. The first has so many `decimals`."""
    count, steps = lines.shape[1], np.diff(lines)
    is_ordered = (steps > 0).all(axis=1) | (steps < 0).all(axis=1)
    is_round = ~(np.abs(lines.round(min(decimals, 15)) - lines) > 0).any(axis=1)
    are_years = ((lines >= 1900) & (lines <= 2100) & (lines % 1 == 0)).all(axis=1)
    is_counted = (lines == np.arange(count)).all(axis=1) | (are_years & is_ordered)
    traits = {
        "round": is_round,
        "counted": is_counted & (count > 1),
        "ordered": is_ordered & (count > 5),
    }
    if count > 2:
        steps = np.abs(steps)
        traits["even"] = is_ordered & (np.ptp(steps, axis=1) < 0.1 * steps.min(axis=1))
    return traits


def _spelling(cell: str) -> str:
    """Give the pattern of a cell: "A-0" for "XY-12"."""
    for pattern, sign in ((r"[^\W\dA-Z_]+", "a"), ("[A-Z]+", "A"), (r"\d+", "0")):
        cell = re.sub(pattern, sign, cell)
    return cell


def _is_unlike(rows: Rows, row: int, at: int, below: Int64s) -> bool:
    """Tell whether a cell beside the numbers is unlike those below it, as their name would be."""
    cell = rows.cells(row)[at]
    others = Counter((each or "").strip() for each in rows.table.cells[below, at])
    if cell in others or NEAR_NUMBER.search(cell):
        return False
    if at in rows.numeric or not cell:  # A blank corner, or a word above numbers.
        return bool(rows.columns[at].is_text[row]) if cell else at == 0
    spellings = set(map(_spelling, others))
    is_category = len(below) >= SHORT_TABLE and min(others.values()) > MAX_SPELLINGS
    return is_category or (len(spellings) <= MAX_SPELLINGS and _spelling(cell) not in spellings)


def _tell_apart(rows: Rows, lines: list[int]) -> bool:
    """Tell whether some lines together give each numeric column a name of its own."""
    cells = list(zip(*map(rows.cells, lines), strict=True))
    return len({cells[at] for at in rows.numeric}) == len(rows.numeric)


def _names_the_index(rows: Rows, row: int) -> bool:
    """Under a header of several lines, pandas writes the index's name on a line of its own."""
    if row + 1 >= len(rows.numbers) or rows.numbers[row] or not rows.cells(row)[0]:
        return False
    is_bare = not any(rows.cells(row)[at] for at in rows.numeric if at)
    return is_bare and _is_unlike(rows, row, 0, _data_below(rows, row))


def naming_lines(rows: Rows, lines: list[int]) -> list[int]:
    """Take the line with the most names. If those repeat, it takes all lines to name a column."""
    best = max(lines, key=lambda row: len(set(rows.cells(row)) - {""}))
    return [best] if _tell_apart(rows, [best]) else lines


def _or_left(left: str, own: str) -> str:
    return own or left


def joined_names(rows: Rows, lines: list[int]) -> list[str]:
    """A blank in an upper line stands for the name to its left, as a merged cell does."""
    if len(lines) == 1:
        return [name or "" for name in rows.table.cells.row(lines[0])]
    is_index = not any(rows.cells(lines[-1])[at] for at in rows.numeric if at)
    *upper, last = map(rows.cells, lines[:-1] if is_index else lines)
    levels = [[each[0], *accumulate(each[1:], _or_left)] for each in upper]
    names = [" ".join(filter(None, parts)) for parts in zip(*levels, last, strict=True)]
    index = rows.cells(lines[-1]) if is_index else [""] * len(names)
    return [own or name for own, name in zip(index, names, strict=True)]
