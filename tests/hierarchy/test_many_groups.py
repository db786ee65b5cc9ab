"""Landmarks that follow the data: few where groups lie apart, and more where they are many."""

import numpy as np
import pytest

from benchmarks.data import identities
from gpu_lgbqpc import AutoLGBQPC, load
from gpu_lgbqpc.datasets import blobs
from gpu_lgbqpc.hierarchy.cover import growth
from gpu_lgbqpc.hierarchy.parameters import DEFAULTS
from gpu_lgbqpc.model.scores import score
from tests.support import assert_same_fit


def n_landmarks(model):
    return len(model._result.landmarks.keys)


def fit(X, count=None, backend="numba"):
    return AutoLGBQPC(count, backend=backend).fit(X)


@pytest.mark.parametrize("count", [None, 12_000])
def test_groups_that_outnumber_the_first_sample_are_found(count):
    X, truth = identities(12_000, 12, 64)
    model = fit(X, count)
    assert score(truth, model.labels_).ari > 97
    assert count in (None, model.n_clusters_)


def test_groups_of_uneven_sizes_are_found_among_strays():
    rng = np.random.default_rng(0)
    truth = np.arange(1500).repeat(rng.lognormal(3, 1, 1500).astype(int) + 2)
    X = rng.normal(size=(1500, 60))[truth] + rng.normal(0, 0.4, (len(truth), 60))
    labels = fit(np.vstack([X, rng.normal(size=(2000, 60))])).labels_
    assert score(truth, labels[: len(X)]).ari > 97


def test_many_groups_that_nearly_touch_are_found():
    X, truth = identities(1000, 50, 24)
    assert score(truth, fit(X).labels_).ari > 95


def test_groups_that_lie_apart_need_only_the_first_sample():
    X, truth = blobs(60_000, 16)
    model = fit(X)
    assert n_landmarks(model) < 1.25 * DEFAULTS.min_landmarks
    assert score(truth, model.labels_).ari == 100


def test_only_the_groups_that_the_first_sample_misses_get_more_landmarks():
    X, truth = identities(1400, 100, 60)
    model = fit(X)
    assert (model.n_clusters_, n_landmarks(model) < 2 * DEFAULTS.min_landmarks) == (1400, True)
    assert score(truth, model.labels_).ari > 99.9


def test_one_cloud_gets_the_usual_sample():
    with pytest.warns(UserWarning, match="one cloud"):
        model = fit(np.random.default_rng(0).normal(size=(60_000, 12)))
    assert 4 <= n_landmarks(model) / DEFAULTS.min_landmarks < 4.2


def test_the_pieces_of_one_wide_cloud_are_no_groups():
    with pytest.warns(UserWarning, match="one cloud"):
        assert fit(np.random.default_rng(0).normal(size=(70_000, 128))).n_clusters_ == 1


def test_a_sample_that_memory_keeps_too_thin_draws_a_warning(monkeypatch):
    monkeypatch.setattr(growth, "BYTES_PER_POINT", 2**40)
    with pytest.warns(UserWarning, match=r"32,\d+ landmarks, which are too few.*GB of memory"):
        model = fit(identities(30_000, 4, 48)[0])
    assert n_landmarks(model) < 34_000


def test_back_ends_row_orders_and_files_agree(twin, few_landmarks, tmp_path):
    X, truth = identities(120, 20, 70)
    model, reference = fit(X, backend=twin), fit(X, backend="numpy")
    assert model._result.landmarks.reach is not None
    assert score(truth, model.labels_).ari > 95
    assert_same_fit(model, reference)
    np.testing.assert_array_equal(fit(X[::-1], backend="numpy").labels_[::-1], model.labels_)
    model.save(tmp_path / "model")
    copy = load(tmp_path / "model")
    np.testing.assert_array_equal(copy.predict(X), reference.labels_)
    np.testing.assert_array_equal(copy.score_outliers(X), reference.outlier_scores_)


@pytest.mark.parametrize("n_features", [2, 3])
def test_a_few_landmarks_make_no_group_in_few_dimensions(n_features):
    sides = {2: (45, 40), 3: (13, 12, 12)}[n_features]
    centers = 12 * np.indices(sides).reshape(n_features, -1).T
    truth = np.arange(len(centers)).repeat(80)
    X = centers[truth] + np.random.default_rng(0).normal(size=(len(truth), n_features))
    assert score(truth, fit(X).labels_).ari > 98
