"""On the map, separate groups look separate."""

import numpy as np
import pytest
from sklearn.datasets import load_digits
from sklearn.decomposition import PCA
from sklearn.neighbors import NearestNeighbors

from gpu_lgbqpc.explain import layout
from gpu_lgbqpc.explain.plane import sample_rows
from gpu_lgbqpc.explain.typical import picture_side, typical_rows
from tests.support import groups


def agreement(places, truth):
    near = NearestNeighbors(n_neighbors=5).fit(places).kneighbors(return_distance=False)
    return (truth[near] == truth[:, None]).mean()


@pytest.fixture(autouse=True)
def few_landmarks(monkeypatch):
    monkeypatch.setattr(layout, "LANDMARKS", 300)


def test_digits_that_two_components_smear():
    X, truth = load_digits(return_X_y=True)
    assert agreement(PCA(2).fit_transform(X), truth) < 0.65
    assert agreement(layout.lay_out_rows(X, backend="numba"), truth) > 0.9


def test_a_small_far_group_has_a_place_of_its_own():
    X, truth = groups(6000, 8)
    X[:20], truth[:20] = X[:20] - X[:20].mean(axis=1, keepdims=True) - 300, 3
    places = layout.lay_out_rows(X, backend="numba")
    assert (
        np.linalg.norm(places[:20] - places[0], axis=1).max()
        < np.linalg.norm(places[20:] - places[0], axis=1).mean() / 10
    )


@pytest.mark.parametrize("n_distinct", [1, 3, 5, 12])
def test_few_distinct_rows(n_distinct):
    truth = np.arange(120) % n_distinct
    places = layout.lay_out_rows(np.random.default_rng(0).normal(size=(n_distinct, 5))[truth])
    assert len(np.unique(places, axis=0)) == 120
    assert agreement(places, truth) > 0.95


def test_a_sample_keeps_small_groups():
    group = np.repeat([0, 1], [100_000, 4])
    counts = np.bincount(group[sample_rows(group, 0.01)])
    assert (900 < counts[0] < 1100, counts[1]) == (True, 4)


def test_typical_rows_are_distinct_and_begin_with_the_medoid():
    X = np.array([[50.0], [0], [4], [4], [5.5], [10], [2]])
    assert typical_rows(X, np.arange(1, 7), 3, None, "euclidean").tolist() == [2, 5, 1]
    assert len(typical_rows(X, np.arange(1, 7), 9, None, "euclidean")) == 5


def test_pictures_are_told_from_embeddings_and_spectra():
    noise = np.random.default_rng(0).normal(size=(200, 256))
    assert [picture_side(X) for X in (load_digits().data, noise, noise.cumsum(axis=1))] == [8, 0, 0]
