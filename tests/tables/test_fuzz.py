"""Seeded tests of the parsers. LGBQPC_EXAMPLES makes a round longer."""

import csv
import ctypes
import gzip
import io
import itertools
import json
import os
import re

import numpy as np
import polars as pl
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat
from scipy.sparse import csc_array

from gpu_lgbqpc.tables import trial
from gpu_lgbqpc.tables.columns.features import Choice
from gpu_lgbqpc.tables.output import with_clusters, write_delimited
from gpu_lgbqpc.tables.records import TableError
from tests.tables import writers
from tests.tables.samples import SAMPLES, written
from tests.tables.test_misread_more import CASES
from tests.tables.test_more_formats import FORMATS
from tests.tables.test_reading import read

ARFF = "@relation r\n@attribute a real\n@attribute 'b c' numeric\n@attribute k {x,y}\n@data\n"


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


def whole_files():
    makers = {name: cases[0].content for name, cases in CASES.items() if "tenx_folder" not in name}
    makers |= {name: make for name, (make, _) in FORMATS.items()}
    files = {name: make() for name, make in makers.items()} | SAMPLES
    files["ARFF"] = writers.A.lines(ARFF, "{x},{y},x\n{{0 {z}, 2 y}}, {{2}}")
    files["gzip"] = gzip.compress(as_bytes(SAMPLES["label_column.csv"]), mtime=0)
    files["UTF-16"] = SAMPLES["hemispheres.csv"].replace(",", "\t").encode("utf-16")
    files["long"] = writers.C.lines("name;a;b\n", '"n {i}";{x};{y}').replace(".", ",")
    files["NumPy"] = written(lambda file: np.save(file, writers.A.points))
    return {name: as_bytes(content) for name, content in files.items()}


def containers():
    X = writers.A.points
    table = pl.DataFrame(X).with_columns(note=pl.lit("some text"), pair=X[:, :2])
    variables = {"set": {"X": X, "title": "a set"}, "counts": csc_array(X)}
    writes = {
        "MATLAB": lambda file: savemat(file, {"X": X}),
        "MATLAB, struct": lambda file: savemat(file, variables),
        "MATLAB, sparse": lambda file: savemat(file, {"X": csc_array(X[:9])}),
        "MATLAB, packed": lambda file: savemat(file, variables, do_compression=True),
        "NumPy's archive": lambda file: np.savez(file, X=X),
        "Parquet": lambda file: table.write_parquet(file, compression="uncompressed"),
        "Parquet, packed": table.write_parquet,
        "workbook": table.drop("pair").write_excel,
    }
    return {name: written(write) for name, write in writes.items()}


FILES = whole_files() | containers()


def spoiled(content, rng):
    """Yield the file cut short, and with a changed byte. Headers get half of the changes."""
    for limit in (len(content), min(len(content), 300)):
        at = int(rng.integers(limit))
        yield content[:at]
        byte = rng.integers(256) if rng.random() < 0.5 else rng.choice(list(b'\n\t ",;-.e09[]{}#:'))
        yield content[:at] + bytes([byte]) + content[at + 1 :]


def read_and_write(content):
    """Go through all that the command does with a table, but for the fit."""
    try:
        dataset = read(content, Choice(missing="median"))
    except TableError as error:
        return str(error)
    for fill in dataset.find_fills():
        fill.warning_in(dataset.X)
    write_delimited(with_clusters(dataset, np.zeros(dataset.X.shape[0], np.int32)), io.BytesIO())
    return dataset


@pytest.mark.parametrize("name", FILES)
def test_a_spoiled_file_gives_a_result_or_a_clear_error(name):
    rng, whole = np.random.default_rng(list(name.encode())), FILES[name]
    for _ in range(settings().max_examples // 10):
        for content in spoiled(whole, rng):
            found = read_and_write(content)
            if isinstance(found, str):
                assert re.fullmatch(r"(?s).+\. .+\.", found), "It lacks a cause or a remedy."
            else:
                assert np.isfinite(
                    getattr(found.X, "data", found.X) if hasattr(found.X, "nnz") else found.X
                ).all()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="The trial needs fork.")
@pytest.mark.parametrize(
    "parse", [os.abort, lambda: ctypes.string_at(0), lambda: sum(itertools.count())]
)
def test_a_parser_that_crashes_or_stalls_gives_an_error(monkeypatch, tmp_path, parse):
    monkeypatch.chdir(tmp_path)  # For any core file.
    monkeypatch.setattr(trial, "LEAST_SECONDS", 0.1)
    trial.check_survives(lambda: 1 / 0, 0, "it")
    with pytest.raises(TableError, match="makes it crash or stall"):
        trial.check_survives(parse, 0, "it")


@pytest.mark.parametrize(("at", "byte"), [(102, 150), (296, 125), (333, 46)])
def test_laz_with_a_wrong_count_of_records_or_chunks(at, byte):
    with pytest.raises(TableError):
        read(writers.patched(FILES["LAZ"], at, "B", byte))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="The trial needs fork.")
@pytest.mark.parametrize(("at", "byte"), [(176, 58), (177, 47)])
def test_matlab_with_an_unknown_type_of_values(at, byte):
    """SciPy reads past its table of types, and either crashes or raises."""
    with pytest.raises(TableError, match=r"damaged|cannot be read as MATLAB"):
        read(writers.patched(FILES["MATLAB"], at, "B", byte))


def test_matlab_with_a_sparse_entry_outside_its_rows():
    with pytest.raises(TableError, match="indices must be < 9"):
        read(writers.patched(FILES["MATLAB, sparse"], 184, "i", 2**30))


def test_a_reader_that_runs_out_of_memory_gives_both_causes(monkeypatch):
    monkeypatch.setattr("scipy.io.loadmat", lambda file: bytearray(2**62))
    with pytest.raises(TableError, match=r"Memory ran out .* MATLAB.* sample.* copy it again"):
        read(FILES["MATLAB"])


def as_delimited(separator, decimal, encoding, grouped=False):
    def spelled(value):
        text = f"{value:,}" if grouped else repr(value)
        return text.translate({ord("."): decimal, ord(","): "." if decimal == "," else ","})

    def write(names, X):
        rows = [names, *(map(spelled, row) for row in X.tolist())]
        csv.writer(file := io.StringIO(), delimiter=separator).writerows(rows)
        return file.getvalue().encode(encoding)

    return write


def as_r(names, X):
    rows = (f'"{3 * at + 2}" {" ".join(map(repr, row))}\n' for at, row in enumerate(X.tolist()))
    return " ".join(f'"{name}"' for name in names) + "\n" + "".join(rows)


def as_arff(names, X, is_sparse=False):
    head = "@relation r\n" + "".join(f"@attribute '{name}' numeric\n" for name in names) + "@data\n"
    cells = (
        [f"{at} " * is_sparse + repr(each) for at, each in enumerate(row)] for row in X.tolist()
    )
    return head + "".join(("{%s}\n" if is_sparse else "%s\n") % ",".join(row) for row in cells)


def as_workbook(names, X):
    def write(file):
        with xlsxwriter.Workbook(file) as book:
            sheet = book.add_worksheet()
            for at, row in enumerate([names, *X.tolist()]):
                sheet.write_row(at, 0, row)

    return written(write)


def frame(names, X):
    return pl.DataFrame(X, names, orient="row")


DIALECTS = {
    "commas": as_delimited(",", ".", "utf-8"),
    "commas and thousands": as_delimited(",", ".", "utf-8-sig", grouped=True),
    "semicolons": as_delimited(";", ",", "cp1252"),
    "semicolons and thousands": as_delimited(";", ",", "utf-16", grouped=True),
    "tabs": as_delimited("\t", ".", "utf-16-le"),
    "bars": as_delimited("|", ".", "utf-32"),
    "blanks": as_delimited(" ", ".", "utf-8"),
    "R": as_r,
    "ARFF": as_arff,
    "sparse ARFF": lambda names, X: as_arff(names, X, True),
    "workbook": as_workbook,
    "JSON Lines": lambda names, X: frame(names, X).write_ndjson(),
    "JSON columns": lambda names, X: json.dumps(frame(names, X).to_dict(as_series=False)),
    "Parquet": lambda names, X: written(frame(names, X).write_parquet),
    "FCS": lambda names, X: writers.fcs(
        [name.replace("é", "e") for name in names], X, "D", 64, ">"
    ),
}
NAMES = st.lists(
    st.sampled_from(["mass", "pH", "CD4", "net gain", "durée", "a_b", "w.2"]),
    min_size=2,
    max_size=6,
    unique=True,
)


@pytest.mark.parametrize("dialect", DIALECTS)
@settings(max_examples=settings().max_examples // 3)
@given(seed=st.integers(0, 2**32), n_rows=st.sampled_from([5, 40, 260]), names=NAMES)
def test_a_generated_table_reads_back_equal(dialect, seed, n_rows, names):
    rng = np.random.default_rng(seed)
    X = (rng.normal(size=(n_rows, len(names))) * 10.0 ** rng.integers(-2, 7, len(names))).round(5)
    dataset = read(DIALECTS[dialect](names, X))
    np.testing.assert_array_equal(dataset.X, X)
    assert [*dataset.features.values()] == [
        name.replace("é", "e") if dialect == "FCS" else name for name in names
    ]
