"""MATLAB's sparse matrices, structs and cells, in both kinds of file."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat
from scipy.sparse import csc_array

from gpu_lgbqpc.tables.columns.features import Choice, read_dataset
from gpu_lgbqpc.tables.records import ReadOptions, TableError

X = np.random.default_rng(0).normal(size=(30, 3)).clip(0)
LABELS = np.arange(30.0)[:, None] % 3


def put(group, name, value):
    """Store a value as MATLAB 7.3 does."""
    if isinstance(value, dict):
        item, kind = group.create_group(name), "struct"
        for field, each in value.items():
            put(item, field, each)
    elif isinstance(value, csc_array):
        item, kind = group.create_group(name), "double"
        item.attrs["MATLAB_sparse"] = np.uint64(value.shape[0])
        item.update(data=value.data, ir=np.uint64(value.indices), jc=np.uint64(value.indptr))
    elif isinstance(value, str):
        item, kind = group.create_dataset(name, data=np.uint16([[*value.encode()]]).T), "char"
    elif value.dtype == object:
        inner = group.file.require_group("#refs#").create_dataset("a", data=value[0].T)
        item, kind = group.create_dataset(name, data=[[inner.ref]], dtype=h5py.ref_dtype), "cell"
    else:
        item, kind = group.create_dataset(name, data=value.T), "double"
    item.attrs["MATLAB_class"] = np.bytes_(kind)


@pytest.fixture(params=["5", "7.3", "7.0", "another writer"])
def read(request, tmp_path):
    def save_and_read(variables, sheet=None):
        path = tmp_path / "in.mat"
        if request.param == "5":
            savemat(path, variables)
        else:
            with h5py.File(path, "w", userblock_size=512) as file:
                for name, value in variables.items():
                    put(file, name, value)
            with path.open("r+b") as file:
                file.write(f"MATLAB {request.param} MAT-file".encode().ljust(124) + b"\0\2IM")
        return read_dataset(path, ReadOptions(sheet=sheet), Choice())

    return save_and_read


@pytest.mark.parametrize(
    "variables",
    [
        {"fea": csc_array(X), "gnd": LABELS},
        {"set": {"inner": {"X": X}, "title": "long " * 99}, "gnd": LABELS},
        {"set": {"counts": csc_array(X)}, "gnd": LABELS},
    ],
    ids=["sparse", "struct", "both"],
)
def test_the_matrix_is_found(read, variables):
    dataset = read(variables)
    np.testing.assert_array_equal(dataset.X, X)
    assert dataset.left_out == {"gnd": "a separate array"}


def test_labels_beside_a_cell_array_are_not_clustered(read):
    views = np.empty(1, object)
    views[0] = X
    with pytest.raises(TableError, match=r"\['views'\] cannot be read.*--sheet gnd"):
        read({"views": views, "gnd": LABELS})
    assert "'views'" in read({"views": views, "gnd": LABELS}, "gnd").table.notes[0]
