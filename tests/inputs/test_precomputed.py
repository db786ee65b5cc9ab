"""The metric "precomputed"."""

import pickle

import numpy as np
import pytest
from scipy.sparse import csr_array, triu
from scipy.spatial.distance import cdist
from sklearn.datasets import load_digits, make_moons
from sklearn.metrics import pairwise_distances
from sklearn.neighbors import KNeighborsTransformer, kneighbors_graph, radius_neighbors_graph
from sklearn.pipeline import make_pipeline

from gpu_lgbqpc import AutoLGBQPC, load
from gpu_lgbqpc.datasets import rings
from gpu_lgbqpc.model.scores import score
from tests.support import groups, same_partition

X, TRUTH = groups(600, 8)
GRAPH = kneighbors_graph(X, 15, mode="distance")


def fit(distances, count=None, **options):
    return AutoLGBQPC(count, metric="precomputed", **options).fit(distances)


@pytest.mark.parametrize(
    "make",
    [
        lambda: GRAPH,
        lambda: kneighbors_graph(X, 9, mode="distance", include_self=True).tocoo(),
        lambda: kneighbors_graph(X, 50, mode="distance", metric="manhattan").astype(np.float32),
        lambda: radius_neighbors_graph(X, 4.0, mode="distance"),
        lambda: triu(radius_neighbors_graph(X, 4.0, mode="distance")),
        lambda: cdist(X, X, "chebyshev"),
        lambda: np.where(TRUTH[:, None] == TRUTH, cdist(X, X), np.inf),
        lambda: GRAPH * 1e200,
    ],
    ids=["15", "self", "50", "radius", "triangle", "square", "infinite", "huge"],
)
def test_each_form_of_distances(make):
    assert score(TRUTH, fit(make()).labels_).ari > 98


@pytest.mark.parametrize(
    ("data", "least"),
    [
        (rings(6000), 98),
        (make_moons(3000, noise=0.08, random_state=0), 98),
        (load_digits(return_X_y=True), 75),
    ],
    ids=["rings", "moons", "digits"],
)
def test_shapes_and_real_data_in_a_pipeline(data, least):
    pipeline = make_pipeline(
        KNeighborsTransformer(n_neighbors=15), AutoLGBQPC(metric="precomputed")
    )
    assert score(data[1], pipeline.fit_predict(data[0])).ari > least


@pytest.mark.parametrize("n_features", [2, 10])
def test_one_cloud_stays_whole(n_features):
    cloud = np.random.default_rng(0).normal(size=(3000, n_features))
    assert fit(kneighbors_graph(cloud, 15, mode="distance")).n_clusters_ == 1


def test_equal_rows_share_a_ball_and_a_lone_row_is_noise():
    rows = np.vstack([X, X[:5].repeat(4, axis=0), X[:1] + 99])
    model = fit(cdist(rows, rows), noise_threshold=4)
    assert (model.n_balls_, model.n_clusters_, model.labels_[-1]) == (601, 3, -1)
    np.testing.assert_array_equal(model.labels_[600:-1], model.labels_[:5].repeat(4))


@pytest.mark.parametrize("n_rows", [1, 2, 5])
def test_a_few_rows(n_rows):
    assert len(fit(cdist(X[:n_rows], X[:n_rows])).labels_) == n_rows
    assert fit(np.zeros((n_rows, n_rows))).n_balls_ == 1


def test_back_ends_row_orders_and_files_agree(twin, tmp_path):
    model, order = fit(GRAPH, 7, backend=twin), np.random.default_rng(0).permutation(600)
    reference = fit(GRAPH[order][:, order], 7, backend="numpy")
    model.save(tmp_path / "model")
    for each in (model, load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        for name in ("labels_", "outlier_scores_", "probabilities_"):
            np.testing.assert_array_equal(getattr(each, name)[order], getattr(reference, name))
        assert score(TRUTH, each.with_count(3).labels_).ari == 100
        assert each.graph_.shape == (each.n_features_in_,) * 2


@pytest.mark.parametrize(
    "method", ["predict", "predict_proba", "score_outliers", "cluster_centers_"]
)
def test_what_needs_features_says_so(method):
    with pytest.raises(ValueError, match=r"needs features.*precomputed"):
        getattr(fit(GRAPH), method)(GRAPH)


@pytest.mark.parametrize(
    ("distances", "message"),
    [
        (X, "takes a square matrix"),
        (-GRAPH, "must be 0 or more"),
        (cdist(X, X) - 1, "has -1 in row 0, column 0"),
        (np.where(np.eye(600, k=3), np.nan, cdist(X, X)), "has nan in row 0, column 3"),
        (csr_array((50, 50)), "0 neighbour"),
    ],
)
def test_bad_distances(distances, message):
    with pytest.raises(ValueError, match=message):
        fit(distances)


def test_hints():
    with pytest.warns(UserWarning, match="pass metric='precomputed'"):
        AutoLGBQPC(3).fit(GRAPH)
    with pytest.warns(UserWarning, match="connectivities"):
        fit(kneighbors_graph(X, 15), 3)
    with pytest.raises(ValueError, match="neither sample_weight"):
        AutoLGBQPC(metric="precomputed").fit(GRAPH, sample_weight=np.ones(600))


@pytest.mark.parametrize("form", ["square", "graph"])
@pytest.mark.parametrize("times", [2, 5])
@pytest.mark.parametrize("n_features", [2, 50])
def test_repeated_rows(n_features, times, form):
    """From 16 features on, scikit-learn gives equal rows a distance of about 1e-7."""
    rows, truth = groups(900, n_features, count=6)
    counts = np.where(np.random.default_rng(0).random(900) < 0.3, 1 + times, 1)
    rows, truth = rows.repeat(counts, axis=0), truth.repeat(counts)
    model = fit(
        pairwise_distances(rows)
        if form == "square"
        else kneighbors_graph(rows, 15, mode="distance")
    )
    assert model.n_balls_ <= 900
    assert score(truth, model.labels_).ari > 98


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["whole numbers", "bits", "lattices"])
def test_tied_distances_in_any_order(kind, seed):
    rng, lattice = np.random.default_rng(seed), np.indices((9, 12)).reshape(2, -1).T
    rows = {
        "whole numbers": rng.integers(0, 4, (400, 5)) + 3 * (np.arange(400) % 3)[:, None],
        "bits": rng.random((400, 20)) < np.array([0.2, 0.8])[np.arange(400) % 2, None],
        "lattices": np.vstack([lattice, lattice + 40, lattice[:80] - 40]),
    }[kind]
    distances, order = cdist(rows, rows, "cityblock"), rng.permutation(len(rows))
    model, shuffled = fit(distances), fit(distances[order][:, order])
    assert same_partition(model.labels_[order], shuffled.labels_)
    # A finer cut of a lattice can only be the same up to a mirror image.
    assert np.bincount(model.labels_for(9)).tolist() == np.bincount(shuffled.labels_for(9)).tolist()
    assert kind == "lattices" or same_partition(model.labels_for(9)[order], shuffled.labels_for(9))
