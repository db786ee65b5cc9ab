"""Every input and output format gives the labels of the plain CSV."""

import gzip
import sys
import zipfile
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import h5py
import numpy as np
import polars as pl
import pytest
import xlsxwriter
from python_calamine import CalamineWorkbook
from scipy.io import savemat

from benchmarks.data import topics


def write_input(name, table):
    X, kinds = table["east", "north"].to_numpy(), table["kind"].rank("dense").to_numpy()
    if name == "in.parquet":
        table.write_parquet(name)
    elif name == "vectors.parquet":
        pl.DataFrame({"embedding": X}).write_parquet(name)
    elif name == "in.npy":
        np.save(name, X.astype(">f8"))
    elif name == "fields.npy":
        np.save(name, table.to_numpy(structured=True))
    elif name == "in.npz":
        np.savez_compressed(name, y=kinds, X=X, version=3)
    elif name == "in.mat":
        savemat(name, {"gt": kinds, "fea": X})
    elif name == "hdf5.mat":
        with h5py.File(name, "w", userblock_size=512) as file:
            file["data"] = X.T
        with Path(name).open("r+b") as file:
            file.write(b"MATLAB 7.3 MAT-file")
    elif name == "in.xlsx":
        with xlsxwriter.Workbook(name) as book:
            book.add_worksheet("About").write(0, 0, "Notes")
            table.write_excel(book, "Data", position="B3")
    elif name == "in.zip":
        with zipfile.ZipFile(name, "w") as archive:
            archive.write("in.csv")
    elif name == "in.arff":
        head = "% note\n@RELATION r\n@attribute 'the east' real\n@attribute n numeric\n"
        rows = [f"{x!r},{y!r},'1'" if x > 9 else f"{{0 {x!r}, 1 {y!r}}}" for x, y in X.tolist()]
        Path(name).write_text(head + "@attribute class {0,1}\n@data\n" + "\n".join(rows))
    else:
        np.savetxt(name, X, header="east north")


NAMES = ["in.parquet", "vectors.parquet", "in.npy", "fields.npy", "in.npz", "in.mat", "hdf5.mat"]


@pytest.mark.parametrize("name", [*NAMES, "in.xlsx", "in.zip", "in.arff", "in.txt", "in.txt.gz"])
def test_inputs(lgbqpc, table, name):
    write_input(name, table)
    result = lgbqpc("cluster", name)
    assert "columns   2:" in result.err
    assert result.frame()["cluster"].equals(lgbqpc("cluster", "in.csv").frame()["cluster"])


@pytest.mark.parametrize("name", [*NAMES, "in.xlsx", "in.zip"])
def test_truncated_inputs(lgbqpc, table, name):
    write_input(name, table)
    Path(name).write_bytes(Path(name).read_bytes()[:900])
    assert "cut short" in lgbqpc("cluster", name, code=1).err


def test_arrays_and_sheets_by_name(lgbqpc, table):
    write_input("in.npz", table)
    write_input("in.xlsx", table)
    assert "ARI 100.00" in lgbqpc("cluster", "in.npz", "--truth", "y").err
    assert "['About', 'Data']" in lgbqpc("cluster", "in.xlsx", "--sheet", "Other", code=1).err
    assert "No column holds" in lgbqpc("cluster", "in.xlsx", "--sheet", "About", code=1).err


def test_the_parts_of_a_sparse_matrix_with_labels_beside_them(lgbqpc):
    X, truth = topics(400, 2000, count=4, on_topic=0.8)
    parts = {name: getattr(X, name) for name in ("data", "indices", "indptr", "shape")}
    np.savez("in.npz", y=truth, **parts)
    told = lgbqpc("cluster", "in.npz", "--truth", "y", "--metric", "cosine", "-o", "out.csv").err
    assert "rows      400" in told
    assert "ARI 100.00" in told
    np.savez("columns.npz", **parts | {"shape": (2000, 400)})
    assert "save_npz" in lgbqpc("cluster", "columns.npz", code=1).err
    np.savez("wild.npz", **parts | {"indices": X.indices + 10**6})
    assert "no valid sparse matrix" in lgbqpc("cluster", "wild.npz", code=1).err


def test_pickled_arrays_are_not_loaded(lgbqpc):
    np.save("objects.npy", np.array([[1, None]]))
    assert "no array of numbers" in lgbqpc("cluster", "objects.npy", code=1).err


def test_a_huge_sparse_sheet_is_refused(lgbqpc):
    with xlsxwriter.Workbook("far.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", 1)
        sheet.write("XFD1048576", 1)
    assert "past the limit" in lgbqpc("cluster", "far.xlsx", code=1).err


def test_a_missing_extra_is_named(lgbqpc, table, monkeypatch):
    write_input("in.xlsx", table)
    for module in ("python_calamine", "xlsxwriter"):
        monkeypatch.setitem(sys.modules, module, None)
    assert "[excel]" in lgbqpc("cluster", "in.xlsx", code=1).err
    assert "[excel]" in lgbqpc("cluster", "in.csv", "-o", "out.xlsx", code=1).err


def read_sheet(name):
    return CalamineWorkbook.from_path(name).get_sheet_by_index(0).to_python()


READERS = {
    "out.csv": pl.read_csv,
    "out.TSV": lambda name: pl.read_csv(name, separator="\t"),
    "out.csv.gz": lambda name: pl.read_csv(gzip.decompress(Path(name).read_bytes())),
    "out.parquet": pl.read_parquet,
    "out.npy": lambda name: pl.DataFrame(np.load(name)),
    "out.xlsx": lambda name: pl.DataFrame(read_sheet(name)[1:], read_sheet(name)[0], orient="row"),
}


@pytest.mark.parametrize("name", READERS)
def test_outputs(lgbqpc, table, name):
    expected = lgbqpc("cluster", "in.csv").frame()
    assert lgbqpc("cluster", "in.csv", "-o", name).out == ""
    found = READERS[name](name)
    assert found.columns == expected.columns
    assert found["kind"].equals(expected["kind"])
    np.testing.assert_allclose(found.drop("kind"), expected.drop("kind"), rtol=1e-15)


@pytest.mark.parametrize("name", READERS)
def test_every_parquet_type_can_be_written(lgbqpc, name):
    others = {"day": date(2020, 1, 2), "span": timedelta(1), "price": Decimal("1.5"), "none": None}
    others |= {"flag": True, "words": ["a"], "record": {"a": 1}, "raw": b"a"}
    pl.DataFrame([{"x": at / 3} | others for at in range(4)]).write_parquet("in.parquet")
    lgbqpc("cluster", "in.parquet", "-o", name)
    assert READERS[name](name).columns == ["x", *others, "cluster"]


def test_text_never_becomes_a_formula(lgbqpc):
    cells = ["=1+1", "+cmd|x", "-2+3", "@SUM(A1)", " =1", "-", "-4.5", "007", "http://a.example"]
    Path("in.csv").write_text(
        "=name,x\n" + "".join(f"{cell},-{at}.5\n" for at, cell in enumerate(cells))
    )
    lines = lgbqpc("cluster", "in.csv").out.splitlines()
    assert [line.split(",")[0] for line in lines] == [
        f"'{cell}" for cell in ["=name", *cells[:5]]
    ] + cells[5:]
    assert lines[1].split(",")[1] == "-0.5"
    lgbqpc("cluster", "in.csv", "-o", "out.xlsx")
    assert [row[0] for row in read_sheet("out.xlsx")] == ["=name", *cells]
    sheet = zipfile.ZipFile("out.xlsx").read("xl/worksheets/sheet1.xml")
    assert b"<f>" not in sheet
    assert b"hyperlink" not in sheet


@pytest.mark.parametrize("source", ["in.csv", "integers.parquet", "decimals.parquet"])
@pytest.mark.parametrize("name", ["out.xlsx", "out.npy", "out.parquet"])
def test_long_identifiers_keep_every_digit(lgbqpc, source, name):
    identifiers = [10**18 + 7 * at for at in range(50)]
    frame = pl.DataFrame({"id": identifiers, "x": np.arange(50) / 3})
    frame.write_csv("in.csv")
    frame.write_parquet("integers.parquet")
    frame.cast({"id": pl.Decimal(30, 0)}).write_parquet("decimals.parquet")
    lgbqpc("cluster", source, "-o", name)
    found = READERS[name](name)
    assert [int(each) for each in found["id"]] == identifiers
    assert found["x"].dtype == pl.Float64


def test_a_sheet_is_measured_before_the_fit(lgbqpc, table, monkeypatch):
    monkeypatch.setattr("gpu_lgbqpc.tables.output.SHEET_ROWS", len(table))
    error = lgbqpc("cluster", "in.csv", "-o", "out.xlsx", "--save", "model", code=1).err
    assert "150 rows of 5 columns do not fit out.xlsx" in error
    assert not Path("model").exists()
