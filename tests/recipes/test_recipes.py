"""The manual's recipes, with the real BERTopic, scanpy and anndata: `make test-recipes`."""

import re
from itertools import product

import numpy as np
import pytest
import scanpy

from gpu_lgbqpc import AutoLGBQPC
from gpu_lgbqpc.model.scores import score
from tests.support import ROOT

OPENINGS = ["", "Please ", "Could you ", "I would like you to ", "Hello, ", "When you can, "]
TIMES = ["", " today", " tomorrow", " on Friday", " this evening"]
TASKS = [
    ["set an alarm", "wake me up early", "cancel my alarm", "snooze the alarm clock"],
    [
        "order a pizza",
        "get Thai food delivered",
        "order a burger",
        "find a takeaway",
        "order sushi",
    ],
    ["book a train ticket", "find the next train to Leeds", "reserve a seat on the train"],
    ["play some jazz", "put on my rock playlist", "play a song", "play piano music"],
]
STRAYS = [
    "The mitochondria produce most of a cell's energy.",
    "Napoleon lost the battle of Waterloo in 1815.",
    "A locomotive's boiler burst near the railway bridge.",
    "Mozzarella is traditionally made from buffalo milk.",
    "Beethoven wrote nine symphonies.",
    "Insomnia is a common disorder of sleep.",
]


def run_recipe(title, **names):
    section = (
        (ROOT / "docs/recipes.md").read_text().partition(f"## {title}")[2].partition("\n## ")[0]
    )
    exec("\n".join(re.findall(r"^```py\n(.*?)^```", section, re.MULTILINE | re.DOTALL)), names)
    return names


@pytest.fixture(autouse=True)
def _in_an_empty_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


def test_bertopic(tmp_path):
    rows = [
        (f"{opening}{task}{time}", kind)
        for kind, tasks in enumerate(TASKS)
        for opening, task, time in product(OPENINGS, tasks, TIMES)
    ]
    documents, truth = zip(*rows, *product(STRAYS, [-1]), strict=True)
    made, truth = run_recipe("Topics", documents=list(documents)), np.array(truth)
    topics, reduced = np.array(made["topics"]), np.array(made["reduced"])
    assert (topics[truth < 0] == -1).all()
    np.testing.assert_array_equal(made["probabilities"].argmax(axis=1), reduced)
    np.testing.assert_array_equal(reduced[topics >= 0], topics[topics >= 0])
    kinds = [set(truth[topics == topic]) for topic in range(topics.max() + 1)]
    assert all(len(each) == 1 for each in kinds)
    # The last four strays lie near the trains, the food, the music and the alarms.
    assert [kinds[topic] for topic in reduced[-4:]] == [{2}, {1}, {3}, {0}]
    assert '"words":["' in (tmp_path / "topics.html").read_text()


@pytest.fixture
def adata():
    cells = scanpy.datasets.pbmc68k_reduced()
    scanpy.pp.neighbors(cells)
    return cells


def test_scanpy(adata):
    made = run_recipe("Cells", adata=adata)
    truth = adata.obs["bulk_labels"].cat.codes.to_numpy()
    for name in ("lgbqpc", "lgbqpc_graph"):
        assert score(truth, adata.obs[name].cat.codes.to_numpy()).ari > 35
    assert list(adata.obs["lgbqpc_fine"].cat.categories) == list(map(str, range(12)))
    assert list(adata.obs["lgbqpc_sub"].cat.categories[:4]) == ["0,0", "0,1", "0,2", "1"]
    assert {"CD79A", "CD79B", "MS4A1"} & set(made["markers"]["column"])
    scanpy.tl.rank_genes_groups(adata, "lgbqpc")
    assert scanpy.pl.embedding(adata, "X_lgbqpc", color="lgbqpc_sub", show=False).collections


def test_what_scanpy_users_may_pass_by_mistake(adata):
    with pytest.raises(TypeError, match="whole AnnData"):
        AutoLGBQPC().fit(adata)
    with pytest.warns(UserWarning, match="pass metric='precomputed'"):
        AutoLGBQPC().fit(adata.obsp["distances"])
    with pytest.warns(UserWarning, match="connectivities"):
        AutoLGBQPC(metric="precomputed").fit(adata.obsp["connectivities"])


def test_the_command_line_writes_h5ad(adata, lgbqpc):
    adata.write_h5ad("cells.h5ad")
    lgbqpc("cluster", "cells.h5ad", "-o", "clustered.h5ad", "--report", "cells.html")
    written = scanpy.read_h5ad("clustered.h5ad")
    expected = AutoLGBQPC().fit_predict(adata.obsm["X_pca"])
    np.testing.assert_array_equal(written.obs["cluster"].astype(int), expected)
    assert (set(written.obsm), written.raw.shape) == (set(adata.obsm), adata.raw.shape)
