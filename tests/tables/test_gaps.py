"""Gaps are listed all at once, and then dropped or filled."""

import json
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from gpu_lgbqpc import load
from gpu_lgbqpc.tables.columns.features import Choice
from gpu_lgbqpc.tables.records import TableError
from tests.tables.samples import POINTS, SAMPLES, lines
from tests.tables.test_reading import read


def test_one_error_lists_every_column_and_its_remedy_works():
    def row(i, x, y, z):
        return f"{'' if i == 4 else x},{y},{'' if i % 2 else z},{i % 7}{'B' * (i % 4 == 3)}"

    content = lines("x,y,z,size\n", row)
    with pytest.raises(TableError) as caught:
        read(content)
    assert "x (1 missing), z (30 missing), size (15 text)" in str(caught.value)
    assert "--ignore z,size, and --missing drop, which leaves 1 row(s)" in str(caught.value)
    assert read(content, Choice(ignore=["z,size"], missing="drop")).X.shape == (59, 2)


def test_medians_fill_the_features_and_not_the_output(lgbqpc):
    content = lines("x,y\n", lambda i, x, y, _: f"{x},{'' if i == 2 else y}")
    assert read(content, Choice(missing="median")).X[2, 1] == np.median(np.delete(POINTS[:, 1], 2))
    Path("in.csv").write_text(content)
    lgbqpc("cluster", "in.csv", "--missing", "median", "-o", "out.parquet")
    assert pl.read_parquet("out.parquet").null_count().row(0) == (0, 1, 0)


def test_predict_fills_with_the_medians_of_the_fit(lgbqpc):
    Path("in.csv").write_text(lines("x,y\n", "{x},{y}"))
    lgbqpc("cluster", "in.csv", "--save", "first")
    load("first").save("model")
    Path("new.csv").write_text("x,y\n,1.5\n9.1,2.1\n9.2,2.2\n")
    filled = pl.DataFrame({"x": [np.median(POINTS[:, 0]), 9.1, 9.2], "y": [1.5, 2.1, 2.2]})
    labels = lgbqpc("predict", "model", "new.csv", "--missing", "median").frame()["cluster"]
    assert labels.to_list() == load("model").predict(filled).tolist()
    assert labels[0] != labels[1]


def test_a_fill_value_can_be_named(lgbqpc):
    Path("in.csv").write_text(SAMPLES["sentinel.csv"])
    flags = "--missing-value=-9999", "--missing", "drop", "--json"
    summary = json.loads(lgbqpc("cluster", "in.csv", *flags).out)
    assert (summary["sizes"], summary["warnings"]) == ([19, 19, 19], [])


def test_predict_names_the_columns_that_it_lacks(lgbqpc):
    Path("in.csv").write_text(lines("x,y,z\n", "{x},{y},{z}"))
    Path("new.csv").write_text(lines("y,other\n", "{y},{z}"))
    lgbqpc("cluster", "in.csv", "--save", "model")
    assert "no column 'x', 'z'" in lgbqpc("predict", "model", "new.csv", code=1).err
