"""`sample_weight`."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.datasets import make_moons

from gpu_lgbqpc import AutoLGBQPC
from gpu_lgbqpc.datasets import rings
from gpu_lgbqpc.model.scores import score
from tests.support import groups, matrices, touching


def assert_acts_as_copies(X, seed=0, **options):
    weights = np.random.default_rng(seed).integers(4, size=len(X))
    weights[0] = 4 * len(X) // 100 + 4
    model = AutoLGBQPC(**options).fit(X, sample_weight=weights)
    repeated = AutoLGBQPC(**options | {"backend": "numpy"}).fit(X.repeat(weights, axis=0))
    np.testing.assert_array_equal(model.labels_.repeat(weights), repeated.labels_)
    for name in ("sizes", "centers", "radii", "coverage"):
        np.testing.assert_array_equal(getattr(model.balls_, name), getattr(repeated.balls_, name))
    np.testing.assert_array_equal(model.labels_, repeated.predict(X))


@settings(max_examples=settings().max_examples // 3)
@given(X=matrices(), seed=st.integers(0, 9))
def test_whole_weights_are_multiplicities(backend, X, seed):
    assert_acts_as_copies(X, seed, backend=backend)


def test_weights_in_coarse_balls():
    assert_acts_as_copies(rings(20_000)[0], backend="numba")


def test_weights_with_a_projection_and_a_sample_of_landmarks(backend, few_landmarks):
    assert_acts_as_copies(touching(1000, 70)[0], backend=backend, metric="cosine")


def test_a_histogram_shows_groups_that_its_bins_alone_do_not():
    X, truth = touching(200_000, 2, 2)
    counts, *edges = np.histogram2d(*X.T, 50)
    bins = np.stack(np.meshgrid(*(each[:-1] for each in edges), indexing="ij"), -1).reshape(-1, 2)
    model = AutoLGBQPC(backend="numba").fit(bins, sample_weight=counts.ravel())
    assert score(truth, model.predict(X)).ari > 95


@pytest.mark.parametrize("unit", [3, 10**6])
def test_uneven_weights_make_no_clusters(unit):
    rng, (moons, truth) = np.random.default_rng(0), make_moons(3000, noise=0.06, random_state=0)
    model, weights = AutoLGBQPC(backend="numba"), unit * rng.lognormal(size=3000)
    assert score(truth, model.fit_predict(moons, sample_weight=weights)).ari > 98
    assert model.fit(rng.normal(size=(3000, 2)), sample_weight=weights).n_clusters_ == 1


@pytest.mark.parametrize("unit", [1e-300, 1e-3, 1.5, 1e300])
def test_weights_of_any_size_in_any_order(unit):
    (X, truth), weights = groups(), unit * np.random.default_rng(0).uniform(0.5, 2, 300)
    labels = AutoLGBQPC().fit_predict(X, sample_weight=weights)
    assert score(truth, labels).ari == 100
    backward = AutoLGBQPC().fit_predict(X[::-1], sample_weight=weights[::-1])
    np.testing.assert_array_equal(backward[::-1], labels)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, -2, 1], "is -2 in row 1 .* Give 0"),
        ([1, 1, np.nan], "is NaN in row 2"),
        ([np.inf, 1, 1], "is inf in row 0"),
        ([0, 0, 0], "zero for every row"),
        ([1, 1], r"shape \(2,\), and X has 3 rows"),
        (["a", "b", "c"], "not numeric"),
    ],
)
def test_bad_weights_are_named(weights, message):
    with pytest.raises(ValueError, match=f"sample_weight .*{message}"):
        AutoLGBQPC().fit([[0], [1], [2]], sample_weight=weights)
