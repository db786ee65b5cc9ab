"""Topics in the summary, other columns to describe by, lasting numbers, and .h5ad output."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pytest

from gpu_lgbqpc import AutoLGBQPC, load, match_clusters
from gpu_lgbqpc.explain.embeddings import is_embedding_entry
from gpu_lgbqpc.explain.topics import Texts, text_column
from tests.support import TOPICS, groups, texts_on_topics


@pytest.mark.parametrize("way", [(), ("--scheduler", "local")], ids=["in memory", "on Dask"])
def test_words_name_the_clusters(lgbqpc, way):
    texts, X, truth = texts_on_topics()
    pl.DataFrame({"text": texts, "embedding": X, "stars": truth + 0.5}).write_parquet("in.parquet")
    found = json.loads(lgbqpc("cluster", "in.parquet", "--json", "-o", "out", *way).out)["profiles"]
    assert sorted(each["words"][0] for each in found) == sorted(TOPICS)
    assert all(set(each["words"][1:]) == set(TOPICS[each["words"][0]]) for each in found)
    assert {trait["column"] for each in found for trait in each["traits"]} == {"stars"}
    told = lgbqpc("cluster", "in.parquet", "--ignore", "stars", "-o", "out.parquet").err
    assert "(33.3%): pizza, " in told
    assert "embedding_" not in told.partition("clusters")[2]


def test_which_columns_are_text_or_an_embedding():
    kinds = pl.Series("kind", ["red wine", "white wine"] * 100)
    paths = pl.Series("path", [f"photos/summer/img_{at}.jpg" for at in range(200)])
    assert text_column([kinds, paths]) is None
    assert text_column([kinds, paths, pl.Series("body", texts_on_topics(200)[0])]) == "body"
    for stem, count, is_one in [
        ("PC", 20, True),
        ("e", 64, True),
        ("FL", 20, False),
        ("PC", 2, False),
    ]:
        names = ["age", *(f"{stem}{at}" for at in range(count))]
        assert is_embedding_entry(names, False).tolist() == [False] + [is_one] * count


def test_words_of_other_scripts_and_missing_texts():
    texts = pl.Series(["\u5929\u6c14 \u597d", "Прогноз погоды", None, "7 + 8"] * 5)
    words = Texts.of(texts, np.arange(20) % 4, 20).distinctive(np.arange(4))
    assert words == {0: ["\u5929\u6c14"], 1: ["погоды", "прогноз"]}


@pytest.mark.parametrize(
    ("previous", "labels", "expected"),
    [
        ([0, 0, 1, 1, 1], [1, 1, 0, 0, 0], [0, 0, 1, 1, 1]),
        ([4, 4, 4, 9, 9], [0, 0, 1, 2, -1], [4, 4, 10, 9, -1]),
        ([0, 0, 1, -1, -1], [3, 3, 3, 7, 7], [0, 0, 0, 2, 2]),
        ([-1, -1], [5, 2], [1, 0]),
    ],
    ids=["swapped", "split", "merged and new", "no previous"],
)
def test_match_clusters(previous, labels, expected):
    assert match_clusters(previous, labels).tolist() == expected


def test_match_clusters_takes_the_same_rows():
    with pytest.raises(ValueError, match=r"old_model\.predict"):
        match_clusters([0, 1], [0, 1, 1])
    with pytest.raises(ValueError, match="astype"):
        match_clusters(["a"], [0])


def test_numbers_survive_refits(lgbqpc):
    X, truth = groups(2000, 2, 8)

    def refit(rows, *options):
        pl.DataFrame(X[rows], ["x", "y"], orient="row").write_csv("in.csv")
        return lgbqpc("cluster", "in.csv", *options).frame()["cluster"].to_numpy()

    early = (truth != 3) & (np.random.default_rng(0).random(2000) < 0.9)
    before, later = refit(early, "--save", "model"), ("--previous", "model", "--save", "model")
    assert (refit(slice(None))[early] == before).mean() < 0.75
    for _ in range(2):
        after = refit(slice(None), *later, "--report", "out.html")
        np.testing.assert_array_equal(after[early], before)
        assert set(after[truth == 3]) == {7}
    np.testing.assert_array_equal(lgbqpc("predict", "model", "in.csv").frame()["cluster"], after)
    model, table = load("model"), pd.read_csv("in.csv")
    for labels in (model.labels_, model.predict(table), model.predict_proba(table).argmax(axis=1)):
        np.testing.assert_array_equal(labels, after)
    centers = pd.DataFrame(model.unscaled_cluster_centers_, columns=["x", "y"])
    assert model.predict(centers).tolist() == list(range(8))
    assert "takes the columns y" in lgbqpc("cluster", "in.csv", "--columns=x", *later, code=1).err


def test_an_h5ad_gains_its_clusters_and_is_described_by_genes(lgbqpc):
    import anndata

    components, truth = groups(600, 10, 12)
    cells = anndata.AnnData(np.eye(12)[truth], obsm={"X_pca": components}, uns={"kept": 1})
    cells.var_names = [f"Gene{letter}" for letter in "ABCDEFGHIJKL"]
    with anndata.settings.override(allow_write_nullable_strings=True):
        cells.write_h5ad("in.h5ad")
    told = lgbqpc("cluster", "in.h5ad", "--clusters=12", "--probabilities", "-o", "out.h5ad").err
    assert "high GeneK" in told
    written = anndata.read_h5ad("out.h5ad")
    assert list(written.obs["cluster"].cat.categories) == list(map(str, range(12)))
    np.testing.assert_array_equal(
        written.obs["cluster"].astype(int), AutoLGBQPC(12).fit_predict(components)
    )
    assert (written.uns["kept"], written.obs["cluster_probability"].median() > 0.9) == (1, True)
    with pytest.raises(TypeError, match=r"adata\.obsm\['X_pca'\]"):
        AutoLGBQPC().fit(cells)


def test_any_table_can_be_written_as_h5ad(lgbqpc, table):
    import anndata

    lgbqpc("cluster", "in.csv", "-o", "out.h5ad")
    written = anndata.read_h5ad("out.h5ad")
    assert (list(written.var_names), list(written.obs)) == (
        ["east", "north"],
        ["id", "kind", "cluster"],
    )
    np.testing.assert_array_equal(written.X, table["east", "north"])
