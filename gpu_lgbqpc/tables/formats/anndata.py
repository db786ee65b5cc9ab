"""AnnData's .h5ad, of any version that anndata reads."""

import io
from typing import Any

import numpy as np
import polars as pl

from gpu_lgbqpc.inputs.sparse import as_compressed_rows, is_sparse
from gpu_lgbqpc.tables.extras import import_extra
from gpu_lgbqpc.tables.formats.arrays import array_named
from gpu_lgbqpc.tables.formats.matrices import as_series, gene_table, matrix_table
from gpu_lgbqpc.tables.records import Block, Table, TableError, listed, numbered, unique_labels

# What is clustered, if the file has it.
USUAL_MATRICES = "obsm/X_pca", "X"


def require_anndata() -> Any:
    return import_extra("anndata", "hdf5", "An .h5ad")


def load_anndata(data: bytes) -> Any:
    return require_anndata().read_h5ad(io.BytesIO(data))


def anndata_table(cells: Any, data: bytes, wanted: str | None) -> Table:
    matrices = _matrices(cells)
    if not matrices:
        raise TableError("This AnnData holds no matrix. Save it with X, or with an entry in obsm.")
    usual = next(name for name in (*USUAL_MATRICES, *matrices) if name in matrices)
    name = array_named(wanted, list(matrices)) if wanted else usual
    (matrix, genes), stem = matrices[name], name.rpartition("/")[2]
    matrix = matrix if is_sparse(matrix) else np.asarray(matrix).reshape(len(matrix), -1)
    index = cells.obs.index
    columns = [
        _column(index.name or "_index", index),
        *(_column(*each) for each in cells.obs.items()),
    ]
    if genes is not None:
        table = gene_table(name, matrix, columns, list(map(str, genes)), stem)
    else:
        table = matrix_table(name, matrix, columns, numbered(stem, matrix.shape[1]))
        if cells.X is not None:
            measured = as_compressed_rows(cells.X) if is_sparse(cells.X) else cells.X
            table.measured = Block("X", measured, unique_labels(list(map(str, cells.var_names))))
    if others := [each for each in matrices if each != name]:
        table.notes.append(f"read {name} and not {listed(others)}; --sheet names another")
    table.notes.append("only an output named .h5ad keeps the file's other parts")
    table.format, table.anndata = "AnnData", data
    return table


def _matrices(cells: Any) -> dict[str, tuple[Any, Any]]:
    """List what has a row for each cell, with its genes if its columns are genes."""
    found = {"X": (cells.X, cells.var_names)}
    found |= {f"layers/{key}": (each, cells.var_names) for key, each in cells.layers.items() if key}
    if cells.raw is not None:
        found["raw/X"] = cells.raw.X, cells.raw.var_names
    for part in ("obsm", "obsp"):
        found |= {f"{part}/{key}": (each, None) for key, each in getattr(cells, part).items()}
    return {
        name: each for name, each in found.items() if each[0] is not None and all(each[0].shape)
    }


def _column(name: object, values: Any) -> pl.Series:
    """Convert a column of pandas, which may be categorical or nullable, without PyArrow."""
    is_missing = np.asarray(values.isna())
    known = np.asarray(values[~is_missing])
    places = pl.Series((~is_missing).cumsum() - 1).scatter(np.flatnonzero(is_missing), None)
    return as_series(str(name), known).gather(places)
