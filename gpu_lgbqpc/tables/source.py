"""Opening a file or standard input, and telling its format from its first bytes."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from gpu_lgbqpc.tables.formats import (
    arff,
    arrays,
    frames,
    hdf5,
    instruments,
    matlab,
    matrices,
    parquet,
    words,
)
from gpu_lgbqpc.tables.formats.excel import read_workbook
from gpu_lgbqpc.tables.formats.refusals import refuse_unread, refuse_zipped
from gpu_lgbqpc.tables.records import (
    MAX_BYTES,
    ReadOptions,
    Table,
    TableError,
    check_bytes,
    expansion_limit,
)
from gpu_lgbqpc.tables.text.delimited import split_text
from gpu_lgbqpc.tables.text.encoding import to_utf8

PACKERS: dict[tuple[bytes, ...], Callable[..., Any]] = {
    (b"\x1f\x8b",): gzip.open,
    tuple(b"BZh%d1AY" % level for level in range(1, 10)): bz2.open,
    (b"\xfd7zXZ",): lzma.open,
}
ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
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
        return _read_limited(sys.stdin.buffer, MAX_BYTES)
    if Path(path).is_dir():
        raise TableError("This is a folder. Name a file, or give --scheduler for a Parquet folder.")
    with Path(path).open("rb") as file:
        check_bytes(Path(path).stat().st_size)
        return file.read() if Path(path).is_file() else _read_limited(file, MAX_BYTES)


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


class Format(NamedTuple):
    name: str
    is_it: Callable[[bytes], object]
    read: Callable[[bytes, ReadOptions], Table]


def _begins(*marks: bytes) -> Callable[[bytes], bool]:
    return lambda data: data.startswith(marks)


def _plainly(read: Callable[[bytes], Table]) -> Callable[[bytes, ReadOptions], Table]:
    return lambda data, _options: read(data)


BINARY_FORMATS = (
    Format("Excel", _begins(OLD_EXCEL), read_workbook),
    Format("Parquet", parquet.is_parquet, _plainly(parquet.read_parquet)),
    Format("Arrow", frames.is_arrow, _plainly(frames.read_arrow)),
    Format("NumPy", _begins(b"\x93NUMPY"), _plainly(arrays.read_npy)),
    Format("MATLAB", matlab.is_mat, lambda data, options: matlab.read_mat(data, options.sheet)),
    Format("HDF5", hdf5.is_hdf5, lambda data, options: hdf5.read_hdf5(data, options.sheet)),
    Format("FCS", re.compile(rb"FCS\d\.\d  ").match, _plainly(instruments.read_fcs)),
    Format("PLY", re.compile(rb"ply\r?\n").match, _plainly(instruments.read_ply)),
    Format("LAS", re.compile(rb"(?s)LASF.{20}\x01").match, _plainly(instruments.read_las)),
    Format("PCD", instruments.is_pcd, _plainly(instruments.read_pcd)),
    Format("word vectors", words.are_binary_vectors, _plainly(words.read_word_vectors)),
)
TEXT_FORMATS = (
    Format("ARFF", arff.BEGINNING.match, lambda data, _: arff.read_arff(data.decode())),
    Format("Matrix Market", _begins(b"%%MatrixMarket"), _plainly(matrices.read_matrix_market)),
    Format("JSON", frames.JSON_BEGINNING.match, _plainly(frames.read_json)),
    Format("LIBSVM", matrices.is_libsvm, _plainly(matrices.read_libsvm)),
    Format("word vectors", words.are_text_vectors, _plainly(words.read_word_vectors)),
)


def _read_as(kind: Format, data: bytes, options: ReadOptions) -> Table:
    table = kind.read(data, options)
    table.format = kind.name if table.format == "text" else table.format
    return table


def _by_format(data: bytes, options: ReadOptions) -> Table:
    if data.startswith(ZIP):
        archive = zipfile.ZipFile(io.BytesIO(data))
        check_bytes(sum(item.file_size for item in archive.infolist()), expansion_limit(len(data)))
        names = [name for name in archive.namelist() if name[-1:] != "/" and "__MACOSX" not in name]
        refuse_zipped(names)
        if kind := _zipped_format(archive, names):
            return _read_as(kind, data, options)
        if len(names) != 1 or (data := archive.read(names[0])).startswith(ZIP):
            raise TableError("This archive does not hold a single table. Unpack it first.")
    if kind := next((each for each in BINARY_FORMATS if each.is_it(data)), None):
        return _read_as(kind, data, options)
    return _read_text(data, options)


def _zipped_format(archive: zipfile.ZipFile, names: list[str]) -> Format | None:
    if {"format.npy", "shape.npy", "data.npy"} <= set(names):
        return Format("a sparse matrix of SciPy", bool, _plainly(matrices.read_sparse_npz))
    if any(name.endswith(".npy") for name in names):
        return Format("NumPy", bool, lambda _, options: arrays.read_npz(archive, options.sheet))
    if any(name.startswith("xl/") or name == "content.xml" for name in names):
        return Format("a spreadsheet", bool, read_workbook)
    return None


def _read_text(data: bytes, options: ReadOptions) -> Table:
    """A user who names the separator has said that this is delimited text."""
    is_declared = options.separator is not None
    if not is_declared:
        refuse_unread(data)
    text, notes = to_utf8(data, options.encoding)
    if not text or text.isspace():
        raise TableError("The file is empty. Check the step that wrote it.")
    if not is_declared and text is not data:
        refuse_unread(text)
    kinds = TEXT_FORMATS[: 1 if is_declared else None]
    kind = next((each for each in kinds if each.is_it(text)), Format("text", bool, split_text))
    table = _read_as(kind, text, options)
    table.notes[:0] = notes
    return table
