"""Tables around a matrix: Matrix Market, SciPy's .npz and LIBSVM, and the form that all share."""

import io
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from gpu_lgbqpc.core.arithmetic import MAX_INDEX_FEATURES
from gpu_lgbqpc.inputs.sparse import as_compressed_rows, as_dense, is_sparse
from gpu_lgbqpc.tables.records import (
    MAX_SPARSE_COLUMNS,
    Block,
    Table,
    TableError,
    check_bytes,
    check_size,
    numbered,
    typed_table,
)

LIBSVM_LINE = re.compile(
    rb"[-+\d.,eE]+[ \t]+(qid:\d+[ \t]+)?(\d+:[-+]?[\d.]+([eE][-+]?\d+)?([ \t]+|$))+(#.*)?"
)
TIME = re.compile(rb"\s0\d:|:0\d")
SAMPLED_BYTES = 2**20


def matrix_table(
    name: str,
    matrix: Any,
    beside: Sequence[pl.Series] = (),
    columns: Sequence[str] | None = None,
    is_open: bool = False,
) -> Table:
    """Make a table whose features are a matrix. Only a narrow one becomes cells."""
    if matrix.ndim != 2 or 0 in matrix.shape or matrix.dtype.kind not in "biuf":
        raise TableError(
            f"The matrix holds {matrix.dtype} in the shape {matrix.shape}. Save real numbers, "
            "with one row for each point."
        )
    n_rows, width = matrix.shape
    if not is_sparse(matrix):
        check_size(1, width)
    elif width > MAX_SPARSE_COLUMNS:
        raise TableError(
            f"The matrix has {width:,} columns, past the limit of {MAX_SPARSE_COLUMNS:,}. "
            "Drop the columns that are empty."
        )
    check_bytes(8 * n_rows * (width if width <= MAX_INDEX_FEATURES else 2))
    matrix = as_compressed_rows(matrix) if is_sparse(matrix) else matrix
    names = list(columns or numbered("", width))
    if width <= MAX_INDEX_FEATURES and not is_open:
        own = [as_series(*each) for each in zip(names, as_dense(matrix).T, strict=True)]
        table = typed_table([*beside, *own])
        table.vectors[name] = range(len(beside), table.cells.width)
    else:
        beside = beside or [pl.Series("row", np.arange(1, n_rows + 1))]
        table = typed_table(list(beside))
        matrix = as_dense(matrix) if width <= MAX_INDEX_FEATURES else matrix
        table.blocks.append(Block(name, matrix, names, is_open=is_open))
    table.set_aside = dict.fromkeys(range(len(beside)), f"not part of {name}")
    return table


def as_series(name: str, values: Any) -> pl.Series:
    """Give a vector of any type and byte order, as files hold them, as a column."""
    if values.dtype.kind == "f":
        return pl.Series(name, values.astype(np.float32 if values.itemsize <= 4 else np.float64))
    if values.dtype.kind in "biu":
        return pl.Series(name, values.astype(values.dtype.newbyteorder("=")))
    texts = [
        each.decode(errors="replace") if isinstance(each, bytes) else str(each) for each in values
    ]
    return pl.Series(name, texts, pl.String)


def read_matrix_market(data: bytes) -> Table:
    from scipy.io import mminfo, mmread

    n_rows, n_columns, n_entries, layout, *_ = mminfo(io.BytesIO(data))
    check_bytes(8 * (n_rows * n_columns if layout == "array" else 3 * n_entries))
    matrix, is_by_cell = mmread(io.BytesIO(data)), b"cellranger" in data[:512].lower()
    table = matrix_table("the matrix", matrix.T if is_by_cell else matrix)
    if is_by_cell:
        table.notes.append(
            "Cell Ranger writes a column for each cell, so the matrix was transposed"
        )
    return table


def read_sparse_npz(data: bytes) -> Table:
    from scipy.sparse import load_npz

    return matrix_table("the matrix", load_npz(io.BytesIO(data)))


def is_libsvm(data: bytes) -> bool:
    """A time of day looks like one entry, so some line must have two or more."""
    lines = (line.strip() for line in data[:SAMPLED_BYTES].splitlines()[:20] if line[:1] != b"#")
    filled = [line for line in lines if len(line.split()) > 1][
        : -1 if len(data) > SAMPLED_BYTES else None
    ]
    has_entries = any(line.count(b":") > 1 for line in filled) and not TIME.search(
        b" ".join(filled)
    )
    return has_entries and all(map(LIBSVM_LINE.fullmatch, filled))


def read_libsvm(data: bytes) -> Table:
    from sklearn.datasets import load_svmlight_file

    has_lists = b"," in data
    matrix, labels = load_svmlight_file(io.BytesIO(data), multilabel=has_lists, zero_based=True)
    first = int(matrix.indices.min(initial=1) > 0)
    if has_lists:
        labels = np.array([",".join(f"{each:g}" for each in row) for row in labels])
    elif not (labels % 1).any():
        labels = labels.astype(np.int64)
    names = [f"feature_{at}" for at in range(first, min(matrix.shape[1], MAX_SPARSE_COLUMNS + 2))]
    beside = [as_series("label", labels)]
    return matrix_table("features", matrix[:, first:], beside, names, is_open=True)
