"""From lines of text to records of cells: quotes, escapes, comments and the separator."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress

from gpu_lgbqpc.tables.records import TableError

# In order of preference. A space stands for any run of blanks.
SEPARATORS = ("\t", ";", "|", ",", " ")
NUMBER_LIKE = re.compile(r"\W{0,2}\d([\d.,'\u00a0\u202f]|\d \d\d\d)*([eE][-+]?\d+)?\W?|-?\.\d+")
FIGURE = re.compile(r"\s*(\W{0,2}|[NSEW] ?)\d")  # A number, perhaps with a unit after it.
VECTOR_LIKE = re.compile(r"\s*\w* ?[\[(].* .*[\])]\s*", re.DOTALL)
COMMENT = re.compile(r"^([#%]+( |$)|```|//|![A-Za-z]+_)")
# While text is split, these noncharacters stand for what a backslash has escaped.
STAND_INS = "\ufdd0\ufdd1\ufdd2\ufdd3"
# A table is clean if this share of its rows have the width of its header.
CLEAN_SHARE = 0.9
Record = tuple[int, list[str]]

csv.field_size_limit(2**31 - 1)


def is_number(cell: str) -> bool:
    return NUMBER_LIKE.fullmatch(cell.strip()) is not None


class Splitter:
    """Splits lines, and keeps count of those where it took a quote for plain text."""

    def __init__(self, lines: Iterable[str], separator: str, quote: str = '"') -> None:
        self.texts, self.separator, self.quote = list(lines), separator, quote
        # Blanks between a separator and a quote would otherwise make the quote part of the cell.
        self.skips_blanks = separator == " " or any(
            f"{separator} {quote}" in text for text in self.texts
        )
        self.stray_quotes: list[int] = []

    def _read(self, at: int, end: int, quoted: bool = True) -> tuple[list[str], int]:
        """Give the record at a line, and the next line; past `end` if a quote never closes."""
        taken = at

        def feed() -> Iterator[str]:
            nonlocal taken
            while (taken := taken + 1) <= end:
                text = self.texts[taken - 1]
                yield text.replace("\t", " ") if self.separator == " " else text

        quoting = csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE
        options = {
            "quotechar": self.quote,
            "quoting": quoting,
            "skipinitialspace": self.skips_blanks,
        }
        cells = next(csv.reader(feed(), delimiter=self.separator, **options), [])  # type: ignore[arg-type]
        is_padded = self.separator == " " and cells[-1:] == [""]
        if is_padded and not self.texts[min(taken, end) - 1].rstrip().endswith(self.quote * 2):
            cells.pop()
        return cells, taken

    def _alone(self, at: int) -> tuple[list[str], bool]:
        """Split one line, and tell whether it leaves a quote open, which is then plain text."""
        cells, following = self._read(at, at + 1)
        is_open = following > at + 1
        return self._read(at, at + 1, quoted=False)[0] if is_open else cells, is_open

    def _is_whole_row(self, at: int, cells: list[str]) -> bool:
        """Tell whether a line has numbers where the next has, or else the one before."""
        later = (each for each in range(at + 1, len(self.texts)) if self.texts[each].strip())
        other = self._alone(next(later, max(at - 1, 0)))[0]
        own, theirs = list(map(is_number, cells)), list(map(is_number, other))
        shared = sum(a and b for a, b in zip(own, theirs, strict=False))
        return len(own) == len(theirs) > 1 and 2 * shared > max(sum(own), sum(theirs))

    def records(self, first: int = 1) -> Iterator[Record]:
        """Yield each record with the number of its first line. A comment is a single cell."""
        at = 0
        while at < len(self.texts):
            line, text = first + at, self.texts[at]
            if COMMENT.match(text) and not self._is_row_with_mark(at):
                cells, at = [text.rstrip("\n")], at + 1
            elif self.quote not in text and not self.skips_blanks:
                cells, at = text.rstrip("\n").split(self.separator) if text != "\n" else [], at + 1
            else:
                cells, at = self._quoted_record(at, line)
            yield line, cells

    def _quoted_record(self, at: int, line: int) -> tuple[list[str], int]:
        cells, is_open = self._alone(at)
        if is_open and self._is_whole_row(at, cells):
            self.stray_quotes.append(line)
        elif is_open:
            cells, following = self._read(at, len(self.texts))
            if following > len(self.texts):
                raise TableError(
                    f"Line {line} opens a quote that never closes. Close or remove it."
                )
            return cells, following
        return cells, at + 1

    def _is_row_with_mark(self, at: int) -> bool:
        """Tell a row such as "# 12,3.5,4", or one whose word is "#", from a comment."""
        if self.separator != " ":
            cells = self.texts[at].split(self.separator)[1:]
            return sum(map(is_number, cells)) > len(cells) / 2
        cells = self._alone(at)[0]
        near = (each for each in (at + 1, at - 1, at + 2, at - 2) if 0 <= each < len(self.texts))
        rows = (self._alone(each)[0] for each in near if not COMMENT.match(self.texts[each]))
        own = list(map(is_number, cells))
        return (
            len(own) > 1 and all(own[1:]) and any(list(map(is_number, row)) == own for row in rows)
        )


def records(
    lines: Iterable[str], separator: str, first: int = 1, quote: str = '"'
) -> Iterator[Record]:
    return Splitter(lines, separator, quote).records(first)


def _rows_of(head: list[str], separator: str) -> list[list[str]]:
    rows = []
    with suppress(TableError):  # The head may end inside a quoted cell.
        for _, cells in records(head, separator):
            if len(cells) > 1 or (cells and not COMMENT.match(cells[0])):
                rows.append(cells)
    return rows


def _merit(rows: list[list[str]], separator: str) -> tuple[bool, float]:
    """Tell whether rows make a clean table, and weigh the numbers in those of the usual width."""
    widths = Counter(len(cells) for cells in rows if len(cells) > 1)
    if not widths:
        return False, 0
    width, count = widths.most_common(1)[0]
    regular = [cells[:500] for cells in rows if len(cells) == width]
    numbers = sum(len(cell.strip()) + 1 for cells in regular for cell in cells if is_number(cell))
    share, top = count / len(rows), next(at for at, cells in enumerate(rows) if len(cells) == width)
    has_header = (
        count > 1
        and not any(map(is_number, regular[0]))
        and all(len(each) < 2 for each in rows[:top])
    )
    has_vectors = any(VECTOR_LIKE.fullmatch(cell) for cell in regular[-1])
    has_figures = any(FIGURE.match(cell) for cells in regular[1:] for cell in cells)
    is_clean = count >= CLEAN_SHARE * (len(rows) - top) and (
        has_vectors or (has_header and has_figures)
    )
    # Blanks also occur inside cells, so they need more evidence.
    weight = (numbers + count / 100) * share**2 / (2 if separator == " " else 1) * (share > 0.3)
    return is_clean and separator != " ", weight


def find_separator(head: list[str], decimal: str | None) -> str:
    """Take one that gives a clean table, and else rows of one width with the most in numbers."""
    candidates = (each for each in SEPARATORS if each != decimal)
    return max(
        candidates,
        key=lambda each: max(
            _merit(_rows_of(lines, each), each) for lines in _readings(head, each)
        ),
    )


def _readings(head: list[str], separator: str) -> Iterator[list[str]]:
    yield head
    if any("\\" in line for line in head):
        yield hide_escaped("".join(head), separator).splitlines(True)


def escaped_signs(separator: str) -> str:
    return f'\\"\n{separator}'


def hide_escaped(text: str, separator: str) -> str:
    for sign, stand_in in zip(escaped_signs(separator), STAND_INS, strict=True):
        text = text.replace("\\" + sign, stand_in)
    return text


def uses_escapes(lines: list[str], separator: str, width: int) -> bool:
    """Tell escapes from the backslashes of a path, by which reading makes more lines regular."""

    def count_regular(texts: list[str]) -> int:
        regular = 0
        for text in texts:
            with suppress(csv.Error):
                options = {
                    "delimiter": separator,
                    "skipinitialspace": separator == " ",
                    "strict": True,
                }
                regular += len(next(csv.reader([text.strip("\n ")], **options), [])) == width  # type: ignore[arg-type]
        return regular

    return count_regular([hide_escaped(line, separator) for line in lines]) > count_regular(lines)
