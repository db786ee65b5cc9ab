"""`min_cluster_size`."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gpu_lgbqpc import AutoLGBQPC, load
from tests.support import groups, matrices, same_partition


def of_sizes(sizes, n_features):
    """Round groups in a row, with one of the first two on either side of all the others."""
    truth = np.repeat(np.arange(len(sizes)), sizes)
    X = np.random.default_rng(0).normal(size=(len(truth), n_features))
    X[truth > 1] /= 4
    X[:, 0] += 60 * np.where(truth == 1, len(sizes), truth)
    return X, truth


@pytest.mark.parametrize("n_features", [2, 20])
@pytest.mark.parametrize(("size", "count"), [(3, 6), (6, 5), (50, 4), (500, 3), (2500, 2)])
def test_the_floor_moves_down_and_up(n_features, size, count):
    X = of_sizes([4000, 4000, 1000, 100, 8, 4], n_features)[0]
    model = AutoLGBQPC(min_cluster_size=size, backend="numba").fit(X)
    assert model.n_clusters_ == count
    assert np.bincount(model.labels_).min() >= size


@given(X=matrices(600), size=st.sampled_from([2, 5, 30, 150]))
def test_no_natural_cluster_is_smaller(X, size):
    sizes = np.bincount(AutoLGBQPC(min_cluster_size=size, backend="numba").fit_predict(X))
    assert len(sizes) == 1 or sizes.min() >= size


@pytest.mark.parametrize("unit", [1, 1 / 1024])
def test_it_is_a_weight_where_rows_have_weights(unit):
    X, truth = groups()
    weights = np.where(truth == 2, 1, 5) * unit
    models = (AutoLGBQPC(min_cluster_size=size * unit) for size in (50, 200))
    assert [model.fit(X, sample_weight=weights).n_clusters_ for model in models] == [3, 2]


def test_back_ends_and_files_agree(twin, tmp_path):
    X, truth = of_sizes([200, 200, 3], 2)
    model = AutoLGBQPC(min_cluster_size=3, backend=twin).fit(X)
    assert same_partition(model.labels_, truth)
    model.save(tmp_path / "model")
    reference = AutoLGBQPC(min_cluster_size=3, backend="numpy").fit(X)
    np.testing.assert_array_equal(load(tmp_path / "model").probabilities_, reference.probabilities_)


def test_what_cannot_be_had_is_explained():
    X = groups()[0]
    with pytest.raises(ValueError, match="n_clusters=3 of min_cluster_size=101 need more"):
        AutoLGBQPC(3, min_cluster_size=101).fit(X)
    with pytest.warns(UserWarning, match="some are smaller"):
        AutoLGBQPC(2, min_cluster_size=150).fit(X)
    for size in (0, -1, np.nan, "5"):
        with pytest.raises(ValueError, match="min_cluster_size must be"):
            AutoLGBQPC(min_cluster_size=size).fit(X)
