"""Files that are easy to misread give the right rows and columns, or a refusal that helps."""

import csv
import io
import json
import re
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from benchmarks.data import SHARED
from tests.support import needs_shared, same_partition
from tests.tables.samples import GROUP, POINTS, SAMPLES, lines
from tests.tables.test_reading import read


def numbered(name, count, first=1):
    return [f"{name}_{at}" for at in range(first, first + count)]


XY, XYZ, AFTER_A_WORD = list("xy"), list("xyz"), numbered("column", 3, 2)
# The features, and something that the summary must say.
READ = {
    "quote_swallows_rows.txt": (AFTER_A_WORD, "lone quote"),
    "quote_token.txt": (AFTER_A_WORD, "separated by blanks"),
    "hash_token.txt": (AFTER_A_WORD, "no header"),
    "polygon_splits_on_blanks.csv": (XY, "geometry (text)"),
    "numpy_vector_splits_on_blanks.csv": (numbered("embedding", 16), "separated by commas"),
    "embedding_string.csv": (numbered("embedding", 16), "separated by commas"),
    "embedding_string_with_text.csv": (numbered("embedding", 16), "--columns embedding"),
    "matrix_market.mtx": (numbered("column", 3), "Matrix Market"),
    "scipy_sparse.npz": (numbered("column", 3), "sparse"),
    "libsvm.txt": (numbered("feature", 3), "LIBSVM"),
    "spark_vector.parquet": (numbered("features", 3), "--truth label"),
    "arrays.jsonl": (numbered("column", 3), "JSON"),
    "identifiers.csv": (XY, "zip_code (an identifier)"),
    "label_column.csv": (XY, "--truth class"),
    "epoch_time.csv": (["lat", "lon"], "timestamp (timestamps)"),
    "rare_flag.csv": (["spend", "visits", "complained"], "count for less: complained"),
    "sentinel.csv": (XYZ, "z is -9999 in 3 row(s)"),
    "numeric_header_wavelengths.csv": (["400.5", "402.5", "404.5"], "the header is line 1"),
    "hemispheres.csv": (["lat", "lon"], "low lon -"),
    "ascii.pcd": (XYZ, "PCD"),
    "count_line.vec": (AFTER_A_WORD, "line 1: a count"),
    "cloudcompare.asc": (list("XYZ"), "line 2: a count"),
    "genes.gct": (["s1", "s2", "s3"], "separated by tabs"),
    "geo_series_matrix.txt": (["GSM1", "GSM2", "GSM3"], "line 64"),
    "units_only_dashes.csv": (["spend", "score"], "line 2: units"),
    "mixed_codes.csv": (["Quantity", "UnitPrice"], "InvoiceNo (an identifier), StockCode (an"),
    "records.jsonl": (XYZ, "name (text)"),
    "table.feather": (XYZ, "Arrow"),
    "table.h5": (numbered("column", 3), "HDF5"),
}
REFUSED = {
    "mesh.obj": "OBJ mesh.*Export it as PLY",
    "ipac.tbl": "IPAC table.*astropy",
    "first_row_has_text.csv": r"line 2, column 2 \(y\), 'unknown'.*--missing-value=unknown",
    "mostly_missing.csv": r"rv \(54 missing\)\. The least is lost with --ignore rv\.",
}


@pytest.fixture(params=["made", pytest.param("shared", marks=needs_shared)])
def path(request, name, tmp_path):
    if request.param == "shared":
        return SHARED / "files" / "misread" / name
    content = SAMPLES[name]
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return tmp_path / name


@needs_shared
def test_every_shared_file_has_a_case():
    found = {path.name for path in (SHARED / "files" / "misread").iterdir()} - {"README.md"}
    assert found == READ.keys() | REFUSED.keys()


@pytest.mark.parametrize("name", READ)
def test_read(lgbqpc, name, path):
    columns, said = READ[name]
    assert json.loads(lgbqpc("cluster", path, "--json").out)["columns"] == columns
    result = lgbqpc("cluster", path)
    assert said in result.err
    labels = pl.read_csv(io.StringIO(result.out), infer_schema=False)["cluster"].cast(int)
    if name == "rare_flag.csv":
        sizes = np.bincount(labels)
        assert np.abs(sizes[:3] - 100).max() <= 12
        assert len(sizes) == 3 or "cluster 3 is exactly the rows where complained" in result.err
    else:
        assert name in ("sentinel.csv", "mixed_codes.csv") or same_partition(
            labels.to_numpy(), GROUP
        )


@pytest.mark.parametrize("name", REFUSED)
def test_refused(lgbqpc, name, path):
    assert re.search(REFUSED[name], lgbqpc("cluster", path, code=1).err)


@pytest.mark.parametrize(
    ("separator", "encoding"), [(";", "utf-16"), ("\t", "utf-8-sig"), ("|", "cp1252")]
)
@pytest.mark.parametrize("name", [name for name in READ if name.endswith(".csv")])
def test_the_same_table_saved_otherwise(name, separator, encoding):
    def spelled(cell):
        return re.sub(r"^(-?\d+)\.(\d+( [NSEW])?)$", r"\1,\2", cell) if separator == ";" else cell

    rows = [list(map(spelled, row)) for row in csv.reader(io.StringIO(SAMPLES[name]))]
    csv.writer(text := io.StringIO(), delimiter=separator).writerows(rows)
    found, plain = read(text.getvalue().encode(encoding)), read(SAMPLES[name])
    np.testing.assert_array_equal(found.X, plain.X)
    assert (found.left_out, found.warnings) == (plain.left_out, plain.warnings)


@pytest.mark.parametrize("count", [60, 600], ids=["in the head", "past the head"])
@pytest.mark.parametrize("separator", [",", "\t"])
def test_a_stray_quote_swallows_no_rows(separator, count):
    odd = {count - 30: '"we', count - 5: 'said"'}
    rows = (separator.join([odd.get(at, "word"), f"{at}.5", "2.5"]) for at in range(count))
    assert read("\n".join(rows)).X[:, 0].tolist() == [at + 0.5 for at in range(count)]


def test_a_quoted_cell_may_span_lines():
    dataset = read(lines("note,x,y\n", '"Dear all,\n1, 2 and 3",{x},{y}'))
    np.testing.assert_array_equal(dataset.X, POINTS[:, :2])
    assert "several lines" in dataset.table.notes[0]


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        (r'"a \"b\", c"', 'a "b", c'),
        (r"a\,b", "a,b"),
        ('"C:\\data\\"', "C:\\data\\"),
        ("C:\\", "C:\\"),
    ],
)
def test_backslashes(typed, meant):
    dataset = read(lines("name,x,y\n", lambda i, x, y, _: f"{'plain' if i % 4 else typed},{x},{y}"))
    np.testing.assert_array_equal(dataset.X, POINTS[:, :2])
    assert (dataset.table.cells[0, 0], dataset.table.separator) == (meant, ",")


@pytest.mark.parametrize(
    "name", ["acid", "paid", "age", "time", "price", "number_of_rooms", "humid"]
)
def test_measurements_are_no_identifiers(name):
    dataset = read(lines(f"{name},x\n", lambda i, x, *_: f"{i * 37 % 41 + 20},{x}"))
    assert (list(dataset.features.values()), dataset.warnings) == ([name, "x"], [])


def test_names_in_capitals_and_totals_change_nothing():
    assert list(read(SAMPLES["identifiers.csv"].upper()).features.values()) == ["X", "Y"]
    with_totals = SAMPLES["numeric_header_wavelengths.csv"] + "Total,680.5,642.8,700.3\n"
    np.testing.assert_array_equal(read(with_totals).X, POINTS)


@pytest.mark.parametrize("name", ["count_line.vec", "cloudcompare.asc"])
def test_a_count_is_found_whatever_ends_the_file(name):
    np.testing.assert_array_equal(read(SAMPLES[name] + "\n  \n").X, POINTS)


def test_a_suspect_column_can_be_asked_for(lgbqpc):
    Path("in.csv").write_text(SAMPLES["epoch_time.csv"])
    summary = json.loads(lgbqpc("cluster", "in.csv", "--columns", "timestamp,lat", "--json").out)
    assert summary["columns"] == ["timestamp", "lat"]
