"""Changes to X that should change nothing: constant columns, negligible ones, and far shifts."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from benchmarks.data import topics
from benchmarks.fitting import fit
from gpu_lgbqpc import AutoLGBQPC, load
from gpu_lgbqpc.model.scores import score
from tests.support import assert_same_fit, groups, touching


def with_constants(X, values):
    """Put constant columns before, among and after the others."""
    places = np.linspace(0, X.shape[1], len(values)).astype(int)
    return np.insert(X, places, values, axis=1)


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
@pytest.mark.parametrize(("n_features", "n_added"), [(3, 1), (9, 70), (64, 1), (80, 2000)])
def test_constant_columns_change_nothing(backend, few_landmarks, n_features, n_added, metric):
    X = touching(700, n_features)[0]
    values = np.resize([0, -7.5, 1e9], n_added) * (metric == "euclidean")
    wide = with_constants(X, values)
    model = AutoLGBQPC(metric=metric, backend=backend).fit(wide)
    reference = AutoLGBQPC(metric=metric, backend="numpy").fit(X)
    for name in ("labels_", "outlier_scores_", "linkage_", "candidate_counts_"):
        np.testing.assert_array_equal(getattr(model, name), getattr(reference, name), name)
    np.testing.assert_array_equal(
        model.cluster_centers_, with_constants(reference.cluster_centers_, values)
    )
    np.testing.assert_array_equal(
        model.predict(with_constants(X + 1, values)), reference.predict(X + 1)
    )


@pytest.mark.parametrize("form", [np.asarray, csr_array])
def test_constant_columns_beside_sparse_ones(form):
    X = topics(600, 3000, count=4, length=40, on_topic=0.6)[0].toarray()
    model = AutoLGBQPC(backend="numba").fit(form(with_constants(X, [0, 3, 0, 1])))
    np.testing.assert_array_equal(model.linkage_, AutoLGBQPC(backend="numba").fit(X).linkage_)


def test_a_column_is_constant_only_if_every_row_that_counts_agrees():
    X = with_constants(groups(5000, 3)[0], [4.0])
    X[-1, 0] = 500
    assert fit(X).outlier_scores_[-1] > 100
    weighted = AutoLGBQPC().fit(X, sample_weight=np.arange(5000) < 4999)
    np.testing.assert_array_equal(weighted.linkage_, AutoLGBQPC().fit(X[:-1, 1:]).linkage_)


@pytest.mark.parametrize("n_features", [2, 80])
def test_a_new_row_is_checked_in_the_constant_columns(n_features, tmp_path):
    X = with_constants(groups(300, n_features)[0], [4.0])
    fit(X, noise_threshold=4).save(tmp_path / "model")
    model, new = load(tmp_path / "model"), X[:3].copy()
    assert model.n_features_in_ == n_features + 1
    new[1, 0] = 500
    assert (model.predict(new) == -1).tolist() == [False, True, False]
    new[2, 0] = np.nan
    with pytest.raises(ValueError, match="NaN, first in row 2, column 0"):
        model.predict(new)


@pytest.mark.parametrize("n_added", [1, 2, 70])
@pytest.mark.parametrize("sides", [(8, 8), (4, 4, 4)])
def test_negligible_columns_make_no_cliff(sides, n_added):
    rng, centers = np.random.default_rng(0), 5 * np.indices(sides).reshape(len(sides), -1).T
    X = centers.repeat(700, axis=0) + rng.normal(size=(44_800, len(sides)))
    model, reference = fit(np.c_[X, rng.normal(0, 1e-4, (len(X), n_added))]), fit(X)
    assert model.n_clusters_ == reference.n_clusters_ == 64
    assert score(reference.labels_, model.labels_).ari > 90


def far_apart(n_features, distance, n_islands=2):
    rng, truth = np.random.default_rng(0), np.arange(12).repeat(60)
    X = rng.normal(0, 10 / np.sqrt(n_features), (12, n_features))[truth]
    islands = rng.normal(size=(n_islands, n_features))[truth % n_islands]
    return X + rng.normal(size=X.shape) + distance * islands, truth


@pytest.mark.parametrize("n_islands", [2, 6])
@pytest.mark.parametrize("distance", [100, 1e5, 1e9])
@pytest.mark.parametrize("n_features", [64, 65, 500])
def test_groups_are_found_within_far_islands(n_features, distance, n_islands):
    X, truth = far_apart(n_features, distance, n_islands)
    model = fit(X)
    assert score(truth, model.labels_).ari > 98
    assert np.abs(model.balls_.centers[model.balls_.membership] - X).max() < 8


def test_back_ends_and_files_agree_on_far_islands(twin, tmp_path):
    X = with_constants(far_apart(70, 1e5, 3)[0], [5])
    model, reference = (AutoLGBQPC(backend=name).fit(X) for name in (twin, "numpy"))
    assert_same_fit(model, reference)
    model.save(tmp_path / "model")
    np.testing.assert_array_equal(load(tmp_path / "model").predict(X), reference.labels_)
    np.testing.assert_array_equal(model.fit_predict(X[::-1]), reference.labels_[::-1])
    X[9, 3] = np.inf
    with pytest.raises(ValueError, match="infinity, first in row 9, column 3"):
        model.predict(X)


def test_rows_on_a_gpu(cupy):
    for X in (
        with_constants(groups(300, 5)[0], [0, 2]),
        with_constants(far_apart(70, 1e5)[0], [5]),
    ):
        model, reference = AutoLGBQPC().fit(cupy.asarray(X)), AutoLGBQPC(backend="numpy").fit(X)
        np.testing.assert_array_equal(model.labels_for(40).get(), reference.labels_for(40))
        np.testing.assert_array_equal(
            model.score_outliers(cupy.asarray(X + 1)).get(), reference.score_outliers(X + 1)
        )
