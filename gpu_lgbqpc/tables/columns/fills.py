"""Fill values: numbers such as -9999 or -200 that stand for a gap."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from gpu_lgbqpc.core.arrays import Flags, Floats, Int64s
from gpu_lgbqpc.inputs.sparse import as_dense, is_sparse
from gpu_lgbqpc.tables.columns.evidence import HINT, Column, Evidence
from gpu_lgbqpc.tables.columns.lookup import Columns
from gpu_lgbqpc.tables.records import Block, Table, listed
from gpu_lgbqpc.tables.text.numbers import Numbers, is_among

# Runs of nines, and the ends of the types of numbers.
CUSTOMARY = re.compile(r"-?(9{2,}(\.9+)?|3276[78]|65535|214748364[78]|\d(\.\d+)?e\+(2\d|3[0-8]))")
LEAST_CUSTOMARY = 99
MIN_REPEATS, NEAREST_VALUES, FAR = 3, 4, 4
MAX_FILLS, ROWS_AT_A_TIME, SAMPLE_VALUES = 4, 2**14, 2**22
# A cluster follows a fill value if this share of its rows have it.
AGREEMENT = 0.9


class Fill(NamedTuple):
    text: str
    slots: list[int]  # Among the features.
    labels: list[str]
    is_likely: bool

    def rows(self, X: Any) -> Flags:
        found = np.zeros(X.shape[0], bool)
        for begin in range(0, X.shape[0], ROWS_AT_A_TIME):
            rows = slice(begin, begin + ROWS_AT_A_TIME)
            found[rows] = is_among(as_dense(X[rows][:, self.slots]), [self.text]).any(axis=1)
        return found

    def warning_in(self, X: Any) -> str | None:
        """Warn where no clusters are known."""
        return self.warning(self.rows(X).sum(keepdims=True), np.array(X.shape[:1]), [])

    def warning(self, filled: Int64s, sizes: Int64s, numbers: Sequence[int]) -> str | None:
        """Take counts of the rows with this value and of all: for the noise, then by cluster."""
        followers = np.flatnonzero(filled[1:] > AGREEMENT * sizes[1:]).tolist()
        is_followed = bool(followers and filled.sum() < AGREEMENT * sizes.sum())
        if not (self.is_likely or is_followed):
            return None
        verb, owner = ("is", "its") if len(self.labels) == 1 else ("are", "their")
        clusters = f", and cluster(s) {listed([numbers[at] for at in followers])} only follow that"
        return (
            f"{listed(self.labels)} {verb} {self.text} in {filled.sum():,} row(s), far from "
            f"{owner} other values{clusters * is_followed}. If it marks a gap, give "
            f"--missing-value={self.text}"
        )


def without_fills(block: Block, marks: Sequence[str]) -> Block:
    """Turn a block's fill values into gaps."""
    matrix = block.matrix.astype(np.result_type(block.matrix.dtype, np.float32))
    values = matrix.data if is_sparse(matrix) else matrix
    values[is_among(values, marks)] = np.nan
    return replace(block, matrix=matrix)


def find_fills(
    X: Any,
    chosen: list[int],
    columns: Columns,
    table: Table,
    numbers: list[Numbers],
    measured: dict[int, Column],
) -> list[Fill]:
    """Look at each feature that is a cell. The entries of a block count as one long column."""
    if is_sparse(X) or not len(X):
        return []
    features = {
        slot: measured.get(at) or Column(numbers[at], table.cells.to_series(at))
        for slot, at in enumerate(chosen)
        if at < len(numbers) and numbers[at].is_numeric
    }
    if features:
        return _fills_of(features, [columns.labels[at] for at in chosen])
    values = X[:: -(-X.size // SAMPLE_VALUES)].ravel()
    if np.isnan(values).all():
        return []
    whole = Column(Numbers(values, np.zeros(0, bool)), pl.Series())
    return [
        fill._replace(slots=list(range(len(chosen))))
        for fill in _fills_of({0: whole}, ["some value"])
    ]


def _fills_of(features: Mapping[int, Column], labels: Sequence[str]) -> list[Fill]:
    """Look at the features, by their slots. A value that is likely in one counts in all."""
    found: dict[str, dict[int, int]] = {}
    for slot, column in features.items():
        for text, total in _odd_ends(column):
            found.setdefault(text, {})[slot] = total
    fills = [
        Fill(
            text,
            [*totals],
            [labels[slot] for slot in totals],
            max(totals.values()) >= Evidence.LIKELY,
        )
        for text, totals in found.items()
    ]
    return sorted(fills, key=lambda fill: (not fill.is_likely, -len(fill.slots)))[:MAX_FILLS]


def _odd_ends(column: Column) -> Iterator[tuple[str, int]]:
    """Try the value at each end of the range, and then with its neighbours, as -9 with -8."""
    for end, sign in ((column.low, 1), (column.high, -1)):
        is_customary = abs(end) >= LEAST_CUSTOMARY and bool(CUSTOMARY.fullmatch(_written(end)))
        if not is_customary and (np.count_nonzero(column.values == end) < 2 or not _is_round(end)):
            continue
        values = np.append(end, column.distinct[column.distinct != end][::sign])
        for count in range(1, MAX_FILLS):
            codes, others = values[:count], values[count:]
            if len(others) < (2 if is_customary and count == 1 else NEAREST_VALUES * count**2 + 1):
                break
            total = _as_fill(column, codes, others) + HINT * is_customary
            if total >= Evidence.PLAUSIBLE and (count == 1 or total >= Evidence.LIKELY):
                yield from ((_written(code), total) for code in codes)
                break
            if not others[0].is_integer() or 0 <= others[0] < LEAST_CUSTOMARY / 2:
                break  # Small whole numbers are counts.


def _written(value: float) -> str:
    return f"{value:.10g}"


def _is_round(value: float) -> bool:
    return abs(float(f"{value:.4g}") - value) <= 1e-7 * abs(value) or (
        value.is_integer() and abs(value) < 1e10
    )


def _as_fill(column: Column, codes: Floats, others: Floats) -> Evidence:
    """Compare the gap beside some last values with the spacing of those that come next."""
    distances = np.abs(others / 2 - others[0] / 2)
    gap = abs(others[0] / 2 - codes[-1] / 2)
    span = distances[min(max(NEAREST_VALUES, len(others) // 10), len(others) - 1)]
    is_lone_negative = (
        codes[-1] < 0 <= others[0] and len(codes) == 1 and len(others) > NEAREST_VALUES
    )
    if gap <= span and not is_lone_negative:
        return Evidence.NONE
    is_code = np.isin(column.values, codes)
    count = np.count_nonzero(is_code) // len(codes)
    if count < MIN_REPEATS:
        if gap > FAR * distances[-1] and count > 1:
            return Evidence.LIKELY
        return Evidence.PLAUSIBLE if gap > distances[-1] else Evidence.NONE
    is_lone_negative = is_lone_negative and column.values[~is_code].min() >= 0
    return Evidence.LIKELY if gap > FAR * span or is_lone_negative else Evidence.PLAUSIBLE
