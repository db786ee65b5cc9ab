"""Writing clusters into an AnnData file."""

import shutil
import tempfile
import warnings
from pathlib import Path
from typing import IO, Any

import polars as pl

from gpu_lgbqpc.inputs.sparse import is_sparse
from gpu_lgbqpc.tables.columns.features import Dataset
from gpu_lgbqpc.tables.formats.anndata import load_anndata, require_anndata
from gpu_lgbqpc.tables.records import TableError

BARCODES = "barcode", "barcodes", "CellID"


def write_h5ad(dataset: Dataset, columns: list[pl.Series], n_added: int, file: IO[bytes]) -> None:
    """Add the last `n_added` columns to the input's `obs`, or to an AnnData of another table."""
    anndata = require_anndata()
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        path = Path(folder, "cells.h5ad")
        if dataset.table.anndata:
            cells = load_anndata(dataset.table.anndata)
        else:
            cells = _from_table(anndata, dataset, columns[:-n_added])
        for column in columns[-n_added:]:
            cells.obs[column.name] = (
                _as_categories(column) if column.dtype.is_integer() else column.to_numpy()
            )
        with anndata.settings.override(allow_write_nullable_strings=True):
            cells.write_h5ad(path)
        with path.open("rb") as written:
            shutil.copyfileobj(written, file)


def _from_table(anndata: Any, dataset: Dataset, columns: list[pl.Series]) -> Any:
    if not dataset.is_complete.all():
        raise TableError(
            "An .h5ad cannot hold rows with gaps. Use --missing median, or write .csv."
        )
    cells = anndata.AnnData(dataset.X.tocsr() if is_sparse(dataset.X) else dataset.X.copy())
    cells.var_names = list(dataset.features.values())
    for at, column in enumerate(columns):
        if at == 0 and dataset.table.has_gene_names and column.name in BARCODES:
            cells.obs_names = column.to_list()
        if at not in dataset.features:
            values = column if column.dtype.is_numeric() else column.fill_null("")
            cells.obs[column.name.replace("/", "|")] = values.to_numpy()  # A slash would nest.
    return cells


def _as_categories(labels: pl.Series) -> Any:
    """Give what scanpy does: strings, in the order of their numbers."""
    import pandas

    order = labels.drop_nulls().unique().sort().cast(pl.String).to_list()
    return pandas.Categorical(labels.cast(pl.String).to_list(), order)
