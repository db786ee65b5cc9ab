"""Opening a file or standard input, and telling its format from its first bytes."""

import bz2
import gzip
import io
import lzma
import sys
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import polars as pl

from gpu_lgbqpc.tables import arff, arrays, matlab, parquet
from gpu_lgbqpc.tables.delimited import split_text
from gpu_lgbqpc.tables.encoding import to_utf8
from gpu_lgbqpc.tables.excel import read_workbook
from gpu_lgbqpc.tables.records import (
    MOST_BYTES,
    ReadOptions,
    Table,
    TableError,
    check_bytes,
    expansion_limit,
)

PACKERS: dict[tuple[bytes, ...], Callable[..., Any]] = {
    (b"\x1f\x8b",): gzip.open,
    tuple(b"BZh%d1AY" % level for level in range(1, 10)): bz2.open,
    (b"\xfd7zXZ",): lzma.open,
}
OLD_EXCEL = b"\xd0\xcf\x11\xe0"
CHUNK_BYTES = 2**24


def open_table(path: str, options: ReadOptions) -> Table:
    """Read the cells of a file, or of standard input for "-"."""
    data = _read_bytes(path)
    try:
        return _by_format(_unpack(data), options)
    except (TableError, ImportError, MemoryError):
        raise
    except (Exception, pl.exceptions.PanicException) as error:  # Each library has its own errors.
        raise TableError(
            f"The file is damaged or cut short ({error}). Export or copy it again."
        ) from error


def _read_bytes(path: str) -> bytes:
    if path == "-":
        return _read_limited(sys.stdin.buffer, MOST_BYTES)
    if Path(path).is_dir():
        raise TableError("This is a folder. Name a file, or give --scheduler for a Parquet folder.")
    with Path(path).open("rb") as file:
        check_bytes(Path(path).stat().st_size)
        return file.read() if Path(path).is_file() else _read_limited(file, MOST_BYTES)


def _read_limited(file: Any, limit: int) -> bytes:
    whole = io.BytesIO()
    while chunk := file.read(CHUNK_BYTES):
        check_bytes(whole.tell() + len(chunk), limit)
        whole.write(chunk)
    return whole.getvalue()


def _unpack(data: bytes) -> bytes:
    for marks, opener in PACKERS.items():
        if data.startswith(marks):
            return _read_limited(opener(io.BytesIO(data)), expansion_limit(len(data)))
    return data


def _by_format(data: bytes, options: ReadOptions) -> Table:
    if data.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        check_bytes(sum(item.file_size for item in archive.infolist()), expansion_limit(len(data)))
        names = [name for name in archive.namelist() if name[-1:] != "/" and "__MACOSX" not in name]
        if any(name.endswith(".npy") for name in names):
            return arrays.read_npz(archive, options.sheet)
        if any(name.startswith("xl/") or name == "content.xml" for name in names):
            return read_workbook(data, options)
        if len(names) != 1 or (data := archive.read(names[0])).startswith(b"PK\x03\x04"):
            raise TableError("This archive does not hold a single table. Unpack it first.")
    if data.startswith(OLD_EXCEL):
        return read_workbook(data, options)
    if data.startswith(b"PAR1") and (data.endswith(b"PAR1") or b"\0" in data[:256]):
        return parquet.read_parquet(data)
    if data.startswith(b"\x93NUMPY"):
        return arrays.read_npy(data)
    if matlab.is_mat(data):
        return matlab.read_mat(data, options.sheet)

    data, notes = to_utf8(data, options.encoding)
    if not data or data.isspace():
        raise TableError("The file is empty. Check the step that wrote it.")
    table = (
        arff.read_arff(data.decode()) if arff.BEGINNING.match(data) else split_text(data, options)
    )
    table.notes[:0] = notes
    return table
