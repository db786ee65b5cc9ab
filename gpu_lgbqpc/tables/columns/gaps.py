"""Cells of the features that hold no number: refusing them all at once, or dropping or filling."""

import shlex
from typing import NamedTuple

import numpy as np
import polars as pl

from gpu_lgbqpc.core.arrays import Flags
from gpu_lgbqpc.tables.records import Table, TableError, listed

# A column is better left out than filled if it lacks this share, and so few rows are best dropped.
EMPTY_SHARE, FEW_ROWS = 0.3, 0.05
MAX_WORDS, WORD_LENGTH = 3, 20


class Gaps(NamedTuple):
    """The faults of one column, or of a whole block."""

    label: str
    position: int | None  # Of its cells.
    is_missing: Flags
    is_text: Flags


def _first(table: Table, faults: list[Gaps], marks: list[Flags]) -> tuple[str, str]:
    """Give the place and the text of the first marked cell."""
    row, slot = min((int(mark.argmax()), slot) for slot, mark in enumerate(marks) if mark.any())
    label, at = faults[slot][:2]
    if at is None:
        return f"{table.place(row)}, in {label}", ""
    cell, name = table.cells[row, at], "" if label == f"column_{at + 1}" else f" ({label})"
    text = "" if cell is None else str(cell).strip()
    return f"{table.place(row)}, column {at + 1}{name}", text[:60]


def first_gap(table: Table, faults: list[Gaps]) -> str:
    return _first(table, faults, [each.is_missing for each in faults])[0]


def flag_for(label: str, position: int | None) -> str:
    """Name a column as a shell would take it."""
    is_plain = position is None or (
        shlex.quote(label) == label != f"column_{position + 1}" and "," not in label
    )
    return shlex.quote(label) if is_plain else str((position or 0) + 1)


def _counts(gaps: Gaps) -> str:
    kinds = {"text": gaps.is_text.sum(), "missing": gaps.is_missing.sum()}
    counts = ", ".join(f"{count:,} {kind}" for kind, count in kinds.items() if count)
    return f"{gaps.label} ({counts})"


def refusal(table: Table, faults: list[Gaps], n_columns: int, handles_gaps: bool) -> TableError:
    """List every column with a fault, and the remedy that loses least."""
    if has_text := any(each.is_text.any() for each in faults):
        place, cell = _first(table, faults, [each.is_text for each in faults])
        kind = "a vector like the others" if cell[:1] in ("[", "(", "{") else "a finite number"
        fault = f"On {place}, {cell!r} is not {kind}."
    else:
        place, cell = _first(table, faults, [each.is_missing for each in faults])
        fault = f"On {place}, a value is missing ({cell!r})."
    counts = listed([_counts(each) for each in faults], 20)
    remedy = _remedy(table, faults, n_columns, handles_gaps)
    if has_text:
        remedy += (
            " Or mend the cells. If the file was misread, see --decimal, --header and --skip-lines."
        )
    return TableError(f"{fault} Of {len(table.lines):,} rows: {counts}. {remedy}")


def _words_for_gaps(table: Table, gaps: Gaps) -> list[str] | None:
    """List a column's words, if they are few and rare enough to count as gaps."""
    if not gaps.is_text.any():
        return []
    if gaps.position is None or gaps.is_text.sum() > max(1, FEW_ROWS * len(gaps.is_text)):
        return None
    cells = table.cells[:, gaps.position].filter(gaps.is_text)
    if cells.dtype != pl.String:
        return None
    words = cells.str.strip_chars().unique(maintain_order=True).to_list()
    return words if len(words) <= MAX_WORDS and max(map(len, words)) <= WORD_LENGTH else None


def _remedy(table: Table, faults: list[Gaps], n_columns: int, handles_gaps: bool) -> str:
    words = {each.label: _words_for_gaps(table, each) for each in faults}
    poor = [
        each
        for each in faults
        if words[each.label] is None
        or each.is_missing.sum() > max(1, EMPTY_SHARE * len(table.lines))
    ]
    if len(poor) == n_columns:
        poor = [each for each in poor if words[each.label] is None]
    labels = {each.label for each in poor}
    kept = [each for each in faults if each.label not in labels]
    steps, rest = [], [each.is_missing | each.is_text for each in kept]
    if poor:
        flags = ",".join(flag_for(*each[:2]) for each in poor[:20]) + ",..." * (len(poor) > 20)
        steps.append(f"--ignore {flags}")
    if marks := dict.fromkeys(word for each in kept for word in words[each.label] or ()):
        steps.append(" ".join(f"--missing-value={shlex.quote(word)}" for word in list(marks)[:20]))
    if rest and not handles_gaps:
        is_lost = np.any(rest, axis=0)
        drop = f"--missing drop, which leaves {is_lost.sum():,} row(s) without a cluster"
        ways = drop, "--missing median, which fills the gaps"
        steps.append(", or else ".join(ways if is_lost.mean() <= FEW_ROWS else ways[::-1]))
    return f"The least is lost with {', and '.join(steps)}."
