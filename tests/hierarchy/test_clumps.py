"""Near copies, repeats and other clumps."""

import numpy as np
import pytest
from sklearn.datasets import load_digits, make_moons

from benchmarks import dirt
from benchmarks.data import topics
from benchmarks.fitting import fit
from benchmarks.robustness import dirt_scores
from gpu_lgbqpc import AutoLGBQPC, load
from gpu_lgbqpc.model.scores import score
from tests.support import assert_same_fit, groups, same_partition, touching


def with_copies(X, counts, noise, seed=0):
    """Give the rows with `counts` near copies of each at the end, and each row's original."""
    original = np.append(np.arange(len(X)), np.arange(len(X)).repeat(counts))
    change = np.random.default_rng(seed).normal(size=(len(original), X.shape[1])) * noise
    change[: len(X)] = 0
    return X[original] + change, original


def n_points(model):
    """Count the points of the graph, in which a clump is one."""
    return len(model._hierarchy.contraction.medoids)


def test_real_rows_keep_their_clusters_under_every_kind_of_dirt():
    found = dirt_scores(*load_digits(return_X_y=True))
    assert found.clean > 78
    assert found.worst_loss < 6
    assert (found.stray_auc > 98, found.strays_caught > 90, found.others_lost < 4) == (True,) * 3


@pytest.mark.parametrize("n_features", [2, 10, 300])
def test_near_copies_are_one_point_of_the_tree_with_their_original(n_features):
    X = groups(900, n_features)[0]
    counts = np.resize([0] * 6 + [3, 40], len(X))
    dirty, original = with_copies(X, counts, 1e-4)
    model = fit(dirty)
    assert score(original, model.labels_for(n_points(model))).ari > 98
    assert len(set(model.labels_for(model.n_balls_))) == len(dirty)
    assert same_partition(model.labels_, fit(X).labels_[original])
    np.testing.assert_array_equal(model.predict(dirty), model.labels_)


@pytest.fixture(scope="module")
def sparse_near_copies():
    X, truth = topics(1500, 4000, count=5)
    original = np.append(np.arange(1500), np.arange(0, 1500, 10).repeat(25))
    dirty = X[original]
    dirty.data *= np.random.default_rng(0).uniform(0.99, 1.01, dirty.nnz)
    return fit(dirty), truth[original]


def test_sparse_near_copies_are_contracted(sparse_near_copies):
    model, truth = sparse_near_copies
    assert n_points(model) == 1500
    assert score(truth, model.labels_).ari > 85


@pytest.mark.xfail(strict=True, reason="The copies bend the projection, which comes before them.")
def test_sparse_near_copies_cost_nothing(sparse_near_copies):
    model, truth = sparse_near_copies
    assert score(truth, model.labels_).ari > 99


def test_a_clump_of_two_parts_first_comes_apart_between_them():
    X = groups(600, 10)[0]
    offsets = (
        np.random.default_rng(1).normal(size=(12, 10)) * 1e-5 + 1e-4 * (np.arange(12) % 2)[:, None]
    )
    model = fit(np.vstack([X[1:], X[0] + offsets]))
    assert same_partition(model.labels_for(n_points(model) + 1)[-12:], np.arange(12) % 2)
    assert model.graph_[model.balls_.membership[-12:]].max() > 0
    assert np.isfinite(
        model.geodesic_distances(model.balls_.membership[-1:])[0, model.balls_.membership[-12:]]
    ).all()


def test_repeats_change_no_label():
    X = make_moons(3000, noise=0.08, random_state=0)[0]
    counts = np.random.default_rng(0).zipf(2.0, len(X)).clip(1, 200)
    assert same_partition(fit(X.repeat(counts, axis=0)).labels_, fit(X).labels_.repeat(counts))


@pytest.mark.parametrize("n_features", [2, 20])
def test_near_copies_in_one_cloud_are_no_clusters(n_features):
    X = np.random.default_rng(0).normal(size=(3000, n_features))
    assert np.bincount(fit(dirt.near_copies(X, np.zeros(3000, int))[0]).labels_).max() > 0.97 * 8000


@pytest.mark.parametrize(
    ("visits", "jitter"),
    [([50] * 600, 3), (np.arange(2400) % 30 + 2, 5), (2000 // np.arange(1, 2001) + 1, 5)],
    ids=["even", "uneven", "heavy-tailed"],
)
def test_towns_whose_points_pile_up_at_addresses(visits, jitter):
    X, town = dirt.towns(np.random.default_rng(0), visits, jitter)
    assert score(town, fit(X).labels_).ari > 95


@pytest.mark.parametrize("n_features", [2, 40, 300])
def test_clumps_that_show_clusters_are_a_finer_level(n_features):
    centers, truth = groups(450, n_features)
    X, clump = with_copies(centers, 7, 1e-4)
    model = fit(X)
    assert same_partition(model.labels_, truth[clump])
    finest = model.candidate_counts_.max()
    assert score(clump, model.labels_for(finest)).ari > 99
    assert same_partition(fit(X, 450).labels_, clump)


@pytest.mark.parametrize("noise", [0, 1e-4])
@pytest.mark.parametrize(("n_features", "copies"), [(2, 4), (3, 30), (100, 7)])
def test_clumps_that_show_no_clusters_are_the_clusters(n_features, copies, noise):
    X, clump = with_copies(np.random.default_rng(0).random((200, n_features)), copies, noise)
    labels = fit(X).labels_
    assert same_partition(labels, labels[:200][clump])
    assert labels.max() >= 190  # On a plane, a few pairs are close enough to be one clump.


def test_the_least_cluster_size_counts_rows_and_not_clumps():
    centers, truth = groups(303)
    centers[-3:] = [[0, 200], [0, 201], [1, 200]]
    X, clump = with_copies(centers, np.where(np.arange(303) < 300, 0, 39), 1e-4)
    truth[-3:] = 3
    assert same_partition(AutoLGBQPC(min_cluster_size=90).fit_predict(X), truth[clump])
    assert AutoLGBQPC(min_cluster_size=101).fit(X).n_clusters_ < 4


def test_back_ends_row_orders_and_files_agree(twin, few_landmarks, tmp_path):
    X = with_copies(touching(500, 70)[0], np.resize([0] * 8 + [2, 25], 500), 1e-3)[0]
    model, reference = (AutoLGBQPC(noise_threshold=4, backend=b).fit(X) for b in (twin, "numpy"))
    assert n_points(model) <= few_landmarks
    assert_same_fit(model, reference)
    model.save(tmp_path / "model")
    copy = load(tmp_path / "model")
    assert_same_fit(copy, reference)
    for scores in (model.outlier_scores_, copy.outlier_scores_, copy.score_outliers(X)):
        np.testing.assert_array_equal(scores, reference.outlier_scores_)
    np.testing.assert_array_equal(copy.probabilities_, reference.probabilities_)
    np.testing.assert_array_equal(copy.predict(X), reference.labels_)
    np.testing.assert_array_equal(model.fit_predict(X[::-1]), reference.labels_[::-1])


def test_the_summary_counts_near_copies_and_noise(lgbqpc, tmp_path):
    X = with_copies(groups(300, 8)[0], np.resize([0] * 9 + [5], 300), 1e-4)[0]
    np.save(tmp_path / "in.npy", np.vstack([X, np.full(8, 500)]))
    summary = lgbqpc("cluster", "in.npy", "--noise", 40, "--scale", "none", "-o", "out.csv").err
    assert "150 rows are copies or near copies" in summary
    assert "1 rows are noise" in summary
