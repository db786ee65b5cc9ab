"""Wide data: the projection, balls around landmarks, and new rows."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from benchmarks.data import SHARED, load_dataset
from benchmarks.fitting import fit
from benchmarks.quality import held_out_scores, real_scores
from gpu_lgbqpc import AutoLGBQPC, load
from gpu_lgbqpc.datasets import blobs
from gpu_lgbqpc.model.scores import score
from tests.support import assert_same_fit, needs_shared, touching


def in_a_subspace(n_rows, n_features=150):
    X, truth = blobs(n_rows, 12, 4)
    turn = np.linalg.qr(np.random.default_rng(0).normal(size=(n_features, 12)))[0]
    return X @ turn.T + 100, truth


def test_centres_and_lengths_are_in_the_users_features():
    X, truth = in_a_subspace(1500)
    model = fit(X)
    assert score(truth, model.labels_).ari == 100
    np.testing.assert_allclose(model.balls_.centers[model.balls_.membership], X, atol=0.1)
    np.testing.assert_array_equal(model.cluster_centers_, model.balls_.centers[model.center_balls_])
    graph, centers = model.graph_.tocoo(), model.balls_.centers
    lengths = np.linalg.norm(centers[graph.row] - centers[graph.col], axis=1)
    np.testing.assert_allclose(graph.data, lengths, rtol=0.01)


@pytest.mark.parametrize(
    "kind", ["uint8", "float32", "Fortran", "huge", "tiny", "far row", "subnormal"]
)
def test_any_type_and_magnitude_of_wide_rows(backend, kind):
    X, truth = blobs(300, 70, 3)
    X = (4 * X + 128).round().clip(0, 255)
    data = {
        "uint8": X.astype(np.uint8),
        "float32": X.astype(np.float32),
        "Fortran": np.asfortranarray(X / 7),
        "huge": X * 2.0**900,
        "tiny": X * 2.0**-900,
        "far row": np.vstack([X, np.full(70, 1e12)]),
        "subnormal": (X * 2.0**-149).astype(np.float32),
    }[kind]
    model = AutoLGBQPC(3, backend=backend).fit(data)
    assert score(truth, model.labels_[:300]).ari == 100
    assert_same_fit(model, AutoLGBQPC(3, backend="numpy").fit(data.astype(np.float64, "C")))
    np.testing.assert_array_equal(model.predict(data), model.labels_)


@pytest.mark.parametrize("n_rows", [50, 9000], ids=["in the sample", "maybe outside it"])
def test_a_missing_value_is_named_by_the_users_column(n_rows):
    frame = pd.DataFrame(blobs(n_rows, 70, 2)[0]).add_prefix("f")
    model = fit(frame)
    for row in range(4):
        broken = frame.copy()
        broken.iloc[row, 68] = np.nan
        for action in (fit, model.predict):
            with pytest.raises(ValueError, match=f"NaN, first in row {row}, column 'f68'"):
                action(broken)


@pytest.mark.parametrize("n_features", [5, 70])
def test_back_ends_and_row_orders_agree_on_a_sample_of_landmarks(twin, few_landmarks, n_features):
    X = touching(1500, n_features)[0]
    X[:200] = X[200:400]
    model, reference = (AutoLGBQPC(backend=name).fit(X) for name in (twin, "numpy"))
    assert few_landmarks <= model.n_balls_ < 1300
    assert_same_fit(model, reference)
    np.testing.assert_array_equal(model.linkage_, reference.linkage_)
    np.testing.assert_array_equal(model.predict(X), model.labels_)
    np.testing.assert_array_equal(model.predict(X + 0.5), reference.predict(X + 0.5))
    order = np.random.default_rng(0).permutation(len(X))
    np.testing.assert_array_equal(model.fit_predict(X[order]), reference.labels_[order])


def test_balls_around_landmarks_describe_their_rows(few_landmarks):
    X = touching(3000, 6)[0]
    balls = fit(X).balls_
    assert balls.sizes.max() > 5
    for ball in range(0, len(balls), 7):
        rows = X[balls.membership == ball]
        distances = np.linalg.norm(rows - rows.mean(axis=0), axis=1)
        np.testing.assert_allclose(balls.centers[ball], rows.mean(axis=0), atol=1e-12)
        found = balls.sizes[ball], balls.radii[ball], balls.max_radii[ball]
        np.testing.assert_allclose(
            found, (len(rows), distances.mean(), distances.max()), atol=1e-12
        )
        assert balls.coverage[ball] == (distances <= distances.mean() * (1 + 1e-9)).sum()


def test_the_search_through_cells_finds_nearly_every_neighbour():
    model = fit(touching(8000, 12)[0])
    centers, graph = model.balls_.centers, model.graph_
    nearest = cdist(centers[::10], centers).argsort(axis=1)[:, 1]
    assert (graph[np.arange(0, len(centers), 10), nearest] > 0).mean() > 0.95
    assert (graph != graph.T).nnz == 0


def test_a_wide_model_survives_a_file_and_a_pickle(few_landmarks, tmp_path):
    X = touching(1500, 70)[0]
    model = AutoLGBQPC(noise_threshold=1.3).fit(X)
    model.save(tmp_path / "model")
    for copy in (load(tmp_path / "model"), pickle.loads(pickle.dumps(model))):
        assert_same_fit(copy, model)
        assert copy.n_features_in_ == 70
        np.testing.assert_array_equal(copy.candidate_counts_, model.candidate_counts_)
        np.testing.assert_array_equal(copy.predict(X), model.labels_)
        np.testing.assert_array_equal(copy.score_outliers(X + 1), model.score_outliers(X + 1))


@needs_shared
def test_real_sets():
    found = real_scores()
    assert (np.mean(list(found.values()), axis=0)[:3] >= (64, 56.5, 66)).all()
    for name, (given, not_given, *_) in found.items():
        assert not_given > 0, name
        if name in ("image_mnist", "image_usps"):
            assert (given >= 88, not_given >= 88) == (True, True), name
    given, _, best_level, kmeans, *_ = np.mean([found[n] for n in found if "text" in n], axis=0)
    assert min(given, best_level) > kmeans


@needs_shared
@pytest.mark.parametrize("name", ["text_stackoverflow", "rna_covidpbmc", "image_usps"])
def test_new_rows_score_as_fitted_ones_do(name):
    _, fitted, new = held_out_scores(*load_dataset(SHARED / f"datasets/real/{name}.npz"))
    assert new > fitted - 5
