"""Columns that are the subject of a table together: an embedding, or a cloud's x, y and z."""

import re
from collections.abc import Iterator, Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from gpu_lgbqpc.explain.embeddings import MIN_NAMED, MIN_NUMBERED, STEM
from gpu_lgbqpc.inputs.units import NUMBERED_RATIO, WIDE_TABLE, share_one_unit
from gpu_lgbqpc.tables.columns.evidence import HINT, Column, Evidence
from gpu_lgbqpc.tables.columns.lookup import Columns
from gpu_lgbqpc.tables.records import Table

NONE, POSSIBLE, PLAUSIBLE, LIKELY, CERTAIN = Evidence
COLOUR = re.compile(r"(?i)(.*[_ ])?(r|g|b|red|green|blue)f?")
OF_A_POINT = re.compile(r"(?i)rgba?|i|intensity|reflectance|n[xyz]|normal.*|scalar.*")
# A stem that says nothing of what was measured.
NAMELESS = re.compile(r"(?i)[a-z]{1,2}|[\d-]+|feat(ure)?s?|col(umn)?")
MAX_CLOUD_COLUMNS = 16


class Subject(NamedTuple):
    """Columns beside which all others are only metadata."""

    name: str  # As --columns takes it.
    places: list[int]
    total: int  # Of the evidence.
    noun: str
    reason: str  # To leave the others out.

    def note(self) -> str:
        return f"the features are {self.noun}, as with --columns {self.name}"

    def advice(self) -> str:
        return f"the table may hold {self.noun}. To cluster those alone, give --columns {self.name}"


def find_subject(
    table: Table, columns: Columns, kept: list[int], measured: Mapping[int, Column]
) -> Subject | None:
    """`kept` are the columns that could be features, and `measured` those that are cells."""
    found = [*_vectors(columns, kept, measured), *_cloud(table, columns.labels, measured)]
    best = max(found, key=lambda each: (min(each.total, CERTAIN), len(each.places)), default=None)
    return best if best and len(best.places) < len(kept) else None


def _vectors(
    columns: Columns, kept: list[int], measured: Mapping[int, Column]
) -> Iterator[Subject]:
    """A vector that the format packs is certain. Numbered columns may be one that was unpacked."""
    is_kept, spans = set(kept), columns.families | columns.vectors
    long = {
        name: places
        for name, span in spans.items()
        if len(places := [at for at in span if at in is_kept]) >= MIN_NAMED
    }
    for name, places in long.items():
        if name in columns.vectors:
            total: int = CERTAIN
        elif len(long) == 1 and all(at in measured for at in places):
            total = _as_vector(
                name, [columns.labels[at] for at in places], [measured[at] for at in places]
            )
            # Among many other measurements, it may be only one part of the table.
            if 2 * (len(kept) - len(places)) > len(places) and not STEM.search(name):
                total = min(total, LIKELY if 2 * len(places) > len(kept) else NONE)
        else:
            continue
        noun = f"the {len(places):,} entries of {name}"
        yield Subject(name, places, total, noun, f"not part of {name}")


def _as_vector(stem: str, names: list[str], entries: list[Column]) -> int:
    """Learnt entries are fractions of both signs, on one scale. Spectra are many fractions."""
    low, high = np.array([(each.low / 2, each.high / 2) for each in entries]).T
    is_fractional = np.mean([not each.is_whole for each in entries]) > 0.9
    is_signed = is_fractional and min(np.mean(low < 0), np.mean(high > 0)) > 0.25
    is_learnt = is_signed and (high - low).max() / NUMBERED_RATIO < np.median(high - low)
    if not (is_learnt or share_one_unit(names, low, high)):
        return NONE
    if is_fractional and len(entries) >= MIN_NUMBERED:
        return CERTAIN
    is_hinted = STEM.search(stem) or (is_learnt and NAMELESS.fullmatch(stem))
    is_likely = is_learnt or (is_fractional and len(entries) >= WIDE_TABLE)
    return (LIKELY if is_likely else PLAUSIBLE) + HINT * bool(is_hinted)


def _cloud(table: Table, labels: list[str], measured: Mapping[int, Column]) -> Iterator[Subject]:
    if not 3 < len(measured) <= MAX_CLOUD_COLUMNS:
        return
    if table.has_header:
        axes = [at for at in measured if labels[at].casefold() in ("x", "y", "z")]
    else:
        axes = [at for at in list(measured)[:3] if not measured[at].is_whole]
    if len(axes) != 3:
        return
    others = [at for at in measured if at not in axes]
    triples = [each for each in combinations(others, 3) if each[2] - each[0] == 2]
    values, is_hinted = NONE, False
    for triple in triples:
        is_named = all(COLOUR.fullmatch(labels[at]) for at in triple)
        own = [measured[at] for at in triple]
        if _are_normals(own) or _are_colours(own, is_named):
            values, is_hinted = LIKELY, is_hinted or is_named
    if table.has_header:
        is_hinted |= any(OF_A_POINT.fullmatch(labels[at]) for at in others)
        values = max(values, PLAUSIBLE)
    else:  # Scanners write blanks between numbers, and often a count above them.
        is_hinted = table.separator == " " or table.count_line is not None
        are_shares = all(0 <= measured[at].low <= measured[at].high <= 1 for at in others)
        may_be_cloud = table.count_line or (
            triples and are_shares and max(measured[at].high for at in axes) > 1
        )
        values = max(values, PLAUSIBLE if may_be_cloud else NONE)
    name = ",".join(labels[at] if table.has_header else str(at + 1) for at in axes)
    yield Subject(
        name, axes, values + HINT * is_hinted, "the x, y and z of a point cloud", "no coordinate"
    )


def _are_colours(channels: list[Column], is_named: bool) -> bool:
    """Without their names, only bytes that share a wide range pass for colours."""
    lows, highs = np.array([(each.low, each.high) for each in channels]).T
    are_whole = all(each.is_whole for each in channels)
    if is_named:
        return bool(lows.min() >= 0 and highs.max() <= (2**16 - 1 if are_whole else 1))
    is_shared = 2 * (highs.min() - lows.max()) >= highs.max() - lows.min() > 0
    return bool(are_whole and is_shared and lows.min() >= 0 and 2**7 <= highs.max() < 2**8)


def _are_normals(entries: list[Column]) -> bool:
    if not all(-1.001 <= each.low <= each.high <= 1.001 for each in entries):
        return False
    squares = np.square([each.numbers.values[:100] for each in entries]).sum(axis=0)
    return bool(
        np.mean(np.abs(squares - 1) < 0.02) > 0.9 and not all(each.is_whole for each in entries)
    )
