"""Opening a file or standard input, and telling its format from its first bytes."""

import bz2
import gzip
import io
import lzma
import re
import sys
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import polars as pl

from gpu_lgbqpc.tables.formats import (
    arff,
    arrays,
    clouds,
    documents,
    fcs,
    frames,
    hdf5,
    matlab,
    matrices,
    parquet,
    tensors,
    tenx,
    words,
)
from gpu_lgbqpc.tables.formats.excel import read_workbook
from gpu_lgbqpc.tables.formats.refusals import refuse_unread, refuse_zipped
from gpu_lgbqpc.tables.records import ReadOptions, Table, TableError
from gpu_lgbqpc.tables.sizes import MAX_BYTES, check_bytes, expansion_limit
from gpu_lgbqpc.tables.text.delimited import split_text
from gpu_lgbqpc.tables.text.encoding import to_utf8

PACKERS: dict[tuple[bytes, ...], Callable[..., Any]] = {
    (b"\x1f\x8b",): gzip.open,
    tuple(b"BZh%d1AY" % level for level in range(1, 10)): bz2.open,
    (b"\xfd7zXZ",): lzma.open,
}
ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
CHUNK_BYTES, MAX_CAUSE = 2**24, 200
DAMAGE = EOFError, gzip.BadGzipFile, lzma.LZMAError, zipfile.BadZipFile, zlib.error
ENDS_EARLY = re.compile(
    r"(?i)truncated|could not read bytes|\bEOF\b|unexpected end|fill whole buffer"
)


def open_table(path: str, options: ReadOptions) -> Table:
    """Read the cells of a file, of a 10x folder, or of standard input for "-"."""
    if path != "-" and (bundle := tenx.find_bundle(Path(path))):
        files = {each: _read_bytes(str(each)) for each in bundle if each}
        with _reading("10x Genomics"):
            return tenx.read_tenx(bundle, lambda each: _unpack(files[each]))
    data = _read_bytes(path)
    with _reading("a table"):
        return _by_format(_unpack(data), options)


def files_of(path: str) -> list[str]:
    """List the files that reading a path opens."""
    return [str(each) for each in tenx.find_bundle(Path(path)) or [path] if each]


@contextmanager
def _reading(kind: str) -> Iterator[None]:
    """Explain any library's error. Only some show that the fault is the file's."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (TableError, ImportError):
        raise
    except MemoryError as error:
        raise TableError(
            f"Memory ran out while the file was read as {kind}. If it is large, take a sample. "
            "If it is small, a length in it is wrong: export or copy it again."
        ) from error
    except (Exception, pl.exceptions.PanicException) as error:
        cause = " ".join(str(error).split())[:MAX_CAUSE] or type(error).__name__
        if isinstance(error, DAMAGE) or ENDS_EARLY.search(cause):
            raise TableError(
                f"The file is damaged or cut short ({cause}). Export or copy it again."
            ) from error
        cause = f"it lacks {cause}" if isinstance(error, KeyError) else cause
        raise TableError(
            f"The file cannot be read as {kind} ({cause}). If its own program opens it, export "
            "it from there as CSV or Parquet."
        ) from error


def _read_bytes(path: str) -> bytes:
    if path == "-":
        return _read_limited(sys.stdin.buffer, MAX_BYTES)
    if Path(path).is_dir():
        raise TableError(
            "This is a folder, with no matrix.mtx and barcodes.tsv. Name a file, or give "
            "--scheduler for a Parquet folder."
        )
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


def _by_sheet(read: Callable[[bytes, str | None], Table]) -> Callable[[bytes, ReadOptions], Table]:
    return lambda data, options: read(data, options.sheet)


BINARY_FORMATS = (
    Format("Excel", _begins(OLD_EXCEL), read_workbook),
    Format("Parquet", parquet.is_parquet, _plainly(parquet.read_parquet)),
    Format("Arrow", frames.is_arrow, _plainly(frames.read_arrow)),
    Format("NumPy", _begins(b"\x93NUMPY"), _plainly(arrays.read_npy)),
    Format("MATLAB", matlab.is_mat, _by_sheet(matlab.read_mat)),
    Format("HDF5", hdf5.is_hdf5, _by_sheet(hdf5.read_hdf5)),
    Format("safetensors", tensors.SAFETENSORS.match, _by_sheet(tensors.read_safetensors)),
    Format("FCS", fcs.BEGINNING.match, _by_sheet(fcs.read_fcs)),
    Format("PLY", clouds.PLY.match, _plainly(clouds.read_ply)),
    Format("LAS", clouds.LAS.match, _plainly(clouds.read_las)),
    Format("PCD", clouds.PCD.match, _plainly(clouds.read_pcd)),
    Format("word vectors", words.are_binary_vectors, _plainly(words.read_word_vectors)),
    Format("vecs", tensors.vecs_item_bytes, _plainly(tensors.read_vecs)),
)
TEXT_FORMATS = (
    Format("ARFF", arff.BEGINNING.match, lambda data, _: arff.read_arff(data.decode())),
    Format("Matrix Market", _begins(b"%%MatrixMarket"), _plainly(matrices.read_matrix_market)),
    Format("JSON", documents.JSON_BEGINNING.match, _plainly(documents.read_json)),
    Format("LIBSVM", matrices.is_libsvm, _plainly(matrices.read_libsvm)),
    Format("word vectors", words.are_text_vectors, _plainly(words.read_word_vectors)),
)


def _read_as(kind: Format, data: bytes, options: ReadOptions) -> Table:
    with _reading(kind.name):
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
        if len(names) != 1 or (data := _unpack(archive.read(names[0]))).startswith(ZIP):
            raise TableError("This archive does not hold a single table. Unpack it first.")
    if kind := next((each for each in BINARY_FORMATS if each.is_it(data)), None):
        return _read_as(kind, data, options)
    return _read_text(data, options)


def _zipped_format(archive: zipfile.ZipFile, names: list[str]) -> Format | None:
    if {"format.npy", "shape.npy", "data.npy"} <= set(names):
        return Format("a sparse matrix of SciPy", bool, _plainly(matrices.read_sparse_npz))
    if {f"{part}.npy" for part in matrices.CSR_PARTS} <= set(names):
        return Format(
            "a sparse matrix of SciPy", bool, lambda _, _options: matrices.read_csr_parts(archive)
        )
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
