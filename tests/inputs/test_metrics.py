"""The metrics cosine and haversine."""

import numpy as np
import pytest
from sklearn.metrics.pairwise import haversine_distances

from benchmarks.options import directions, places, scores_of
from gpu_lgbqpc import AutoLGBQPC, load
from gpu_lgbqpc.backends.choice import get_backend
from gpu_lgbqpc.inputs.sphere import to_sphere
from tests.support import assert_same_fit

rng = np.random.default_rng
DATA = {
    "narrow": (directions(rng(0), 400, 3, 4)[0], "cosine"),
    "wide": (directions(rng(0), 300, 70, 4)[0].astype(np.float32), "cosine"),
    "places": (places(rng(0), 400)[0], "haversine"),
}


@pytest.mark.parametrize("shape", [(2000, 2), (6000, 3), (3000, 16), (3000, 384)], ids=str)
def test_groups_that_differ_only_in_direction(shape):
    data = directions(rng(1), *shape)
    assert min(scores_of(data, "cosine")) >= 98


@pytest.mark.parametrize("shape", [(500, 3), (6000, 3), (2000, 8)], ids=str)
def test_directions_spread_evenly_are_one_cloud(shape):
    assert AutoLGBQPC(metric="cosine").fit(rng(0).normal(size=shape)).n_clusters_ == 1


@pytest.mark.parametrize("n_rows", [1000, 20_000])
def test_places_across_the_date_line_and_near_the_poles(n_rows):
    data = places(rng(1), n_rows)
    assert min(scores_of(data, "haversine")) >= 98
    assert max(scores_of(data, "euclidean")) < 90


@pytest.mark.parametrize("kind", DATA)
def test_back_ends_files_and_new_rows_agree(twin, kind, tmp_path):
    X, metric = DATA[kind]
    model, reference = (AutoLGBQPC(metric=metric, backend=name).fit(X) for name in (twin, "numpy"))
    assert_same_fit(model, reference)
    model.save(tmp_path / "model")
    copy = load(tmp_path / "model")
    assert (copy.metric, copy.n_features_in_) == (metric, X.shape[1])
    np.testing.assert_array_equal(copy.predict(X), model.labels_)
    assert copy.predict(copy.cluster_centers_).tolist() == list(range(model.n_clusters_))


def test_a_row_of_any_length_has_one_direction(backend):
    steps, X = get_backend(backend), rng(0).normal(size=(50, 9))
    for factor in (1, 2.0**-1000, 2.0**1000):
        unit = steps.to_host(steps.unit_rows(X * factor))
        np.testing.assert_array_equal(unit, get_backend("numpy").unit_rows(X))
    np.testing.assert_allclose(unit, X / np.linalg.norm(X, axis=1)[:, None], atol=1e-7)


def test_chords_give_scikit_learns_great_circles():
    angles = rng(0).uniform([-np.pi / 2, -np.pi], [np.pi / 2, 2 * np.pi], (200, 2))
    points = to_sphere(angles)
    chords = np.linalg.norm(points[:, None] - points, axis=2)
    np.testing.assert_allclose(2 * np.arcsin(chords / 2), haversine_distances(angles), atol=1e-11)


@pytest.mark.parametrize("kind", ["narrow", "wide"])
def test_a_zero_row_is_named(backend, kind):
    X = DATA[kind][0].copy()
    model = AutoLGBQPC(metric="cosine", backend=backend).fit(X)
    X[17] = 0
    for action in (model.fit, model.predict):
        with pytest.raises(ValueError, match=r"Row 17 of X .* all zeros.* Drop such rows"):
            action(X)


def test_degrees_and_other_mistakes_are_named():
    X, model = DATA["places"][0], AutoLGBQPC(metric="haversine")
    for action in (model.fit(X).predict, model.fit):
        with pytest.raises(ValueError, match=r"Row 2 of X .* 48\.85 in column 0.* np\.radians"):
            action(np.vstack([X[:2], [48.85, 2.35]]))
    with pytest.raises(ValueError, match="takes two columns"):
        model.fit(DATA["narrow"][0])
    with pytest.raises(ValueError, match=r"metric must be .*'cosine'.* got 'manhattan'"):
        AutoLGBQPC(metric="manhattan").fit(X)
