"""HDF5: plain arrays, and the matrices of Cell Ranger and Loom."""

import io
import math
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import polars as pl

from gpu_lgbqpc.tables.extras import import_extra
from gpu_lgbqpc.tables.formats.anndata import (
    USUAL_MATRICES,
    anndata_table,
    load_anndata,
    require_anndata,
)
from gpu_lgbqpc.tables.formats.arrays import LIKELY_NAMES, array_named, from_arrays
from gpu_lgbqpc.tables.formats.matrices import (
    as_series,
    check_sparse_shape,
    gene_table,
    matrix_table,
)
from gpu_lgbqpc.tables.records import Table, TableError, listed, typed_table
from gpu_lgbqpc.tables.sizes import check_array, check_whole, written_shape
from gpu_lgbqpc.tables.trial import check_survives

MARK = b"\x89HDF\r\n\x1a\n"
MAX_NESTING = 8
SPARSE_PARTS = "data", "indices", "indptr"
# Where Cell Ranger 3, Cell Ranger 2 and Loom keep the genes' names, the most readable first.
GENE_NAMES = (
    "{}/features/name",
    "{}/gene_names",
    "row_attrs/Gene",
    "row_attrs/var_names",
    "row_attrs/gene_names",
    "{}/features/id",
    "{}/genes",
    "row_attrs/Accession",
)


def is_hdf5(data: bytes) -> bool:
    return any(data.startswith(MARK, offset) for offset in (0, 512, 1024, 2048))


def read_hdf5(data: bytes, wanted: str | None) -> Table:
    h5py = import_extra("h5py", "hdf5", "Reading HDF5")
    with opened(h5py, data) as file:
        store = Store(h5py, file)
        if not {"obs", "var"} <= store.items.keys() or "mod" in store.items:
            return store.table(wanted)
        store.check_all()
        require_anndata()
        try:
            cells = load_anndata(data)
        except MemoryError:
            raise
        except Exception as error:  # Other programs write the format loosely.
            table = store.table(
                wanted or next(filter(store.items.__contains__, USUAL_MATRICES), None)
            )
            table.warnings.append(
                f"anndata cannot read this file ({listed(str(error).splitlines()[:1])}), so it was "
                "read as plain HDF5, without the names of cells and genes. Save it with anndata"
            )
            return table
        return anndata_table(cells, data, wanted)


def opened(h5py: Any, data: bytes) -> Any:
    """Open a file whose structure and text, where damage does most harm, have been tried."""

    def look(item: Any) -> None:
        for key in item.attrs:
            with suppress(Exception):
                item.attrs[key]
        with suppress(Exception):
            check_stored(item)
            item[...] if item.dtype.hasobject else item[tuple(slice(1) for _ in item.shape)]

    def look_at_all() -> None:
        look(file := h5py.File(io.BytesIO(data)))
        for _, item in _members(h5py, file, ""):
            if item is not None:
                look(item)

    check_survives(look_at_all, len(data), "the HDF5 library")
    return h5py.File(io.BytesIO(data))


def check_stored(item: Any) -> bool:
    """Tell if all was written. HDF5 gives a fill value for whatever was only declared."""
    if not item.shape or not item.size:
        return True
    if item.chunks:
        written = item.id.get_num_chunks() * math.prod(item.chunks)
    else:
        written = item.size * (item.id.get_storage_size() > 0)
    if not written:
        check_whole(item.shape, item.nbytes, 0)
    check_array(item.shape, item.dtype.itemsize, written * item.dtype.itemsize)
    return bool(written >= item.size)


def _members(h5py: Any, group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    """Give None for what the file does not hold. A link could lead elsewhere, or in a circle."""
    for key in group:
        name = f"{prefix}{key}"
        if not isinstance(group.get(key, getlink=True), h5py.HardLink):
            yield name, None
        elif isinstance(item := group[key], h5py.Dataset):
            yield name, None if item.external or item.is_virtual else item
        elif isinstance(item, h5py.Group):
            yield name, item
            if prefix.count("/") < MAX_NESTING:
                yield from _members(h5py, item, f"{name}/")


def _shape_of(item: Any) -> tuple[int, ...] | None:
    """Give the shape of an array of numbers or records, dense or sparse."""
    if hasattr(item, "dtype"):
        return item.shape if item.size and (item.dtype.kind in "biuf" or item.dtype.names) else None
    if "indptr" not in item:
        return None
    shape = item["shape"][:2] if "shape" in item else item.attrs.get("shape")
    return tuple(map(int, item.attrs["h5sparse_shape"] if shape is None else shape))


class Store:
    """A file's groups and arrays by their paths, and which of the arrays have been read."""

    def __init__(self, h5py: Any, file: Any) -> None:
        members = dict(_members(h5py, file, ""))
        self.items = {name: item for name, item in members.items() if item is not None}
        self.links = [name for name, item in members.items() if item is None]
        self.unread = {name: item for name, item in self.items.items() if hasattr(item, "dtype")}
        self.warnings: list[str] = []

    def check_all(self) -> None:
        """Prepare for a library that reads everything, and follows links."""
        if self.links:
            raise TableError(
                f"{listed(self.links)} is a link, and links are not followed. "
                "Save the data again as one plain file."
            )
        for name, item in self.items.items():
            if name in self.unread:
                check_stored(item)
            elif name == "X" and (shape := _shape_of(item)):
                check_sparse_shape(shape, item["data"].size)

    def table(self, wanted: str | None) -> Table:
        if any("pandas_type" in item.attrs for item in self.items.values()):
            raise TableError(
                "This is a pandas HDFStore, which cannot be read. Convert it with "
                "pandas.read_hdf(FILE).to_parquet('table.parquet')."
            )
        shapes = {name: shape for name, item in self.items.items() if (shape := _shape_of(item))}
        if not shapes:
            raise TableError(
                "The file holds no array of numbers. Save a matrix of one row a point."
            )

        def merit(name: str) -> tuple[bool, bool, int]:
            is_likely = name.lower() in (*LIKELY_NAMES, "matrix")
            return len(shapes[name]) > 1, is_likely, math.prod(shapes[name])

        name = array_named(wanted, list(shapes)) if wanted else max(shapes, key=merit)
        table = self._around(name)
        if others := [*self.unread, *self.links]:
            table.notes.append(f"read {name} and not {listed(others)}; --sheet names another")
        table.warnings += self.warnings
        return table

    def _values(self, name: str) -> Any:
        item = self.items[name]
        if hasattr(item, "dtype"):
            if not check_stored(item):
                self.warnings.append(
                    f"part of the {written_shape(item.shape)} values of {name} was never written, "
                    f"and was read as {item.fillvalue}. If its writer stopped early, run it again"
                )
            self.unread.pop(name, None)
            return item[()]
        from scipy.sparse import csc_array, csr_array

        self.unread.pop(f"{name}/shape", None)
        parts = tuple(self._values(f"{name}/{part}") for part in SPARSE_PARTS)
        kinds = (item.attrs.get(key) for key in ("encoding-type", "format", "h5sparse_format"))
        matrix = (csr_array if "csr" in str(list(kinds)) else csc_array)(parts, _shape_of(item))
        matrix.check_format()
        return matrix

    def _columns_under(self, folder: str, n_rows: int) -> list[pl.Series]:
        return [
            as_series(name.rpartition("/")[2], self._values(name))
            for name, item in list(self.unread.items())
            if name.rpartition("/")[0] == folder and item.shape == (n_rows,)
        ]

    def _around(self, name: str) -> Table:
        """Make a table of an array, and of the vectors that have an entry for each of its rows."""
        matrix, folder = self._values(name), name.rpartition("/")[0]
        if f"{name}/barcodes" in self.items or "col_attrs" in self.items:
            return self._of_cells(name, matrix.T)
        if matrix.dtype.names:
            return from_arrays({name: matrix}, None)
        if matrix.ndim == 1:  # Vectors of one length are the columns of a table.
            self.unread = {
                each: item for each, item in self.items.items() if each in (name, *self.unread)
            }
            return typed_table(self._columns_under(folder, len(matrix)))
        rows = matrix.reshape(len(matrix), -1) if matrix.ndim > 2 else matrix
        table = matrix_table(name, rows, self._columns_under(folder, matrix.shape[0]))
        if matrix.ndim > 2:
            table.notes.append(f"flattened each entry of shape {matrix.shape[1:]} to a row")
        return table

    def _of_cells(self, name: str, matrix: Any) -> Table:
        paths = (each.format(name) for each in GENE_NAMES)
        path = next((each for each in paths if each in self.unread), None)
        genes = as_series("", self._values(path)).cast(pl.String).to_list() if path else []
        folder = "col_attrs" if "col_attrs" in self.items else name
        cells = self._columns_under(folder, matrix.shape[0])
        table = gene_table(name, matrix, cells, genes)
        table.notes.append("this file has a column for each cell, so the matrix was transposed")
        return table
