"""JSON, Arrow, HDF5, sparse matrices, instruments' files and word vectors; and what is refused."""

import io
import json
import pickle
import sqlite3
import sys
import tarfile
from contextlib import closing
from pathlib import Path

import flowio
import h5py
import laspy
import numpy as np
import pandas as pd
import polars as pl
import pytest
import safetensors.numpy
import trimesh
from scipy import sparse
from scipy.io import mmwrite, netcdf_file
from sklearn.datasets import dump_svmlight_file

from benchmarks.data import topics
from gpu_lgbqpc import AutoLGBQPC
from gpu_lgbqpc.tables.columns.features import Choice
from gpu_lgbqpc.tables.records import TableError
from tests.tables import writers
from tests.tables.samples import GROUP, POINTS, SAMPLES, hdf5, lines, spark, written
from tests.tables.test_reading import read
from tests.tables.writers import bfloat16, h5ad, pcd, tensors, vecs

FRAME = pd.DataFrame(POINTS, columns=list("xyz"))
LANES16 = np.random.default_rng(0).normal(size=(60, 70)).round(3)
COUNTS = sparse.csr_matrix(topics(300, 900, 3, 30, 0.7)[0], dtype=np.float64)
WORDS = ['"', "#", "New York", *(f"w{at}" for at in range(57))]


def las(compress):
    cloud = laspy.create(point_format=3)
    cloud.header.scales = [0.01] * 3
    cloud.x, cloud.y, cloud.z = POINTS.T
    cloud.intensity = np.arange(60)
    return written(lambda file: cloud.write(file, do_compress=compress))


def fcs(file):
    events = np.c_[np.arange(60), POINTS].ravel().tolist()
    flowio.create_fcs(file, events, ["Time", "FL1", "FL2", "FL3"], ["", "CD3", "CD4", ""])


def ply(encoding):
    cloud = trimesh.PointCloud(POINTS, colors=np.full((60, 4), 9, np.uint8))
    return cloud.export(file_type="ply", encoding=encoding)


def anndata(has_components=True):
    obs = pd.DataFrame({"kind": pd.Categorical(["T", "B"] * 150), "n_genes": np.arange(300) % 17})
    var = pd.DataFrame(index=[f"var{at}" for at in range(900)])
    return h5ad(
        COUNTS, obs=obs, var=var, obsm={"X_pca": np.tile(POINTS, (5, 1))} if has_components else {}
    )


def word_vectors(head, entries):
    words = [word.replace(" ", "_") for word in WORDS] if head else WORDS[:2] + WORDS[:1:-1]
    return head + b"".join(
        b"%s %s\n" % (word.encode(), entries(row)) for word, row in zip(words, LANES16, strict=True)
    )


def as_text(row):
    return " ".join(map(str, row)).encode()


def in_cells(spell):
    return pl.DataFrame({"name": WORDS, "vector": list(map(spell, LANES16))}).write_csv()


def geojson():
    points = [{"type": "Point", "coordinates": row} for row in POINTS.tolist()]
    features = [{"type": "Feature", "geometry": point, "properties": {}} for point in points]
    return json.dumps({"type": "FeatureCollection", "features": features})


FORMATS = {
    **{
        f"JSON by {orient}": (lambda orient=orient: FRAME.to_json(orient=orient), POINTS)
        for orient in ("records", "split", "columns", "index", "values")
    },
    "JSON lists": (lambda: json.dumps(FRAME.to_dict("list"), indent=1), POINTS),
    "GeoJSON": (geojson, POINTS),
    "JSON embeddings": (
        lambda: lines("", lambda i, *_: json.dumps({"n": i % 7, "embedding": LANES16[i].tolist()})),
        LANES16,
    ),
    "Arrow stream": (lambda: written(pl.DataFrame(POINTS).write_ipc_stream), POINTS),
    "Feather, packed": (lambda: written(FRAME.to_feather), POINTS),
    "HDF5 images": (lambda: hdf5(images=LANES16.reshape(60, 7, 10), labels=GROUP), LANES16),
    "HDF5 columns": (lambda: hdf5(**dict(zip("xyz", POINTS.T, strict=True))), POINTS),
    "AnnData": (anndata, np.tile(POINTS, (5, 1))),
    "AnnData of counts": (lambda: anndata(False), COUNTS),
    "Matrix Market": (lambda: written(lambda file: mmwrite(file, COUNTS)), COUNTS),
    "Matrix Market, dense": (lambda: written(lambda file: mmwrite(file, LANES16)), LANES16),
    "sparse columns": (lambda: written(lambda file: sparse.save_npz(file, COUNTS.tocsc())), COUNTS),
    "LIBSVM": (lambda: written(lambda file: dump_svmlight_file(LANES16, GROUP, file)), LANES16),
    "FCS": (lambda: written(fcs), POINTS),
    "PLY": (lambda: ply("ascii"), POINTS),
    "PLY, binary": (lambda: ply("binary"), POINTS),
    "LAS": (lambda: las(False), POINTS),
    "LAZ": (lambda: las(True), POINTS),
    "PCD, binary": (lambda: pcd(POINTS, "binary"), POINTS),
    "PCD, packed": (lambda: pcd(POINTS, "binary_compressed"), POINTS),
    "safetensors": (lambda: safetensors.numpy.save({"X": LANES16, "y": GROUP}), LANES16),
    "bfloat16": (lambda: tensors(X=("BF16", bfloat16(POINTS.round()))), POINTS.round()),
    "fvecs": (lambda: vecs(LANES16.astype("f4")), LANES16),
    "ivecs": (lambda: vecs((LANES16 * 99).astype("i4")), (LANES16 * 99).astype("i4")),
    "bvecs": (lambda: vecs((POINTS * 20).astype("u1")), (POINTS * 20).astype("u1")),
    "FCS, 24 bits": (
        lambda: writers.fcs("abc", POINTS * 999, "I", 24, ">"),
        (POINTS * 999).astype(int),
    ),
    "GloVe": (lambda: word_vectors(b"", as_text), LANES16),
    "fastText": (lambda: word_vectors(b"60 70\n", lambda row: as_text(row) + b" "), LANES16),
    "word2vec": (
        lambda: word_vectors(b"60 70\n", lambda row: row.astype("<f4").tobytes()),
        LANES16,
    ),
    "NumPy's printing": (lambda: in_cells(str), LANES16),
    "NumPy's scalars": (lambda: in_cells(lambda row: str(list(row))), LANES16),
    "PostgreSQL's arrays": (
        lambda: in_cells(lambda row: "{" + ",".join(map(str, row)) + "}"),
        LANES16,
    ),
    "Spark": (lambda: written(spark(COUNTS.toarray()).write_parquet), COUNTS),
    "Spark's text": (
        lambda: in_cells(lambda row: f"(70,{list(range(70))},{row.tolist()})"),
        LANES16,
    ),
}


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


@pytest.mark.parametrize("name", FORMATS)
def test_the_values_are_those_that_were_written(lgbqpc, name):
    make, expected = FORMATS[name]
    content = make()
    X = read(content).X
    np.testing.assert_allclose(dense(X), dense(expected), rtol=1e-6)
    assert sparse.issparse(X) or not sparse.issparse(expected)
    Path("in").write_bytes(content.encode() if isinstance(content, str) else content)
    assert lgbqpc("cluster", "in", "--clusters", 2).frame()["cluster"].count() == expected.shape[0]


@pytest.mark.parametrize(
    "name",
    [
        "JSON by records",
        "Feather, packed",
        "AnnData",
        "Matrix Market",
        "sparse columns",
        "FCS",
        "PLY",
        "PLY, binary",
        "LAS",
        "LAZ",
        "fastText",
        "word2vec",
        "PCD, binary",
        "PCD, packed",
        "safetensors",
    ],
)
def test_a_file_that_is_cut_short_is_refused(name):
    content = FORMATS[name][0]()
    with pytest.raises(TableError, match="cut short"):
        read(content[: len(content) * 2 // 3])


def test_anndata_keeps_its_names(lgbqpc):
    Path("in.h5ad").write_bytes(anndata())
    result = lgbqpc("cluster", "in.h5ad", "--sheet", "X", "--truth", "kind")
    assert result.frame().columns == ["_index", "kind", "n_genes", "cluster"]
    assert "900: var0, var1" in result.err
    assert result.frame()["kind"][:2].to_list() == ["T", "B"]


def test_an_h5ad_that_anndata_refuses_is_read_with_a_warning():
    with h5py.File(file := io.BytesIO(anndata()), "r+") as root:
        del root["X"].attrs["encoding-version"]
    dataset = read(file.getvalue())
    np.testing.assert_array_equal(dataset.X, np.tile(POINTS, (5, 1)))
    assert "read as plain HDF5" in dataset.warnings[0]


@pytest.mark.parametrize(("kind", "bits"), [("I", 16), ("I", [32, 16, 32]), ("F", 32), ("D", 64)])
@pytest.mark.parametrize("order", "<>")
def test_events_are_those_that_flowio_reads(tmp_path, kind, bits, order):
    wide = 2**20 * (np.broadcast_to(bits, 3) == 32)  # Bits above the range.
    (path := tmp_path / "in").write_bytes(writers.fcs("abc", POINTS * 99 + wide, kind, bits, order))
    np.testing.assert_array_equal(read(path.read_bytes()).X, flowio.FlowData(path).as_array())


def test_channels_go_by_their_markers():
    dataset = read(written(fcs))
    assert (list(dataset.features.values()), list(dataset.left_out)) == (
        ["CD3", "CD4", "FL3"],
        ["Time"],
    )


def test_sparse_rows_stay_sparse_from_the_file_to_a_saved_model(lgbqpc):
    dump_svmlight_file(COUNTS, np.zeros(300), "in.txt")
    dump_svmlight_file(COUNTS[:1], [0], "one.txt")
    flags = "--metric", "cosine", "--save", "model", "--plot", "map.png"
    frame = lgbqpc("cluster", "in.txt", *flags).frame()
    used = COUNTS[:, : COUNTS.indices.max() + 1]
    assert frame.columns == ["label", "cluster"]
    assert frame["cluster"].to_list() == AutoLGBQPC(metric="cosine").fit_predict(used).tolist()
    assert lgbqpc("predict", "model", "in.txt").frame().equals(frame)
    assert lgbqpc("predict", "model", "one.txt").frame().equals(frame[:1])
    for needs_dense in (["--scale", "standard"], ["--neighbors", 4]):
        assert len(lgbqpc("cluster", "in.txt", "--clusters", 3, *needs_dense).frame()) == 300


def test_a_vector_of_another_length_is_named():
    content = SAMPLES["embedding_string.csv"] + 'd60,1,"[1.0, 2.0]"\n'
    with pytest.raises(TableError, match=r"line 62.*is not a vector like the others"):
        read(content)
    with pytest.raises(TableError, match=r"written with '\.\.\.'"):
        read(in_cells(lambda row: str(np.tile(row, 20))))
    assert read(content, Choice(columns=["stars"])).X.shape == (61, 1)


@pytest.mark.parametrize(("stored", "held"), [("f4", "f4"), ("u1", "f4"), ("i4", "f8")])
def test_narrow_types_are_not_doubled(stored, held):
    X = (np.abs(LANES16) * 50).astype(stored)
    found = read(written(lambda file: np.save(file, X))).X
    np.testing.assert_array_equal(found, X.astype(held), strict=True)


def test_a_very_wide_table():
    X = np.random.default_rng(0).normal(size=(6, 20_000)).round(3)
    np.testing.assert_array_equal(read(pl.DataFrame(X).write_csv()).X, X)


def database(path):
    with closing(sqlite3.connect(path)) as connection:
        FRAME.to_sql("points", connection)


def archive(path):
    with tarfile.open(path, "w") as file:
        file.addfile(tarfile.TarInfo("points.csv"), io.BytesIO())


@pytest.mark.parametrize(
    ("write", "message"),
    [
        (database, "SQLite database.*sqlite3"),
        (archive, "tar archive.*Unpack"),
        (lambda path: path.write_bytes(pickle.dumps(POINTS)), "pickle.*numpy.save"),
        (FRAME.to_stata, "Stata.*read_stata"),
        (FRAME.to_html, "HTML.*read_html"),
        (lambda path: FRAME.to_xml(path, parser="etree"), "XML.*read_xml"),
        (pl.DataFrame(POINTS).write_avro, "Avro.*read_avro"),
        (lambda path: netcdf_file(path, "w").close(), "NetCDF.*xarray"),
        (lambda path: trimesh.creation.box().export(path, "off"), "OFF mesh.*PLY"),
        (lambda path: AutoLGBQPC().fit(POINTS).save(path), "saved model.*predict"),
    ],
    ids=lambda value: value.split()[0] if isinstance(value, str) else "",
)
def test_other_formats_are_refused_by_name(tmp_path, write, message):
    write(tmp_path / "in")
    with pytest.raises(TableError, match=message):
        read((tmp_path / "in").read_bytes())


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [
        ("FCS", "flowio", "fcs"),
        ("LAS", "laspy", "clouds"),
        ("AnnData", "h5py", "hdf5"),
        ("AnnData", "anndata", "hdf5"),
        ("PCD, binary", "pypcd4", "clouds"),
        ("safetensors", "safetensors", "safetensors"),
    ],
)
def test_a_missing_reader_names_its_extra(monkeypatch, name, module, extra):
    content = FORMATS[name][0]()
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=rf"\[{extra}\]"):
        read(content)
