"""MATLAB's .mat files. A struct's fields become arrays named struct.field."""

import io
import re
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from gpu_lgbqpc.core.arrays import Reals
from gpu_lgbqpc.inputs.sparse import as_compressed_rows
from gpu_lgbqpc.tables.extras import import_extra
from gpu_lgbqpc.tables.formats.arrays import from_arrays
from gpu_lgbqpc.tables.formats.hdf5 import check_stored, opened
from gpu_lgbqpc.tables.records import Table
from gpu_lgbqpc.tables.sizes import check_array, check_bytes
from gpu_lgbqpc.tables.trial import check_survives

HDF5_MARK = slice(512, 520), b"\x89HDF\r\n\x1a\n"
NUMBER_CLASSES = re.compile(r"double|single|logical|u?int\d+")
# Stands for a variable that holds no plain numbers, such as a cell array.
UNREADABLE = np.empty(1, object)
MAX_NESTING = 8
Named: TypeAlias = Iterator[tuple[str, Reals]]


def is_mat(data: bytes) -> bool:
    """The header's text is free, and is followed by a version and a mark of the byte order."""
    marks = b"\0\1IM", b"\0\2IM", b"\1\0MI", b"\2\0MI"
    return data[124:128] in marks or data.startswith((b"MATLAB 5", b"MATLAB 7"))


def read_mat(data: bytes, wanted: str | None) -> Table:
    from scipy.io.matlab import matfile_version

    is_hdf5 = data[HDF5_MARK[0]] == HDF5_MARK[1] or matfile_version(io.BytesIO(data))[0] == 2
    return from_arrays(_read_hdf5(data) if is_hdf5 else _read_classic(data), wanted)


def _read_classic(data: bytes) -> dict[str, Reals]:
    from scipy.io import loadmat, whosmat

    for _, shape, _ in whosmat(io.BytesIO(data)):
        check_array(shape)
    check_survives(lambda: loadmat(io.BytesIO(data)), len(data), "the MATLAB reader")
    variables = {name: each for name, each in loadmat(io.BytesIO(data)).items() if name[:2] != "__"}
    return dict(pair for name, value in variables.items() for pair in _classic_arrays(name, value))


def _classic_arrays(name: str, value: Any) -> Named:
    if hasattr(value, "toarray"):
        yield name, _dense(value)
    elif value.dtype.names and value.size == 1:
        for part in value.dtype.names:
            yield from _classic_arrays(f"{name}.{part}", value[part].item())
    else:
        yield name, value


def _dense(matrix: Any) -> Reals:
    check_array(matrix.shape)
    return as_compressed_rows(matrix).toarray()


def _read_hdf5(data: bytes) -> dict[str, Reals]:
    h5py = import_extra("h5py", "matlab", "Reading a MATLAB 7.3 file")
    with opened(h5py, data) as file:
        arrays, size = {}, 0
        for name, array in _hdf5_members(h5py, file, ""):
            check_bytes(size := size + array.nbytes)
            arrays[name] = array
        return arrays


def _hdf5_members(h5py: Any, group: Any, prefix: str) -> Named:
    for key in group:
        if key.startswith("#"):  # MATLAB's own store for the contents of cells.
            continue
        name = prefix + key
        # A link could lead to another file, or in a circle.
        if (
            not isinstance(group.get(key, getlink=True), h5py.HardLink)
            or prefix.count(".") > MAX_NESTING
        ):
            yield name, UNREADABLE
        elif "MATLAB_sparse" in (item := group[key]).attrs:
            yield name, _hdf5_sparse(item)
        elif isinstance(item, h5py.Group):
            yield from _hdf5_members(h5py, item, f"{name}.")
        else:
            yield name, _hdf5_array(item)


def _hdf5_array(item: Any) -> Reals:
    """MATLAB writes columns first, and stores text and objects as integers too."""
    kind = item.attrs.get("MATLAB_class", "double")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    if item.attrs.get("MATLAB_empty"):
        return np.empty(0)
    if not NUMBER_CLASSES.fullmatch(kind) or item.dtype.kind not in "biuf":
        return UNREADABLE
    check_stored(item)
    return np.transpose(item[()])


def _hdf5_sparse(group: Any) -> Reals:
    from scipy.sparse import csc_array

    for part in group.values():
        check_stored(part)
    starts = group["jc"][()].astype(np.int64)
    shape = int(group.attrs["MATLAB_sparse"]), len(starts) - 1
    if "data" not in group:  # Every entry is 0.
        return _dense(csc_array(shape))
    return _dense(csc_array((group["data"][()], group["ir"][()].astype(np.int64), starts), shape))
