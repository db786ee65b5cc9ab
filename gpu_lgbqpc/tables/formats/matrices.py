"""Tables around a matrix: Matrix Market, SciPy's .npz and LIBSVM, and the form that all share."""

import io
import re
import zipfile
from collections.abc import Sequence
from typing import Any

import numpy as np
import polars as pl

from gpu_lgbqpc.core.arithmetic import MAX_INDEX_FEATURES
from gpu_lgbqpc.inputs.sparse import as_compressed_rows, as_dense, is_sparse
from gpu_lgbqpc.tables.formats.arrays import check_members, load_members
from gpu_lgbqpc.tables.records import Block, Table, TableError, numbered, typed_table, unique_labels
from gpu_lgbqpc.tables.sizes import (
    MAX_SPARSE_COLUMNS,
    check_array,
    check_memory,
    check_size,
    check_whole,
    count_lines,
    written_shape,
)

LIBSVM_LINE = re.compile(
    rb"[-+\d.,eE]+[ \t]+(qid:\d+[ \t]+)?(\d+:[-+]?[\d.]+([eE][-+]?\d+)?([ \t]+|$))+(#.*)?"
)
TIME = re.compile(rb"\s0\d:|:0\d")
MATRIX_MARKET_HEAD = re.compile(rb"(?:\s*%.*\n)*+\s*\d.*\n")
CELL_RANGER = re.compile(rb"(?i)cellranger|%metadata_json")
CSR_PARTS = "data", "indices", "indptr", "shape"
SAMPLED_BYTES, BYTES_PER_ENTRY = 2**20, 12


def check_sparse_shape(shape: Sequence[int], n_entries: int) -> None:
    """Even an empty row takes memory, and a narrow matrix becomes dense."""
    n_rows, width = map(int, shape)
    if width > MAX_SPARSE_COLUMNS:
        raise TableError(
            f"The matrix declares {written_shape(shape)} values, past the limit of "
            f"{MAX_SPARSE_COLUMNS:,} columns. Drop the columns that are empty."
        )
    stored = BYTES_PER_ENTRY * n_entries
    size = 8 * n_rows * width if width <= MAX_INDEX_FEATURES else 16 * n_rows + stored
    check_memory(shape, size, stored)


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
    if is_sparse(matrix):
        check_sparse_shape(matrix.shape, matrix.nnz)
        matrix = as_compressed_rows(matrix)
    else:
        check_size(1, width)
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
        table.notes.append(f"an output table has the rows without the values of {name}")
    table.set_aside = dict.fromkeys(range(len(beside)), f"not part of {name}")
    return table


def gene_table(
    name: str, matrix: Any, cells: Sequence[pl.Series], genes: Sequence[str], stem: str = ""
) -> Table:
    """Make a table of cells by genes. Each gene also answers to `stem` with its number."""
    if len(genes) != matrix.shape[1]:  # The file does not name them.
        return matrix_table(name, matrix, cells)
    table = matrix_table(name, matrix, cells, unique_labels(genes))
    places = enumerate(numbered(stem, len(genes)), len(table.set_aside))
    table.aliases, table.has_gene_names = {alias: at for at, alias in places}, True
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


def load_matrix_market(data: bytes) -> Any:
    from scipy.io import mminfo, mmread

    *shape, n_entries, layout, _, symmetry = mminfo(io.BytesIO(data))
    if layout == "array" and symmetry != "general":  # Only a triangle is stored.
        n_entries = shape[0] * (shape[0] - 1) // 2
    head = MATRIX_MARKET_HEAD.match(data)
    n_lines = count_lines(data, head.end()) if head else 0
    check_whole(shape, n_entries, n_lines, "lines")
    if layout == "array":
        check_array(shape)
    else:
        check_sparse_shape(shape, n_entries)
    return mmread(io.BytesIO(data))


def read_matrix_market(data: bytes) -> Table:
    is_by_cell = CELL_RANGER.search(data[:512]) is not None
    matrix = load_matrix_market(data)
    table = matrix_table("the matrix", matrix.T if is_by_cell else matrix)
    table.notes.append(
        "Cell Ranger writes a column for each cell, so the matrix was transposed"
        if is_by_cell
        else "each row of the matrix is a point; beside a barcodes.tsv, each column is a cell"
    )
    return table


def read_csr_parts(archive: zipfile.ZipFile) -> Table:
    """Read compressed rows that were saved part by part, with any vectors of as many rows."""
    from scipy.sparse import csr_array

    arrays = load_members(archive)
    data, indices, indptr, shape = (arrays.pop(name) for name in CSR_PARTS)
    if shape.shape != (2,) or shape.dtype.kind not in "iu" or indptr.shape != (shape[0] + 1,):
        raise TableError(
            "The file has the parts of a sparse matrix, and they are not those of compressed rows "
            "of its shape. Save the matrix with scipy.sparse.save_npz."
        )
    check_sparse_shape(shape.tolist(), data.size)
    beside = [as_series(name, each) for name, each in arrays.items() if each.shape == (shape[0],)]
    return matrix_table("the matrix", csr_array((data, indices, indptr), shape.tolist()), beside)


def read_sparse_npz(data: bytes) -> Table:
    from scipy.sparse import load_npz

    check_members(zipfile.ZipFile(io.BytesIO(data)))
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
    matrix, labels, queries = load_svmlight_file(
        io.BytesIO(data), multilabel=has_lists, zero_based=True, query_id=True
    )
    check_sparse_shape(matrix.shape, matrix.nnz)
    first = int(matrix.indices.min(initial=1) > 0)
    if has_lists:
        labels = np.array([",".join(f"{each:g}" for each in row) for row in labels])
    elif not (labels % 1).any():
        labels = labels.astype(np.int64)
    names = [f"feature_{at}" for at in range(first, matrix.shape[1])]
    beside = [as_series("label", labels)]
    if len(queries) == len(labels):
        beside.append(as_series("qid", queries))
    if b"#" in data:
        rows = (line.partition(b"#") for line in data.splitlines())
        comments = [comment.strip().decode() for row, _, comment in rows if row.strip()]
        beside += [pl.Series("comment", comments)] * any(comments)
    return matrix_table("features", matrix[:, first:], beside, names, is_open=True)
