"""What `AutoLGBQPC` promises beyond the estimators' shared behaviour."""

import warnings
from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.cluster import hierarchy
from sklearn.datasets import make_moons
from sklearn.metrics import roc_auc_score

from benchmarks.fitting import both_scores
from benchmarks.quality import group_scores
from gpu_lgbqpc import AutoLGBQPC
from gpu_lgbqpc.datasets import blobs, rings
from gpu_lgbqpc.model.scores import score
from tests.support import assert_same_fit, groups, matrices, needs_shared, same_partition

pytestmark = pytest.mark.filterwarnings("ignore:n_clusters")


def missed(reason):
    return pytest.mark.xfail(strict=True, reason=reason)


@cache
def mean_scores(group):
    given, not_given = np.mean([each[:2] for each in group_scores(group).values()], axis=0)
    return {"given": given, "not given": not_given}


@needs_shared
@pytest.mark.parametrize(
    ("group", "count", "least"),
    [
        ("paper", "given", 68),
        ("paper", "not given", 64),
        pytest.param("suite", "given", 78, marks=missed("It scores 77.9.")),
        pytest.param("suite", "not given", 75, marks=missed("It scores 74.7.")),
    ],
)
def test_mean_scores(group, count, least):
    assert mean_scores(group)[count] >= least


@needs_shared
def test_mean_scores_of_all_shapes():
    found = [list(mean_scores(group).values()) for group in ("paper", "suite")]
    assert (np.average(found, 0, [38, 35]) >= (72.5, 69.1)).all()


@needs_shared
def test_large_sets():
    for name, found in group_scores("large").items():
        assert min(found) >= (98.3 if name.startswith("tb") else 99.8), name


@pytest.mark.parametrize(
    "data",
    [*(rings(60_000, seed) for seed in range(4)), blobs(30_000, 16), blobs(8000, 128)],
    ids=lambda data: "x".join(map(str, data[0].shape)),
)
def test_generated_workloads(data):
    assert min(both_scores(*data)) >= 99


@pytest.mark.parametrize(
    "shape", [(300, 2), (2000, 1), (3000, 2), (2000, 10), (50_000, 2), (20_000, 8)]
)
@pytest.mark.parametrize("cloud", ["standard_normal", "random"])
def test_one_cloud_is_one_cluster(shape, cloud):
    model = AutoLGBQPC(backend="numba").fit(getattr(np.random.default_rng(0), cloud)(shape))
    assert model.n_clusters_ == 1
    assert not model.labels_.any()


@pytest.mark.parametrize("count", [3, None])
@pytest.mark.parametrize(("n_rows", "n_far"), [(300, 1), (300, 6), (3000, 15), (60_000, 40)])
@pytest.mark.parametrize("spread", [0.1, 1e4], ids=["clump", "scattered"])
def test_far_outliers_take_no_cluster(n_rows, n_far, spread, count):
    X, truth = groups(n_rows)
    X -= 25.5 * truth[:, None]  # The groups now touch.
    far = 1e3 + spread * np.random.default_rng(1).normal(size=(n_far, 2))
    model = AutoLGBQPC(count, backend="numba").fit(np.vstack([X, far]))
    assert model.n_clusters_ == 3
    assert score(truth, model.labels_[:n_rows]).ari > 95


@pytest.mark.parametrize("n_rows", [300, 30_000])
def test_groups_of_very_different_density(n_rows):
    X, truth = groups(n_rows)
    X = (X - 30 * truth[:, None]) * np.array([0.02, 0.1, 4])[truth, None] + np.array([0, 2, 60])[
        truth, None
    ]
    assert both_scores(X, truth) == [100, 100]


@pytest.mark.parametrize(("share", "extent"), [(0.01, 20), (0.03, 7), (0.15, 3.5)])
def test_background_noise_takes_no_cluster(share, extent):
    X, truth = rings(40_000)
    noise = np.random.default_rng(1).uniform(-extent, extent, (int(share * len(X)), 2))
    assert min(both_scores(np.vstack([X, noise]), np.append(truth, [-1] * len(noise)))) > 98


@given(X=matrices(600), count=st.sampled_from([None, 1, 2, 4]), seed=st.integers(0, 9))
def test_back_ends_and_row_orders_agree(twin, X, count, seed):
    model, reference = (AutoLGBQPC(count, backend=name).fit(X) for name in (twin, "numpy"))
    assert_same_fit(model, reference)
    np.testing.assert_array_equal(model.linkage_, reference.linkage_)
    np.testing.assert_array_equal(model.score_outliers(X), reference.outlier_scores_)
    assert np.isfinite(model.outlier_scores_).all()
    order = np.random.default_rng(seed).permutation(len(X))
    np.testing.assert_array_equal(model.fit_predict(X[order]), reference.labels_[order])


def test_back_ends_agree_beyond_the_budget(twin):
    X = rings(12_000)[0]
    model = AutoLGBQPC(backend=twin).fit(X)
    assert (model.n_balls_, model.n_basins_, model.n_neighbors_) == (4096, 512, 15)
    assert_same_fit(model, AutoLGBQPC(backend="numpy").fit(X))


@given(X=matrices(), count=st.integers(1, 8))
def test_the_hierarchy_is_scipys_and_matches_a_refit(X, count):
    model = AutoLGBQPC(backend="numpy").fit(X)
    count = min(count, model.n_basins_)
    labels = model.labels_for(count)
    np.testing.assert_array_equal(labels, AutoLGBQPC(count, backend="numpy").fit_predict(X))
    assert (np.diff(np.bincount(labels)) <= 0).all()
    if model.n_basins_ > 1:
        assert hierarchy.is_valid_linkage(model.linkage_)
        assert hierarchy.is_monotonic(model.linkage_)
        by_basin = hierarchy.fcluster(model.linkage_, count, "maxclust")
        assert same_partition(by_basin[model.ball_basins_][model.balls_.membership], labels)


@pytest.mark.parametrize("n_rows", [400, 2000, 5000, 8000])
def test_two_moons_are_two_clusters_on_nearly_every_seed(n_rows):
    moons = (make_moons(n_rows, noise=0.06, random_state=seed)[0] for seed in range(10))
    counts = sorted(AutoLGBQPC(backend="numba").fit(X).n_clusters_ for X in moons)
    assert counts in ([2] * 10, [2] * 9 + [3])


def test_one_cloud_gets_a_warning_with_a_remedy():
    X = np.random.default_rng(0).normal(size=(500, 2))
    with pytest.warns(UserWarning, match="one cloud.*give the count.*scale features"):
        assert AutoLGBQPC().fit(X).candidate_counts_[0] == 1
    with warnings.catch_warnings(action="error"):
        assert AutoLGBQPC(1).fit(X).n_clusters_ == 1


def test_candidate_counts_name_each_level_of_nested_groups():
    X, truth = groups(1800, count=6)
    X += 1000 * (truth[:, None] // 3) - 25.5 * truth[:, None]  # Two rows of three that touch.
    model = AutoLGBQPC().fit(X)
    assert (model.candidate_counts_[0], 2 in model.candidate_counts_) == (6, True)
    assert same_partition(model.labels_for(2), truth // 3)
    assert AutoLGBQPC(4).fit(X).candidate_counts_[0] == 6


def test_a_few_repeated_rows_are_a_cluster_each():
    points = np.array([[0, 0], [5, 1], [9, 0], [2, 7]])
    assert AutoLGBQPC().fit(points.repeat(100, axis=0)).n_clusters_ == 4
    assert AutoLGBQPC().fit(points).n_clusters_ == 1


def test_any_count_up_to_the_distinct_rows():
    X = groups(200)[0]
    assert len(set(AutoLGBQPC(200).fit_predict(X))) == 200
    assert len(set(AutoLGBQPC().fit(X).labels_for(150))) == 150


@pytest.mark.parametrize("n_rows", [1500, 40_000])
def test_outlier_scores_and_noise(backend, n_rows):
    moons, truth = make_moons(n_rows, noise=0.05, random_state=0)
    X = np.vstack([moons, np.random.default_rng(0).uniform(-3, 4, (n_rows // 30, 2))])
    is_noise = np.arange(len(X)) >= n_rows
    model = AutoLGBQPC(2, noise_threshold=4, backend=backend).fit(X)
    assert roc_auc_score(is_noise, model.outlier_scores_) > 0.95
    np.testing.assert_array_equal(model.labels_ == -1, model.outlier_scores_ > 4)
    assert (model.labels_[is_noise] == -1).mean() > 0.85
    assert score(truth, model.labels_[:n_rows]).ari > 95
    np.testing.assert_array_equal(model.predict(X), model.labels_)
    np.testing.assert_array_equal(model.labels_for(2), model.labels_)


def test_new_rows_far_outside_are_noise():
    X = groups()[0]
    assert AutoLGBQPC(3).fit_predict(X).min() == 0
    model = AutoLGBQPC(3, noise_threshold=4).fit(X)
    assert (model.predict([[0, 0], [15, 15], [1e300, 0]]) == -1).tolist() == [False, True, True]
    with pytest.raises(ValueError, match=r"noise_threshold must be .* got 0\.5"):
        AutoLGBQPC(noise_threshold=0.5).fit(X)


def test_scores_stay_on_the_device(cupy):
    X = groups()[0]
    model, reference = (AutoLGBQPC(noise_threshold=2).fit(data) for data in (cupy.asarray(X), X))
    np.testing.assert_array_equal(model.outlier_scores_.get(), reference.outlier_scores_)
    np.testing.assert_array_equal(model.labels_for(5).get(), reference.labels_for(5))
    np.testing.assert_array_equal(
        model.score_outliers(cupy.asarray(X + 3)).get(), reference.score_outliers(X + 3)
    )
    np.testing.assert_array_equal(
        model.predict(cupy.asarray(X + 3)).get(), reference.predict(X + 3)
    )
