"""The tree from the root to single balls: its cuts, its order, and the table of its splits."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from benchmarks.fitting import fit
from gpu_lgbqpc import AutoLGBQPC, load
from gpu_lgbqpc.backends.choice import get_backend
from gpu_lgbqpc.core.deferred import Deferred
from gpu_lgbqpc.core.dendrograms import Moments
from gpu_lgbqpc.hierarchy.merges import leaf_clusters
from gpu_lgbqpc.model.scores import score
from tests.support import ROOT, groups, matrices, same_partition, touching


@given(X=matrices(), share=st.floats(0, 1))
def test_every_count_is_a_cut_that_divides_one_cluster_of_the_last(X, share):
    model = fit(X)
    count = max(1, round(share * (model.n_balls_ - 1)))
    coarse, fine = (model.labels_for(each) for each in (count, min(count + 1, model.n_balls_)))
    assert len(set(coarse)) == count
    assert len(set(zip(coarse, fine, strict=True))) == min(count + 1, model.n_balls_)
    np.testing.assert_array_equal(fine, fit(X, min(count + 1, model.n_balls_)).labels_)


@given(X=matrices(600))
def test_the_natural_clusters_are_the_trees_cut(X):
    model = fit(X)
    cut = model.with_count(model.n_clusters_)
    np.testing.assert_array_equal(cut.labels_, model.labels_)
    np.testing.assert_array_equal(cut.center_balls_, model.center_balls_)


def test_a_count_beyond_the_basins_has_all_that_a_model_has(twin, tmp_path):
    X = touching(400, 6)[0]
    X = np.vstack(
        [X, X[:20].repeat(5, axis=0) + np.random.default_rng(0).normal(0, 1e-4, (100, 6))]
    )
    model, reference = (AutoLGBQPC(backend=name).fit(X) for name in (twin, "numpy"))
    for count in (model.n_basins_ + 70, 450):
        model.with_count(count).save(tmp_path / "model")
        cut = load(tmp_path / "model")
        np.testing.assert_array_equal(cut.labels_, reference.labels_for(count))
        np.testing.assert_array_equal(cut.predict(X), cut.labels_)
        np.testing.assert_array_equal(cut.predict_proba(X).argmax(axis=1), cut.labels_)
        np.testing.assert_array_equal(cut.ball_labels_[cut.center_balls_], np.arange(count))
    assert model.splits_.equals(reference.splits_)


def test_pairs_are_found_below_the_basins():
    rng, truth = np.random.default_rng(0), np.arange(600) // 2
    X = rng.normal(size=(300, 40))[truth] + rng.normal(0, 0.45, (600, 40))
    assert score(truth, fit(X).labels_for(300)).ari > 90


@pytest.mark.parametrize("n_features", [2, 12])
@pytest.mark.parametrize("n_small", [40, 400])
def test_isolated_groups_are_parted_before_a_long_cluster_is_cut(n_features, n_small):
    """The long cluster has a waist, and its halves lie farther apart than the small groups do."""
    rng, truth = np.random.default_rng(0), np.repeat([0, 1, 2], [12_000, n_small, n_small])
    X = rng.normal(size=(len(truth), n_features))
    X[:12_000, 0] = 15 * (rng.choice([-2.2, 2.2], 12_000) + X[:12_000, 0])
    X[12_000:, 1] += 60 + 20 * truth[12_000:]
    assert same_partition(fit(X, 3).labels_, truth)


@pytest.mark.parametrize("name", ["numpy", "numba"])
def test_the_walks_along_links(name):
    walks, points = get_backend(name).walks, np.random.default_rng(0).normal(size=(5, 3))
    links, mean_squared = np.array([[0, 1], [2, 3], [2, 4], [0, 2]]), np.empty(4)
    walks.measure_links(links, Moments(points.copy(), np.ones(5), np.zeros(5)), mean_squared)
    sides = ([0], [1]), ([2], [3]), ([2, 3], [4]), ([0, 1], [2, 3, 4])
    expected = [cdist(points[a], points[b], "sqeuclidean").mean() for a, b in sides]
    np.testing.assert_allclose(mean_squared, expected)
    pairs = np.empty_like(links)
    walks.join_links(links[::-1].copy(), np.arange(5), np.arange(5), pairs)
    assert same_partition(leaf_clusters(pairs, 3), np.array([0, 1, 0, 3, 0]))


def test_the_table_of_splits_says_why():
    X, truth = groups(900, 2)
    X = np.vstack([X, X[truth == 0][:10] / 5 - 50])
    model = fit(X)
    table = model.splits_
    assert table["count"].to_list() == list(range(2, 34))
    assert table["reason"][:3].to_list() == ["isolated", "isolated", "too small"]
    assert table["taken"].to_list() == table["natural"].to_list() == [True] * 2 + [False] * 30
    assert table.row(0)[1] + table.row(0)[2] == len(X)
    assert table["smaller"][2] == 10
    last = np.arange(len(X)) >= 900
    own = ~last & (model.labels_ == model.labels_[-1])
    distance = np.sqrt(cdist(X[last], X[own], "sqeuclidean").mean())
    assert table["distance"][2] == pytest.approx(distance, rel=0.02)
    assert (
        table.filter(~pl.col("natural") & (pl.col("reason") == "high score"))["score"].min() > 0.5
    )
    assert model.with_count(50).splits_["taken"].sum() == 49


def test_one_cloud_is_a_reason():
    table = fit(np.random.default_rng(0).normal(size=(3000, 10))).splits_
    assert (table["reason"][0], table["taken"].any()) == ("one cloud", False)


@pytest.mark.parametrize("version", range(1, 5))
def test_an_older_model_gets_a_whole_tree(version):
    model = load(ROOT / f"tests/fixtures/format-{version}-auto.lgbqpc")
    assert model.with_count(model.n_balls_).n_clusters_ == model.n_balls_ > model.n_basins_
    assert model.splits_["taken"].sum() == 2
    assert model.splits_["reason"].null_count() == len(model.splits_)


def test_the_tree_is_built_once_and_copies_hold_it():
    calls = []
    deferred = Deferred(lambda: calls.append(1) or [7])
    assert not calls
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda _: deferred(), range(8))) == [[7]] * 8
    assert pickle.loads(pickle.dumps(deferred))() == copy.deepcopy(deferred)() == [7]
    assert calls == [1]
