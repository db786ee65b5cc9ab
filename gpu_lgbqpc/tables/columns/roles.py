"""Columns of numbers that measure nothing: counters, clocks, dates, codes and known groups.

Each role weighs the values, and adds what the name says. A total of `CERTAIN` leaves the column
out, and one of `LIKELY` keeps it with a warning.
"""

import re
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl

from gpu_lgbqpc.tables.columns.evidence import (
    HINT,
    MIN_ORDERED,
    PLAIN_NAME,
    Column,
    Evidence,
)

NONE, POSSIBLE, PLAUSIBLE, LIKELY, CERTAIN = Evidence
WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+|[^\W\d_]+|#")
CODE = re.compile(r"0\d{3,}|[A-Z]{1,3}-?\d{3,}|\d{3,}[A-Z]")
MAX_GROUPS, MIN_DATES = 200, 5
# The least of a code that is long, and of one that has more digits than any measurement.
LONG_CODE, HUGE_CODE = 1000, 1e13
TIMESTAMPS, DATES, CLOCK, KNOWN_GROUPS = "timestamps", "dates", "a clock", "known groups"


class Calendar(NamedTuple):
    """A way to write time as one number."""

    origin: float  # The year of 0.
    per_year: float
    earliest: float = 1920  # Earlier values are those of too many other things.


UNIX = [Calendar(1970, 31_556_952 * unit, 1980) for unit in (1, 1e3, 1e6, 1e9)]
DIGITS = [Calendar(0, 1e4), Calendar(0, 1e10)]  # As in 20240131, and with the time of day.
SERIAL = [Calendar(1900, 365.25), Calendar(-4712, 365.25)]  # Of spreadsheets, and Julian days.
RECENT_YEARS, LAST_YEAR = (2000, 2040), 2120
LEAST_TIME = min((each.earliest - each.origin) * each.per_year for each in UNIX + DIGITS + SERIAL)


def _as_times(calendars: list[Calendar], column: Column) -> Evidence:
    for origin, per_year, earliest in calendars:
        first, last = origin + column.low / per_year, origin + column.high / per_year
        if earliest < first and last < LAST_YEAR:
            is_recent = RECENT_YEARS[0] < first and last < RECENT_YEARS[1]
            return LIKELY if is_recent and len(column.distinct) >= MIN_DATES else PLAUSIBLE
    return NONE


def _as_clock(column: Column) -> Evidence:
    """A table may be sorted by a measurement, but that would not rise at an even pace."""
    if not column.rises:
        return NONE
    return LIKELY if column.is_uniform or column.is_regular else PLAUSIBLE


def _as_counter(column: Column) -> Evidence:
    if not column.is_whole or column.low < 0:
        return NONE
    count = len(column.values)
    is_run = count >= MIN_ORDERED and column.high - column.low == count - 1 and column.is_unique
    if is_run and (column.low <= 1 or column.is_regular):
        return CERTAIN
    if column.is_regular or (column.is_unique and column.is_uniform):
        return LIKELY
    return PLAUSIBLE if column.is_unique or column.rises else POSSIBLE


def _as_code(column: Column) -> Evidence:
    if not column.is_whole or column.low < -1:
        return NONE
    if column.high < LONG_CODE:
        return PLAUSIBLE if column.is_unique else POSSIBLE
    # Four digits that fill their range may as well be years.
    is_assigned = (column.high >= 10 * LONG_CODE or column.rises) and column.is_uniform
    if is_assigned or column.low >= HUGE_CODE or _is_spelled_as_code(column):
        return LIKELY
    return PLAUSIBLE if column.sample.mean() >= LONG_CODE or column.is_unique else POSSIBLE


def _is_spelled_as_code(column: Column) -> bool:
    """Look at the least value, which has leading zeros if any has, and at the first of any text."""
    if column.cells.dtype != pl.String:
        return False
    rows = np.nanargmin(column.numbers.values), column.numbers.is_text.argmax()
    return any(CODE.fullmatch((column.cells[int(row)] or "").strip()) for row in rows)


def _as_groups(column: Column) -> Evidence:
    are_few = column.is_whole and 1 < len(column.distinct) <= min(
        MAX_GROUPS, len(column.values) / 2
    )
    return PLAUSIBLE if are_few else NONE


def _as_own_output(column: Column) -> Evidence:
    return POSSIBLE if column.is_whole or 0 <= column.low <= column.high <= 1 else NONE


class Role(NamedTuple):
    """The patterns are searched in a name's words, in lower case and joined by blanks."""

    reason: str  # To leave a column out.
    noun: str
    weigh: Callable[[Column], Evidence]
    plain_name: str
    hint: str = "(?!)"
    edges: tuple[int, ...] = ()  # Where it usually stands: first, or last.
    option: str = "--ignore"


TIME_HINT = r"time|epoch|clock|\b(ts|utc|unix|created|updated|modified|zeit|fecha|datum)\b|date"
DATE_NAME = r"\b(date|datum|fecha|dob)\b"
TIME_NAME = r"\b(time ?stamp|date ?time|(created|updated|modified) at)\b"
ROLES = (
    Role(
        "an earlier clustering",
        "a clustering",
        _as_own_output,
        r"^cluster( \d+)?( probability| of \d+)?$",
    ),
    Role(
        DATES,
        "serial dates",
        partial(_as_times, SERIAL),
        DATE_NAME,
        TIME_HINT + r"|\b(day|jd|born|birth)",
    ),
    Role(
        TIMESTAMPS,
        "timestamps",
        partial(_as_times, UNIX + DIGITS),
        f"{TIME_NAME}|{DATE_NAME}",
        TIME_HINT + "| at$",
    ),
    Role(
        KNOWN_GROUPS,
        "known groups",
        _as_groups,
        r"^(true |ground ?)?(class|classes|labels?|target|truth)( id| label)?$",
        r"\b(class|label|target|species|category|group|outcome|digit|type)$",
        (0, -1),
        "--truth",
    ),
    Role(
        "an identifier",
        "an identifier",
        _as_code,
        r"^id\b|\b(id|uid|guid|zip ?code|post(al)? ?code|sku|isbn|ean)$",
        r"(id|code|key|number|num|nr|no|#)$|\b(zip|phone|serial|account|invoice|ticket)$",
        (0,),
    ),
    Role(
        "it only numbers the rows",
        "a counter",
        _as_counter,
        r"^(#|idx|row ?(number|names?)|unnamed( \d+)+)$",
        r"^(index|no|nr|row|i|n|it|iter|iteration|step|frame|tick|sample|seq|counter)$",
    ),
    Role(
        CLOCK,
        "a clock",
        _as_clock,
        TIME_NAME,
        TIME_HINT + "|^t$|^t [a-z]+$|\\b(elapsed|seconds)\\b",
    ),
)
PATTERNS = [(re.compile(role.plain_name), re.compile(role.hint)) for role in ROLES]
ANY_NAME = re.compile("|".join(role.plain_name for role in ROLES))


class Verdict(NamedTuple):
    role: Role
    values: int
    name: int

    @property
    def total(self) -> int:
        return self.values + self.name

    def advice(self, label: str, flag: str) -> str:
        """Say how to settle a doubt. `flag` names the column in an option."""
        if self.values == NONE:
            return (
                f"{label} is named like {self.role.noun}, but its values are not like that, so it "
                f"is a feature. --ignore {flag} leaves it out"
            )
        return f"{label} may be {self.role.noun}. If so, give {self.role.option} {flag}"


def judge(name: str, column: Column) -> Verdict:
    """Find the role that fits best."""
    words = " ".join(WORD.findall(name)).lower()
    if not (column.is_whole or column.rises or column.low > LEAST_TIME or ANY_NAME.search(words)):
        return Verdict(ROLES[0], NONE, 0)  # As most columns of a wide table are.
    verdicts = []
    for role, (plain_name, hint) in zip(ROLES, PATTERNS, strict=True):
        named = PLAIN_NAME if plain_name.search(words) else HINT if hint.search(words) else 0
        verdicts.append(Verdict(role, role.weigh(column), named))
    return max(map(partial(_unless_measured, column), verdicts), key=_rank)


def _rank(verdict: Verdict) -> tuple[int, int]:
    return min(verdict.total, CERTAIN), verdict.name


def _unless_measured(column: Column, verdict: Verdict) -> Verdict:
    """Codes and times have little to do with what was measured, so that counts against them."""
    is_assigned = verdict.role.weigh in (_as_code, _as_counter) and verdict.total >= LIKELY
    is_open = verdict.values == LIKELY or (is_assigned and verdict.values < LIKELY)
    if is_open and column.follows_a_measurement:
        return verdict._replace(values=PLAUSIBLE if verdict.values == LIKELY else NONE)
    return verdict


def judge_by_place(column: Column, neighbor: Column, edge: int) -> Verdict | None:
    """Without names, standing first or last is a hint, if the next column is not alike."""
    for role in ROLES:
        if edge in role.edges and role.weigh(column) == PLAUSIBLE > role.weigh(neighbor):
            return Verdict(role, PLAUSIBLE, HINT)
    return None
