"""Gathering the chosen columns and blocks into one matrix, and dealing with its gaps."""

import string
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from gpu_lgbqpc.core.arrays import Flags, Floats
from gpu_lgbqpc.inputs.sparse import is_sparse
from gpu_lgbqpc.tables.columns.gaps import Gaps, first_gap, refusal
from gpu_lgbqpc.tables.columns.lookup import Columns
from gpu_lgbqpc.tables.records import Table, TableError
from gpu_lgbqpc.tables.sizes import MAX_BYTES
from gpu_lgbqpc.tables.text.numbers import Numbers


def column_medians(X: Any) -> Floats:
    """Give each column's median among its known values. That of a sparse column counts as 0."""
    if is_sparse(X):
        return np.zeros(X.shape[1])
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # An empty column.
        return np.array([np.nanmedian(column) for column in X.T], np.float64)


def _lacking_rows(matrix: Any) -> Flags:
    if matrix.dtype.kind != "f":
        return np.zeros(matrix.shape[0], bool)
    if not is_sparse(matrix):
        return ~(np.isfinite(matrix.min(axis=1)) & np.isfinite(matrix.max(axis=1)))
    rows = matrix.indptr.searchsorted(np.flatnonzero(~np.isfinite(matrix.data)), "right") - 1
    return np.bincount(rows, minlength=matrix.shape[0]) > 0


class Gathered:
    """The features as one matrix with NaN in its gaps, the weights, and the faults of both."""

    def __init__(
        self,
        table: Table,
        columns: Columns,
        numbers: list[Numbers],
        chosen: list[int],
        weights: list[int],
    ) -> None:
        self.table, self.faults, self.n_parts = table, list[Gaps](), 0
        self.weights = numbers[weights[0]].values.astype(np.float64) if weights else None
        order = [at for at in chosen if at < columns.n_cells]
        parts = [np.stack([numbers[at].values for at in order]).T] if order else []
        for at in order + weights:
            self._note(columns.labels[at], at, np.isnan(numbers[at].values), numbers[at].is_text)
        for block, span in columns.blocks:
            if entries := sorted(at - span.start for at in chosen if at in span):
                parts.append(
                    block.matrix if len(entries) == len(span) else block.matrix[:, entries]
                )
                order += [span.start + entry for entry in entries]
                cells = columns.labels[: columns.n_cells]
                source = cells.index(block.name) if block.name in cells else None
                self._note(block.name, source, _lacking_rows(parts[-1]), block.is_text)
        self.X = _side_by_side(parts)
        if order != chosen:
            place = {at: slot for slot, at in enumerate(order)}
            self.X = self.X[:, [place[at] for at in chosen]]

    def _note(
        self, label: str, position: int | None, is_lacking: Flags, is_text: Flags | None
    ) -> None:
        self.n_parts += 1
        is_text = np.zeros_like(is_lacking) if is_text is None else is_text
        if np.count_nonzero(is_lacking | is_text):
            self.faults.append(Gaps(label, position, is_lacking & ~is_text, is_text))

    def settle(
        self, missing: str, medians: Sequence[float] | None
    ) -> tuple[Any, Floats | None, Flags]:
        """Deal with the gaps. Give the complete rows, their weights, and which they are."""
        is_complete = np.ones(self.X.shape[0], bool)
        if not self.faults or missing == "keep":
            return self.X, self.weights, is_complete
        if missing == "error" or any(each.is_text.any() for each in self.faults):
            raise refusal(self.table, self.faults, self.n_parts, missing != "error")
        is_lacking, place = (
            np.any([each.is_missing for each in self.faults], axis=0),
            first_gap(self.table, self.faults),
        )
        if missing == "median":
            self.table.notes.append(
                f"filled the gaps of {is_lacking.sum():,} row(s) with medians, the first on {place}"
            )
            return self._filled(medians), self._filled_weights(), is_complete
        self.table.notes.append(
            f"{is_lacking.sum():,} row(s) with a missing value get no cluster, the first on {place}"
        )
        kept = np.flatnonzero(~is_lacking)
        return self.X[kept], None if self.weights is None else self.weights[kept], ~is_lacking

    def _filled(self, medians: Sequence[float] | None) -> Any:
        X = self.X.copy()
        if is_sparse(X):
            X.data[~np.isfinite(X.data)] = 0
            return X
        X[np.isinf(X)] = np.nan
        fill = np.array(medians) if medians and len(medians) == X.shape[1] else column_medians(X)
        if np.isnan(fill).any():
            empty = [each.label for each in self.faults if each.is_missing.all()]
            raise TableError(
                f"{empty or 'A column'} has no value to take a median of. "
                "Leave it out with --ignore."
            )
        np.copyto(X, fill, "unsafe", np.isnan(X))
        return X

    def _filled_weights(self) -> Floats | None:
        if self.weights is None:
            return None
        return np.where(np.isnan(self.weights), column_medians(self.weights[:, None]), self.weights)


def _side_by_side(parts: list[Any]) -> Any:
    if len(parts) == 1:
        return parts[0]
    if not any(map(is_sparse, parts)):
        return np.hstack(parts)
    from scipy.sparse import csr_array, hstack

    return hstack([csr_array(part) for part in parts], "csr")


def made_dense(X: Any) -> Floats:
    if 8 * X.shape[0] * X.shape[1] > MAX_BYTES:
        raise TableError(
            f"{X.shape[0]:,} sparse rows of {X.shape[1]:,} columns are too large to make dense, as "
            "scaling and the paper's method need. Use `lgbqpc cluster` without --scale, --penalty "
            "and --neighbors."
        )
    return np.asarray(X.toarray(), np.float64)


def widen_open_block(table: Table, wanted: Sequence[str]) -> None:
    """A sparse file that never mentions some of the model's columns has zeros there."""
    for at, block in enumerate(table.blocks):
        if not block.is_open:
            continue
        from scipy.sparse import csr_array

        stem, known = block.columns[0].rstrip(string.digits), set(block.columns)
        absent = [name for name in wanted if name not in known and name.startswith(stem)]
        if absent:
            matrix = csr_array(block.matrix)
            matrix.resize(matrix.shape[0], matrix.shape[1] + len(absent))
            table.blocks[at] = replace(block, matrix=matrix, columns=block.columns + absent)
