"""Columns of numbers that measure nothing: identifiers, times, known groups and fill values."""

import re
from collections.abc import Iterator

import numpy as np
import polars as pl

from gpu_lgbqpc.core.arrays import Floats
from gpu_lgbqpc.tables.text.numbers import Numbers, has_several_units

INDEX = re.compile(r"(?i)|#|index|idx|no\.?|nr\.?|row.?(number|names?)?|unnamed: ?\d+")
# What pandas and Dask call an index that had no name.
STORED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")
WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+")
# Each of these is matched against a name's words, in lower case and joined by blanks.
IDENTIFIER = re.compile(
    r"^id\b|\b(id|uid|guid|zip|zipcode|postcode|zip code|postal code|sku|isbn|ean)$"
)
# Such a name needs values that look like codes too.
CODE = re.compile(
    r"\w(id| no| nr| num| number|code| key)$|\b(phone|serial|account|invoice)$"
    r"|(phone|serial|account|invoice|order|customer|member|ticket|item|record)(no|nr|num|number)$"
)
DATE = re.compile(r"\b(date|datum|fecha)\b")
TIME = re.compile(r"time|date|epoch|\b(ts|utc|unix|created|updated|modified|datum|fecha)\b| at$")
LABEL = re.compile(r"(true |ground ?)?(class|classes|labels?|target|truth)( id| label)?")
LIKE_A_LABEL = re.compile(r"\b(class|label|target|species|category|group|outcome|digit|type)$")
# Words that end as "objid" does.
NO_IDENTIFIER = re.compile(r"(acid|[^a-z]?lipid|fluid|liquid|solid|paid|grid|bid|valid|humid|oid)$")
# The days of 1954 to 2119, as spreadsheets count them, and the seconds of 1980 to 2100.
SERIAL_DATES, EPOCH_SECONDS = (20_000, 80_000), (3.2e8, 4.1e9)
FILL_VALUE = re.compile(
    r"-?(9{2,}(\.9+)?|32767|32768|65535|2147483647|2147483648|\d(\.\d+)?e\+(2[0-9]|3[0-8]))"
)
MIN_NUMBERED_ROWS, MIN_SUSPECT_ROWS, MAX_GROUPS = 6, 50, 200
TIMESTAMPS, KNOWN_GROUPS, SEVERAL_UNITS = "timestamps", "known groups", "numbers in several units"
ADVICE = {
    KNOWN_GROUPS: "{0} looks like known groups. Give --truth {0} to score the clusters against it",
    SEVERAL_UNITS: "{0} holds numbers with different suffixes. Convert it to one unit to use it",
}


def words_of(name: str) -> str:
    return " ".join(WORD.findall(name)).lower()


def _known(column: Numbers) -> Floats:
    values = column.values.astype(np.float64, copy=False)
    is_known = values == values
    return values if np.count_nonzero(is_known) == len(values) else values[is_known]


def reason_to_leave_out(name: str | None, column: Numbers, cells: pl.Series) -> str | None:
    """Say why a column is no feature. `name` is None in a table with no header."""
    if name and STORED_INDEX.fullmatch(name):
        return "a stored index"
    if not column.is_numeric:
        if not column.is_text.any():
            return "empty"
        return SEVERAL_UNITS if has_several_units(cells) else "text"
    values, words = _known(column), words_of(name or "")
    if not name and 2 * len(values) < len(column.values):
        return "unnamed notes"
    if DATE.search(words) and _lie_within(values, *SERIAL_DATES):
        return "dates"
    if TIME.search(words) and _are_times(values):
        return TIMESTAMPS
    if name and re.fullmatch(r"cluster(_\d+)?_probability", name):
        return "an earlier clustering"
    return _reason_for_whole(name, words, values, cells) if _are_whole(values) else None


def _reason_for_whole(name: str | None, words: str, values: Floats, cells: pl.Series) -> str | None:
    if name and re.fullmatch(r"cluster(_\d+)?", name):
        return "an earlier clustering"
    if LABEL.fullmatch(words) and _are_groups(values):
        return KNOWN_GROUPS
    is_code = (
        CODE.search(words) and not NO_IDENTIFIER.search(words) and _look_like_codes(values, cells)
    )
    if IDENTIFIER.search(words) or is_code:
        return "an identifier"
    counts_up = len(values) >= MIN_NUMBERED_ROWS and np.ptp(values) == len(values) - 1
    is_numbering = counts_up and (values.min() in (0, 1) or (np.diff(values) == 1).all())
    if (is_numbering or (name is not None and INDEX.fullmatch(name))) and _are_distinct(values):
        return "it only numbers the rows"
    return None


def _lie_within(values: Floats, low: float, high: float) -> bool:
    return bool(low < values.min() and values.max() < high)


def _are_times(values: Floats) -> bool:
    """Recognise seconds since 1970 or their fractions, and dates such as 20240131."""
    spans = [(EPOCH_SECONDS[0] * unit, EPOCH_SECONDS[1] * unit) for unit in (1, 1e3, 1e6, 1e9)]
    spans += [(1900e4 * unit, 2100e4 * unit) for unit in (1, 1e6)]
    return any(_lie_within(values, *span) for span in spans)


def _are_whole(values: Floats) -> bool:
    return values[0].is_integer() and bool((values == np.rint(values)).all())


def _are_distinct(values: Floats) -> bool:
    return all(np.diff(np.sort(part)).all() for part in (values[:1000], values))


def _distinct_share(values: Floats) -> float:
    return len(np.unique(values[:10_000])) / len(values[:10_000])


def _are_groups(values: Floats) -> bool:
    return 1 < len(np.unique(values)) <= min(MAX_GROUPS, len(values) / 2)


def _look_like_codes(values: Floats, cells: pl.Series) -> bool:
    """Codes are long, or nearly all different, or padded with zeros."""
    is_padded = cells.dtype == pl.String and cells.head(1000).str.contains(r"^\s*0\d\d").any()
    is_varied = len(values) >= MIN_SUSPECT_ROWS and _distinct_share(values) > 0.98
    return bool(is_padded or is_varied or values.min() >= 1000)


def doubts_about(label: str, flag: str, column: Numbers, is_at_edge: bool) -> Iterator[str]:
    """Yield warnings on a feature. `flag` names it in an option.

    A column `is_at_edge` if it is the first or last of a table that gives no names.
    """
    values = _known(column)
    if len(values) < MIN_NUMBERED_ROWS + 2:
        return
    low, high = values.min(), values.max()
    for end in {low, high}:
        if FILL_VALUE.fullmatch(text := f"{end:.10g}") and _stands_apart(values, end):
            yield (
                f"{label} is {text} in {np.count_nonzero(values == end):,} row(s), "
                f"far from its other values. If that marks a gap, give --missing-value={text}"
            )
    if not _are_whole(values):
        return
    is_long = len(values) >= MIN_SUSPECT_ROWS
    if low > EPOCH_SECONDS[0] and _are_times(values) and (np.diff(values) >= 0).all():
        yield f"{label} looks like timestamps. If it is, give --ignore {flag}"
    elif is_long and (is_at_edge or high < 10 * low > 10**6) and _distinct_share(values) > 0.98:
        yield f"{label} has distinct whole numbers. If they are identifiers, give --ignore {flag}"
    elif (
        (is_at_edge and is_long and high - low < 20) or LIKE_A_LABEL.search(words_of(label))
    ) and _are_groups(values):
        yield f"{label} has a few whole values. If they are known groups, give --truth {flag}"


def _stands_apart(values: Floats, end: float) -> bool:
    others = values[values != end]
    if len(others) < 2:
        return False
    return bool(max(end - others.max(), others.min() - end) > max(np.ptp(others), abs(end) / 4))
