"""What a file holds reaches the output or a note, and earlier names and models still work."""

import io
import json
import sys
from pathlib import Path

import anndata
import h5py
import numpy as np
import pandas as pd
import polars as pl
import pytest
import trimesh

from gpu_lgbqpc import AutoLGBQPC
from gpu_lgbqpc.tables.columns.features import Choice
from gpu_lgbqpc.tables.records import TableError
from tests.support import run_python
from tests.tables import writers
from tests.tables.cases import Case, numbered
from tests.tables.cases_of_text import points
from tests.tables.test_misread_more import CASES
from tests.tables.test_reading import read
from tests.tables.writers import A, B

ROWS = pd.DataFrame(A.points, numbered("r", A.n), list("abc"))


def half_written(file):
    file.create_dataset("X", (60, 3), "f8", chunks=(10, 3))[:30] = A.points[:30]


def linked():
    with h5py.File(file := io.BytesIO(writers.h5ad(A.points)), "r+") as root:
        root["obsm/other"] = h5py.ExternalLink("elsewhere.h5", "/X")
    return file.getvalue()


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (lambda: trimesh.creation.icosphere().export(file_type="ply"), "1,280 of face"),
        (
            lambda: json.dumps({"page": 2, "body": {"rows": A.points.tolist(), "unit": "m"}}),
            "page, body.unit",
        ),
        (
            lambda: writers.hdf5(lambda file: file.update(X=A.points, gain=[1, 2], by="me")),
            "not by, gain",
        ),
        (lambda: writers.hdf5(half_written), "never written"),
        (lambda: writers.h5ad(A.points, layers={"raw": A.points}), "not layers/raw"),
        (lambda: writers.h5ad(A.vectors(70)), "without the values of X"),
        (lambda: writers.fcs("abc", A.points, count=50), "50 events and has room for more"),
    ],
)
def test_what_is_not_read_or_written_is_named(content, said):
    dataset = read(content())
    assert any(said in each for each in (*dataset.table.notes, *dataset.warnings))


def test_the_index_of_split_json_is_kept():
    dataset = read(ROWS.to_json(orient="split"))
    assert (dataset.table.cells[:, 0].to_list(), dataset.X.shape) == (list(ROWS.index), (60, 3))


def test_shapes_among_points_reach_the_output():
    content = writers.geojson([*points(A), ("LineString", [[1, 2], [3, 4]]), None])
    dataset = read(content, Choice(metric="haversine", missing="drop"))
    assert (len(dataset.X), dataset.table.cells[60, -1]) == (60, "[[1, 2], [3, 4]]")


def test_a_link_in_an_h5ad_is_not_followed():
    with pytest.raises(TableError, match="obsm/other is a link"):
        read(linked())


def test_every_matrix_of_an_h5ad_can_be_named():
    frame = pd.DataFrame(A.points * 3, numbered("", A.n, 0), list("uvw"))
    raw = {"X": A.counts(5) * 1.0, "var": pd.DataFrame(index=list("vwxyz"))}
    content = writers.h5ad(
        A.points, layers={"twice": A.points * 2}, obsm={"X_umap": frame}, raw=raw
    )
    for sheet, expected in {"twice": A.points * 2, "obsm/X_umap": frame, "raw/X": raw["X"]}.items():
        np.testing.assert_array_equal(read(content, sheet=sheet).X, expected)
    assert list(read(content, sheet="raw/X").features.values()) == list("vwxyz")


@pytest.mark.parametrize("name", ["h5ad_06_dense.h5ad", "tenx_folder"])
def test_cells_keep_their_names_in_an_h5ad(lgbqpc, name):
    lgbqpc("cluster", CASES[name][0].write("in"), "-o", "out.h5ad")
    cells = anndata.read_h5ad("out.h5ad")
    assert (cells.obs_names[0], cells.var_names[0]) in [("c0", "g0"), ("CELL00-1", "Gene0")]
    assert cells.obs["cluster"].nunique() == 3


def test_no_file_of_a_10x_folder_is_overwritten(lgbqpc):
    folder = CASES["tenx_folder"][0].write("in")
    assert "overwrite an input" in lgbqpc("cluster", folder, "-o", "in/barcodes.tsv.gz", code=1).err


def test_10x_folders_that_do_not_add_up(lgbqpc):
    files = writers.tenx_files(A.counts(90), numbered("G", 90), ending="")
    short = Case(lambda: files | {"barcodes.tsv": files["barcodes.tsv"][:90]}).write("short")
    assert "90 x 60 values, and beside it are 10 barcodes" in lgbqpc("cluster", short, code=1).err
    two = Case(lambda: {f"{at}_{name}": each for at in "ab" for name, each in files.items()})
    assert "a_matrix.mtx, b_matrix.mtx. Name one" in lgbqpc("cluster", two.write("two"), code=1).err


def test_a_model_that_knows_genes_by_number_still_labels_them(lgbqpc):
    counts = pl.DataFrame(B.counts(90), numbered("column_", 90), orient="row")
    (model := AutoLGBQPC().fit(counts)).save("model")
    Path("in").write_bytes(writers.tenx_h5(B.counts(90), numbered("Gene", 90)))
    assert lgbqpc("predict", "model", "in").frame()["cluster"].to_list() == model.labels_.tolist()


def test_a_model_of_places_keeps_its_order_of_columns(lgbqpc):
    Path("in").write_text(writers.geojson(points(A)))
    names = numbered("geometry.coordinates_", 2)
    model = AutoLGBQPC(metric="haversine").fit(pl.DataFrame(np.radians(A.points[:, :2]), names))
    model.save("model")
    assert lgbqpc("predict", "model", "in").frame()["cluster"].to_list() == model.labels_.tolist()


def test_a_column_under_two_lines_answers_to_either():
    content = B.lines("north,north,south\nmean,max,mean\n", "{x},{y},{z}")
    for names in (["north max", "south mean"], ["max", "mean_3"]):
        np.testing.assert_array_equal(read(content, Choice(columns=names)).X, B.points[:, 1:])


def test_a_place_is_found_beside_an_embedding():
    table = pd.DataFrame(B.vectors(16), columns=numbered("emb", 16))
    content = table.assign(lon=B.points[:, 0], lat=B.points[:, 1]).to_csv(index=False)
    assert list(read(content, Choice(metric="haversine")).features.values()) == ["lat", "lon"]


@pytest.mark.parametrize(
    ("name", "metric"), [("raw_counts.npz", "cosine"), ("places_across_180.csv", "haversine")]
)
@pytest.mark.parametrize("number", [0, 1])
def test_a_hint_of_a_metric_works(lgbqpc, name, metric, number):
    case = CASES[name][number]._replace(
        flags=("--metric", metric), finds_groups=True, says=r"\A(?![\s\S]*warning)"
    )
    case.check(lgbqpc, case.write("in"))


@pytest.mark.skipif(sys.platform != "linux", reason="It caps the address space.")
def test_a_claim_is_held_to_the_memory_that_is_allowed():
    code = """
        import psutil, resource
        from gpu_lgbqpc.tables.sizes import check_array
        cap = psutil.Process().memory_info().vms + 2**30
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
        check_array((2**20, 32))
        try:
            check_array((2**20, 100))
        except ValueError as error:
            print(error)
    """
    assert "declares 1,048,576 x 100 values, which take 800 MiB" in run_python(code)
