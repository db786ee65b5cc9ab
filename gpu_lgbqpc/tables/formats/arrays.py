"""Files of named arrays: NumPy's .npy and .npz, and the choice among such arrays."""

import io
import math
import zipfile
from typing import IO

import numpy as np
import polars as pl

from gpu_lgbqpc.core.arrays import Reals
from gpu_lgbqpc.tables.records import Table, TableError, listed, typed_table
from gpu_lgbqpc.tables.sizes import check_array, check_size, check_whole

LIKELY_NAMES = ("x", "data", "fea", "features")


def _checked_type(file: IO[bytes], size: int) -> np.dtype:
    """Hold an .npy of `size` bytes to its header."""
    version = np.lib.format.read_magic(file)
    read_header = (
        np.lib.format.read_array_header_1_0
        if version == (1, 0)
        else np.lib.format.read_array_header_2_0
    )
    shape, _, dtype = read_header(file)
    if not dtype.hasobject:
        check_whole(shape, math.prod(shape) * dtype.itemsize, size - file.tell())
        check_array(shape, dtype.itemsize or 1)
    return dtype


def _load_array(file: IO[bytes], size: int) -> Reals:
    if _checked_type(file, size).hasobject:
        return np.empty(0, object)  # Loading it would run a pickle.
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def _members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    return [each for each in archive.infolist() if each.filename.endswith(".npy")]


def check_members(archive: zipfile.ZipFile) -> None:
    for member in _members(archive):
        _checked_type(archive.open(member), member.file_size)


def read_npy(data: bytes) -> Table:
    return from_arrays({"": _load_array(io.BytesIO(data), len(data))}, None)


def load_members(archive: zipfile.ZipFile) -> dict[str, Reals]:
    return {
        member.filename[:-4]: _load_array(archive.open(member), member.file_size)
        for member in _members(archive)
    }


def read_npz(archive: zipfile.ZipFile, wanted: str | None) -> Table:
    return from_arrays(load_members(archive), wanted)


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
        key=lambda name: (usable[name].ndim > 1, _is_likely(name), usable[name].size),
    )
    matrix = usable[main]
    unread = [name for name, array in arrays.items() if array.dtype.hasobject]
    if unread and wanted is None and matrix.ndim == 1 and not matrix.dtype.names:
        raise TableError(
            f"{unread} cannot be read as numbers, which leaves only the vector {main!r}. Save the "
            f"points as a plain matrix, or give --sheet {main} to cluster that vector."
        )
    beside = [
        name for name, array in usable.items() if name != main and array.shape == matrix.shape[:1]
    ]
    columns = _columns(main, matrix)
    table = typed_table(
        [*columns, *(column for name in beside for column in _columns(name, usable[name]))]
    )
    if matrix.ndim > 1:
        table.set_aside = dict.fromkeys(range(len(columns), table.cells.width), "a separate array")
    if unused := [name for name in arrays if name != main and name not in beside]:
        table.notes.append(f"read the array {main!r} and not {unused}; --sheet names another")
    if matrix.ndim > 2:
        table.notes.append(f"flattened each entry of shape {matrix.shape[1:]} to a row")
    return table


def array_named(wanted: str, paths: list[str]) -> str:
    """Find an array by its path, or by the last part of that."""
    wanted = wanted.strip("/")
    if found := [path for path in paths if wanted in (path, path.rpartition("/")[2])]:
        return wanted if wanted in found else found[0]
    raise TableError(f"There is no array {wanted!r}. --sheet takes one of {listed(paths, 20)}.")


def _is_likely(name: str) -> bool:
    return name.rpartition(".")[2].lower() in LIKELY_NAMES
