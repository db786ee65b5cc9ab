"""Typed formats: Parquet, NumPy's .npy and .npz, and MATLAB's .mat."""

import io
import math
import zipfile
from typing import IO, Any

import numpy as np
import polars as pl

from cpu_fallback.arrays import Reals
from gpu_lgbqpc.tables.extras import import_extra
from gpu_lgbqpc.tables.records import Table, TableError, by_position, check_bytes, check_size

LIKELY_NAMES = ("x", "data", "fea", "features")


def _table(columns: list[pl.Series]) -> Table:
    lines = np.arange(1, len(columns[0]) + 1 if columns else 1)
    return Table(
        by_position(columns), lines, [column.name for column in columns], "row", is_typed=True
    )


def read_parquet(data: bytes) -> Table:
    scan = pl.scan_parquet(io.BytesIO(data))
    check_size(scan.select(pl.len()).collect().item(), len(scan.collect_schema()))
    return from_frame(scan.collect())


def from_frame(frame: pl.DataFrame) -> Table:
    return _table([part for column in frame for part in _unpack_vectors(column)])


def _unpack_vectors(column: pl.Series) -> list[pl.Series]:
    """Give a column of equally long vectors, such as embeddings, as one column an entry."""
    if not isinstance(column.dtype, pl.List | pl.Array) or not column.dtype.inner.is_numeric():
        return [column]
    lists = column.cast(pl.List(column.dtype.inner))
    lengths = lists.list.len().drop_nulls().unique()
    if len(lengths) != 1 or not lengths[0]:
        return [column]
    check_size(len(column), lengths[0])
    return [lists.list.get(at).alias(f"{column.name}_{at + 1}") for at in range(lengths[0])]


def _load_array(file: IO[bytes]) -> Reals:
    version = np.lib.format.read_magic(file)
    read_header = (
        np.lib.format.read_array_header_1_0
        if version == (1, 0)
        else np.lib.format.read_array_header_2_0
    )
    shape, _, dtype = read_header(file)
    check_bytes(math.prod(shape) * dtype.itemsize)
    if dtype.hasobject:
        return np.empty(0, object)  # Loading it would run a pickle.
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def read_npy(data: bytes) -> Table:
    return from_arrays({"": _load_array(io.BytesIO(data))}, None)


def read_npz(archive: zipfile.ZipFile, wanted: str | None) -> Table:
    names = [name for name in archive.namelist() if name.endswith(".npy")]
    return from_arrays({name[:-4]: _load_array(archive.open(name)) for name in names}, wanted)


def read_mat(data: bytes, wanted: str | None) -> Table:
    if data.startswith(b"MATLAB 7.3"):
        h5py = import_extra("h5py", "matlab", "Reading a MATLAB 7.3 file")
        with h5py.File(io.BytesIO(data)) as file:
            sets = {name: item for name, item in file.items() if isinstance(item, h5py.Dataset)}
            check_bytes(sum(item.size * 8 for item in sets.values()))
            return from_arrays(
                {name: np.transpose(item[()]) for name, item in sets.items()}, wanted
            )

    from scipy.io import loadmat, whosmat

    check_bytes(sum(math.prod(shape) * 8 for _, shape, _ in whosmat(io.BytesIO(data))))
    found: dict[str, Any] = loadmat(io.BytesIO(data))
    dense = {
        name: value.toarray() if hasattr(value, "toarray") else value
        for name, value in found.items()
    }
    return from_arrays({name: value for name, value in dense.items() if name[:2] != "__"}, wanted)


def _columns(name: str, array: Reals) -> list[pl.Series]:
    if array.dtype.names:
        return [column for part in array.dtype.names for column in _columns(part, array[part])]
    if array.dtype.kind == "f":
        array = array.astype(np.float32 if array.dtype.itemsize <= 4 else np.float64, copy=False)
    array = array.astype(
        str if array.dtype.kind in "Sc" else array.dtype.newbyteorder("="), copy=False
    )
    if array.ndim == 1:
        return [pl.Series(name, array)]
    check_size(len(array), math.prod(array.shape[1:]))
    return [pl.Series("", column) for column in array.reshape(len(array), -1).T]


def from_arrays(arrays: dict[str, Reals], wanted: str | None) -> Table:
    """Take the largest matrix, and beside it each vector of as many rows, such as true labels."""
    usable = {
        name: array.ravel() if array.ndim == 2 and 1 in array.shape and len(arrays) > 1 else array
        for name, array in arrays.items()
        if array.ndim and array.size and not array.dtype.hasobject
    }
    if not usable:
        raise TableError("The file holds no array of numbers. Save a matrix of one row a point.")
    if wanted is not None and wanted not in usable:
        raise TableError(f"There is no array {wanted!r}. --sheet takes one of {list(usable)}.")
    main = wanted or max(
        usable,
        key=lambda name: (usable[name].ndim > 1, name.lower() in LIKELY_NAMES, usable[name].size),
    )
    matrix = usable[main]
    beside = [
        name for name, array in usable.items() if name != main and array.shape == matrix.shape[:1]
    ]
    columns = _columns(main, matrix)
    table = _table(
        [*columns, *(column for name in beside for column in _columns(name, usable[name]))]
    )
    if matrix.ndim > 1:
        table.set_aside = dict.fromkeys(range(len(columns), table.cells.width), "a separate array")
    if unused := [name for name in arrays if name != main and name not in beside]:
        table.notes.append(f"read the array {main!r} and not {unused}; --sheet names another")
    if matrix.ndim > 2:
        table.notes.append(f"flattened each entry of shape {matrix.shape[1:]} to a row")
    return table
