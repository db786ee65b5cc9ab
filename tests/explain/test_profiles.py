"""What is said of each cluster is true of its rows."""

import json
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from gpu_lgbqpc import describe_clusters
from gpu_lgbqpc.datasets import rings
from gpu_lgbqpc.explain.profiles import written
from tests.support import groups, matrices
from tests.tables.samples import customers


@given(X=matrices(), is_sparse=st.booleans(), is_weighted=st.booleans())
@pytest.mark.filterwarnings("ignore:Cluster")
def test_the_figures_are_those_of_the_rows(X, is_sparse, is_weighted):
    is_sparse &= np.abs(X).max() < 1e6  # Sparse rows are measured from 0.
    labels = np.array([-1, 0, 7])[X[:, 0].argsort().argsort() * 3 // len(X)]
    copies = 1 + np.arange(len(X)) % 3 * is_weighted
    given_as = sparse.csr_array(X) if is_sparse else X
    table = describe_clusters(given_as, labels, sample_weight=copies if is_weighted else None)
    assert set(table["cluster"]) == {0, 7}
    for row in table.drop_nulls().iter_rows(named=True):
        column = X[:, int(row["column"][1:])].repeat(copies)
        is_own = labels.repeat(copies) == row["cluster"]
        own, others = column[is_own], column[~is_own]
        found = [row[name] for name in ("mean", "std", "others_mean", "others_std")]
        expected = [own.mean(), own.std(), others.mean(), others.std()]
        np.testing.assert_allclose(found, expected, atol=1e-5 * column.std())
        assert row["difference"] == pytest.approx(
            (own.mean() - others.mean()) / column.std(), abs=1e-6
        )
        assert row["size"] == np.count_nonzero(labels == row["cluster"])


@pytest.mark.parametrize("width", [4, 40])
def test_the_telling_column_comes_first_whatever_its_unit(width):
    X, labels = np.random.default_rng(0).normal(size=(3000, width)) * 1e6, np.arange(3000) % 3
    X[:, 2] = X[:, 2] / 1e12 + (labels == 1) * 1e-5
    table = describe_clusters(pl.DataFrame(X), labels, n_columns=1)
    assert table["column"].to_list() == ["column_2"] * 3
    assert table["difference"].sign().to_list() == [-1, 1, -1]


@pytest.mark.parametrize("unit", [1e-300, 1e300])
@pytest.mark.filterwarnings("error")
def test_any_magnitude(unit):
    X, labels = groups()
    plain, scaled = describe_clusters(X, labels), describe_clusters(X * unit, labels)
    assert scaled["column"].equals(plain["column"])
    np.testing.assert_allclose(
        scaled["mean", "std"].to_numpy(), plain["mean", "std"].to_numpy() * unit
    )


def test_rings_differ_by_their_spread():
    X, ring = rings(3000)
    radii = np.linalg.norm(X, axis=1)
    table = describe_clusters(X, ring, n_columns=1)
    is_wider = (table["std"] > table["others_std"]).to_list()
    assert (is_wider[ring[radii.argmin()]], is_wider[ring[radii.argmax()]]) == (False, True)


@pytest.mark.parametrize("width", [3, 300])
def test_chance_seldom_sets_a_cluster_apart(width):
    tables = np.random.default_rng(0).normal(size=(50, 200, width))
    assert sum(describe_clusters(X, np.arange(200) % 2)["column"].count() > 0 for X in tables) <= 2


def test_a_near_constant_column_that_decides_is_named():
    table = customers()
    by_flag = np.where(table["complained"], 9, np.arange(300) % 3)
    with pytest.warns(UserWarning, match="Cluster 9 is exactly the rows where complained is not 0"):
        describe_clusters(table, by_flag)
    with warnings.catch_warnings(action="error"):
        describe_clusters(table, np.arange(300) % 3)
        describe_clusters(
            table.with_columns(spend=pl.col("spend") + 50 * pl.col("complained")), by_flag
        )


def test_the_command_says_the_same(lgbqpc):
    customers().write_csv("in.csv")
    flags = "cluster", "in.csv", "--scale", "standard"
    summary, text = json.loads(lgbqpc(*flags, "--json").out), lgbqpc(*flags).err
    with pytest.warns(UserWarning, match="complained"):
        table = describe_clusters(customers(), summary["labels"])
    traits = [
        (each["cluster"], each["size"], *trait.values())
        for each in summary["profiles"]
        for trait in each["traits"]
    ]
    assert traits == table.rows()
    assert "12 rows (4.0%): high complained 1 (others 0)" in text
    assert "cluster 3 is exactly the rows where complained is not 0" in summary["warnings"][0]
    assert summary["warnings"][0] in text
    assert summary["warnings"][0] in lgbqpc(*flags, "--quiet").err
    assert summary["candidate_counts"][0] == 4
    assert f"the best first: {summary['candidate_counts'][1]}" in text


@pytest.mark.parametrize(
    ("value", "gap", "text"),
    [
        (12345.6, 5000, "12,346"),
        (48.85661, 0.004, "48.8566"),
        (0.04, 0.96, "0.04"),
        (-1e-17, 1, "0"),
        (3e20, 1e20, "3e+20"),
    ],
)
def test_figures_have_the_digits_that_show_the_difference(value, gap, text):
    assert written(value, gap) == text


@pytest.mark.parametrize(
    ("X", "labels", "options", "message"),
    [
        (np.eye(3), [0, 1], {}, "3 values"),
        (np.eye(3), [0, 1, 1], {"names": ["a"]}, "the 3 columns"),
        (np.eye(3), [0, 1, 1], {"n_columns": 0}, "n_columns"),
        (np.full((3, 2), np.nan), [0, 1, 1], {}, "row 0"),
    ],
)
def test_bad_input(X, labels, options, message):
    with pytest.raises(ValueError, match=message):
        describe_clusters(X, labels, **options)


@pytest.mark.parametrize(
    ("labels", "clusters"),
    [
        (["c10", "c2", None, "-1"], ["c2", "c10"]),
        (pd.Categorical(["b", "a", None, None], ["b", "unused", "a"]), ["b", "a"]),
        (pl.Series(["10", "9", None, None], dtype=pl.Categorical), ["9", "10"]),
        (pd.array([10, 9, None, -1], "Int64"), [9, 10]),
        ([1.0, 0.0, np.nan, -1.0], [0, 1]),
    ],
)
def test_any_labels(labels, clusters):
    table = describe_clusters(np.eye(4), labels, n_columns=1)
    assert (table["cluster"].to_list(), table["size"].to_list()) == (clusters, [1, 1])
