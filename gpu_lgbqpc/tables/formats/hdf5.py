"""HDF5: plain arrays, AnnData's .h5ad, and the matrices of Cell Ranger and Loom."""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from gpu_lgbqpc.inputs.sparse import is_sparse
from gpu_lgbqpc.tables.extras import import_extra
from gpu_lgbqpc.tables.formats.arrays import LIKELY_NAMES, from_arrays
from gpu_lgbqpc.tables.formats.matrices import as_series, matrix_table
from gpu_lgbqpc.tables.records import (
    Block,
    Table,
    TableError,
    check_bytes,
    listed,
    numbered,
    typed_table,
)

MARK = b"\x89HDF\r\n\x1a\n"
MAX_NESTING = 8
# What an AnnData is clustered on, if it has it.
ANNDATA_MATRICES = ("obsm/X_pca", "X")


def is_hdf5(data: bytes) -> bool:
    return any(data.startswith(MARK, offset) for offset in (0, 512, 1024, 2048))


def read_hdf5(data: bytes, wanted: str | None) -> Table:
    h5py = import_extra("h5py", "hdf5", "Reading HDF5")
    with h5py.File(io.BytesIO(data)) as file:
        items = dict(_members(h5py, file, ""))
        if any("pandas_type" in item.attrs for item in items.values()):
            raise TableError(
                "This is a pandas HDFStore, which cannot be read. Convert it with "
                "pandas.read_hdf(FILE).to_parquet('table.parquet')."
            )
        matrices = {name: shape for name, item in items.items() if (shape := _shape_of(item))}
        name = _choose(matrices, wanted and wanted.strip("/"), "obs" in items)
        table = (_anndata if "obs" in items else _other)(items, name)
    table.anndata = data if table.format == "AnnData" else None
    if others := [each for each, shape in matrices.items() if each != name and len(shape) > 1]:
        table.notes.append(f"read {name} and not {listed(others)}; --sheet names another")
    return table


def _members(h5py: Any, group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    """List what the file itself holds. A link could lead to another file, or in a circle."""
    for key in group:
        if not isinstance(group.get(key, getlink=True), h5py.HardLink):
            continue
        item = group[key]
        if isinstance(item, h5py.Group):
            yield prefix + key, item
            if prefix.count("/") < MAX_NESTING:
                yield from _members(h5py, item, f"{prefix}{key}/")
        elif isinstance(item, h5py.Dataset) and not item.external and not item.is_virtual:
            yield prefix + key, item


def _shape_of(item: Any) -> tuple[int, ...] | None:
    """Give the shape of an array of numbers or records, dense or sparse."""
    if hasattr(item, "dtype"):
        return item.shape if item.size and (item.dtype.kind in "biuf" or item.dtype.names) else None
    if "indptr" not in item:
        return None
    return tuple(item["shape"][()] if "shape" in item else item.attrs["shape"])


def _choose(matrices: dict[str, tuple[int, ...]], wanted: str | None, is_anndata: bool) -> str:
    if wanted:
        if found := [name for name in matrices if wanted in (name, name.rpartition("/")[2])]:
            return wanted if wanted in found else found[0]
        raise TableError(
            f"There is no array {wanted!r}. --sheet takes one of {listed([*matrices], 20)}."
        )
    if not matrices:
        raise TableError("The file holds no array of numbers. Save a matrix of one row a point.")
    usual = [name for name in ANNDATA_MATRICES * is_anndata if name in matrices]
    return (
        usual[0]
        if usual
        else max(
            matrices,
            key=lambda name: (
                len(matrices[name]) > 1,
                name.lower() in (*LIKELY_NAMES, "matrix"),
                np.prod(matrices[name]),
            ),
        )
    )


def _values(items: dict[str, Any], name: str) -> Any:
    item = items[name]
    if hasattr(item, "dtype"):
        check_bytes(item.size * item.dtype.itemsize)
        return item[()]
    from scipy.sparse import csc_array, csr_array

    parts = tuple(_values(items, f"{name}/{part}") for part in ("data", "indices", "indptr"))
    is_by_row = "csr" in str(item.attrs.get("encoding-type", item.attrs.get("format", "")))
    matrix = (csr_array if is_by_row else csc_array)(parts, _shape_of(item))
    matrix.check_format()
    return matrix


def _column(items: dict[str, Any], name: str) -> pl.Series | None:
    """Read a vector, or AnnData's form of a categorical or nullable one."""
    title = name.rpartition("/")[2]
    if f"{name}/codes" in items:
        categories, codes = _column(items, f"{name}/categories"), _values(items, f"{name}/codes")
        places = pl.Series(codes.astype(np.int64)).replace(-1, None)
        return None if categories is None else categories.gather(places).alias(title)
    if f"{name}/values" in items:
        values = as_series(title, _values(items, f"{name}/values"))
        return values.scatter(np.flatnonzero(_values(items, f"{name}/mask")), None)
    is_vector = getattr(items.get(name), "ndim", 0) == 1
    return as_series(title, _values(items, name)) if is_vector else None


def _columns_under(items: dict[str, Any], folder: str, n_rows: int) -> list[pl.Series]:
    names = (name for name in items if name.rpartition("/")[0] == folder)
    columns = (
        _column(items, name) for name in names if len(getattr(items[name], "shape", None) or ()) < 2
    )
    return [column for column in columns if column is not None and len(column) == n_rows]


def _anndata(items: dict[str, Any], name: str) -> Table:
    matrix = _values(items, name)
    index = items["obs"].attrs.get("_index")
    cells = sorted(
        _columns_under(items, "obs", matrix.shape[0]), key=lambda each: each.name != index
    )
    genes = _column(items, f"var/{items['var'].attrs.get('_index')}") if "var" in items else None
    names = genes.to_list() if genes is not None and genes.is_unique().all() else []
    columns = numbered(name.rpartition("/")[2], matrix.shape[-1])
    is_by_gene = len(names) == len(columns) and not name.startswith(("obs", "raw"))
    table = matrix_table(name, matrix, cells, names if is_by_gene else columns)
    if name.startswith("obsm") and genes is not None and "X" in items and _shape_of(items["X"]):
        measured = _values(items, "X")
        table.measured = Block(
            "X", measured.tocsr() if is_sparse(measured) else measured, genes.to_list()
        )
    table.format = "AnnData"
    return table


def _other(items: dict[str, Any], name: str) -> Table:
    matrix, folder = _values(items, name), name.rpartition("/")[0]
    if by_cell := next((each for each in (f"{name}/barcodes", "col_attrs") if each in items), None):
        cells = _columns_under(items, name if "barcodes" in by_cell else by_cell, matrix.shape[1])
        table = matrix_table(
            name,
            matrix.T,
            [each for each in cells if each.name not in ("data", "indices", "shape")],
        )
        table.notes.append("this file has a column for each cell, so the matrix was transposed")
        return table
    if matrix.dtype.names:
        return from_arrays({name: matrix}, None)
    beside = _columns_under(items, folder, matrix.shape[0])
    if matrix.ndim == 1:  # Vectors of one length are the columns of a table.
        return typed_table(beside)
    table = matrix_table(
        name, matrix.reshape(len(matrix), -1) if matrix.ndim > 2 else matrix, beside
    )
    if matrix.ndim > 2:
        table.notes.append(f"flattened each entry of shape {matrix.shape[1:]} to a row")
    return table
