"""Deciding which of a table's columns are no features, and which are in doubt."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import polars as pl

from gpu_lgbqpc.tables.columns.evidence import Column, Evidence
from gpu_lgbqpc.tables.columns.gaps import flag_for
from gpu_lgbqpc.tables.columns.groups import find_subject
from gpu_lgbqpc.tables.columns.lookup import Columns
from gpu_lgbqpc.tables.columns.roles import (
    CLOCK,
    DATES,
    KNOWN_GROUPS,
    TIMESTAMPS,
    Verdict,
    judge,
    judge_by_place,
)
from gpu_lgbqpc.tables.records import Table
from gpu_lgbqpc.tables.text.numbers import Numbers, has_several_units

# What pandas and Dask call an index that had no name.
STORED_INDEX = re.compile(r"__index_level_\d+__|__null_dask_index__")
SEVERAL_UNITS = "numbers in several units"
ADVICE = {
    KNOWN_GROUPS: "{0} looks like known groups. Give --truth {0} to score the clusters against it",
    SEVERAL_UNITS: "{0} holds numbers with different suffixes. Convert it to one unit to use it",
}
MAX_DOUBTS, MIN_PLACED_ROWS = 10, 50


class Judgement(NamedTuple):
    reasons: dict[int, str]  # To leave columns out.
    warnings: list[str]
    notes: list[str]
    measured: dict[int, Column]  # The numeric columns that were looked at.


def _why_no_numbers(name: str, numbers: Numbers, cells: pl.Series) -> str | None:
    if STORED_INDEX.fullmatch(name):
        return "a stored index"
    if not numbers.is_numeric:
        if not numbers.is_text.any():
            return "empty"
        return SEVERAL_UNITS if has_several_units(cells) else "text"
    if not name and 2 * (numbers.values == numbers.values).sum() < len(numbers.values):
        return "unnamed notes"
    return None


def is_measurement(name: str, numbers: Numbers, cells: pl.Series) -> bool:
    if _why_no_numbers(name, numbers, cells):
        return False
    return judge(name, Column(numbers, cells)).total < Evidence.CERTAIN


def judge_columns(
    table: Table,
    columns: Columns,
    numbers: Sequence[Numbers],
    given: Collection[int],
    seeks_subject: bool,
) -> Judgement:
    """Judge all columns but those that the user has `given` a use."""
    reasons, measured, verdicts = _judge_each(table, numbers, given)
    kept = [at for at in range(len(columns.labels)) if at not in given and at not in reasons]
    if not kept:  # Times may be all that there is to cluster.
        reasons = {at: why for at, why in reasons.items() if why not in (TIMESTAMPS, DATES, CLOCK)}
    warnings = [
        ADVICE[why].format(flag_for(columns.labels[at], at))
        for at, why in reasons.items()
        if why in ADVICE
    ]
    notes = []
    in_cells = {at: measured[at] for at in kept if at in measured}
    subject = find_subject(table, columns, kept, in_cells) if seeks_subject else None
    if subject and subject.total >= Evidence.CERTAIN:
        reasons |= dict.fromkeys(set(kept) - set(subject.places), subject.reason)
        notes.append(subject.note())
    elif subject and subject.total == Evidence.LIKELY:
        warnings.append(subject.advice())
    doubts = [
        verdict.advice(columns.labels[at], flag_for(columns.labels[at], at))
        for at, verdict in verdicts.items()
        if verdict.total == Evidence.LIKELY and at not in reasons
    ]
    if len(doubts) > MAX_DOUBTS:
        doubts[MAX_DOUBTS:] = [
            f"{len(doubts) - MAX_DOUBTS:,} more columns are in doubt. --columns names the features"
        ]
    return Judgement(reasons, warnings + doubts, notes, measured)


def _judge_each(
    table: Table, numbers: Sequence[Numbers], given: Collection[int]
) -> tuple[dict[int, str], dict[int, Column], dict[int, Verdict]]:
    names = [name.strip() for name in table.names or ()] if table.has_header else None
    entries = {at for span in table.vectors.values() for at in span}
    # pandas and R leave the names of their index blank.
    n_unnamed = next((at for at, name in enumerate(names or ()) if name), 0)
    reasons, measured, verdicts = {}, {}, {}
    for at, cells in enumerate(table.cells):
        if at in given or at in entries:
            continue
        name = names[at] if names else ""
        if reason := table.set_aside.get(at) or _why_no_numbers(name, numbers[at], cells):
            reasons[at] = reason
            continue
        measured[at] = column = Column(numbers[at], cells, numbers)
        verdicts[at] = verdict = judge("#" if at < n_unnamed else name, column)
        if table.is_recording and column.rises:  # Nobody has sorted it by a measurement.
            reasons[at] = CLOCK
        elif verdict.total >= Evidence.CERTAIN:
            reasons[at] = verdict.role.reason
    places = [at for at in measured if at not in reasons]
    if not (names or table.is_typed) and len(places) > 1 and len(table.lines) >= MIN_PLACED_ROWS:
        for edge, inner in ((0, 1), (-1, -2)):
            at, neighbor = places[edge], measured[places[inner]]
            if verdicts[at].total < Evidence.LIKELY:
                verdicts[at] = judge_by_place(measured[at], neighbor, edge) or verdicts[at]
    return reasons, measured, verdicts
