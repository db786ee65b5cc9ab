"""Outlier scores in any dimension, for fitted rows and new ones."""

import numpy as np
import pytest

from benchmarks.fitting import fit
from benchmarks.hard_inputs import HARD_INPUTS, Variant
from gpu_lgbqpc.hierarchy.outliers import OutlierScale, trust
from tests.support import groups


@pytest.mark.parametrize("n_features", [2, 5, 30, 300])
def test_four_is_the_threshold_in_any_dimension(n_features):
    X, truth = groups(3000, n_features)
    X[:, 2:] -= 30 * truth[:, None]
    directions = np.random.default_rng(1).normal(size=(60, n_features))
    length = np.sqrt(n_features) * 1.3 + 4
    strays = directions * length / np.linalg.norm(directions, axis=1, keepdims=True)
    assert (fit(X).score_outliers(strays) > 4).mean() > 0.95
    scores = fit(np.vstack([X, strays[:15]])).outlier_scores_
    assert (scores[:3000] > 4).mean() < 0.08
    assert (scores[3000:] > 4).mean() > 0.9


def test_a_row_that_is_strange_only_outside_the_projection():
    rng = np.random.default_rng(0)
    X = np.pad(groups(2000, 100)[0] % 30, [(0, 0), (0, 100)]) + rng.normal(size=(2000, 200)) * 0.01
    strange = X[:20].copy()
    strange[:, 100:] = rng.normal(size=(20, 100)) * 30
    assert fit(X).score_outliers(strange).min() > 4


def test_a_stray_that_is_no_landmark_has_its_own_score(few_landmarks):
    X = groups(6000, 70)[0]
    X[:100] += np.random.default_rng(1).normal(size=(100, 70)) * 1.5
    model = fit(X, noise_threshold=4)
    assert model.n_balls_ < 1000
    assert (model.labels_[:100] == -1).mean() > 0.95
    assert (model.labels_[100:] == -1).mean() < 0.05
    np.testing.assert_array_equal(model.labels_ == -1, model.outlier_scores_ > 4)
    np.testing.assert_array_equal(model.labels_ == -1, model.probabilities_ == 0)


def test_rows_that_belong_nowhere_form_no_confident_cluster():
    X, truth = HARD_INPUTS["off_topic"].at(0, Variant(size=0.5))
    model = fit(X)
    assert model.n_clusters_ == 10
    assert np.median(model.probabilities_[truth < 0]) < 0.3 < 0.9 < np.median(model.probabilities_)


@pytest.mark.parametrize("n_features", [2, 40])
def test_a_loose_cluster_apart_from_the_others_is_no_noise(n_features):
    X, truth = groups(4000, n_features, count=10)
    X[truth == 9] = (X[truth == 9] - 270) * 6 + 500
    assert (fit(X, noise_threshold=4).labels_[truth == 9] == -1).mean() < 0.1


@pytest.mark.parametrize(("n_features", "offset"), [(2, 4), (10, 5), (40, 8), (200, 16)])
def test_a_common_row_at_the_rim_is_no_outlier(n_features, offset):
    X = np.random.default_rng(0).normal(size=(2001, n_features))
    X[-1, 0] = offset
    assert fit(X).outlier_scores_[-1] > 4
    assert fit(X.repeat([1] * 2000 + [600], axis=0)).outlier_scores_[-1] < 1.001


def test_only_outliers_that_the_projection_hides_lose_their_edges():
    scale = OutlierScale(spacing=np.array([1.0, 8, 8, 1000]), usual=np.ones(4))
    steps = np.array([0.1, 1, 7, 1])
    assert trust(scale, np.ones(4), steps).tolist() == [1, 1 / 16, 1, 1 / 256]
    assert trust(scale, None, steps).tolist() == [1] * 4
