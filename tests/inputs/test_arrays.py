"""Awkward arrays, for each estimator on each back end."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from sklearn.exceptions import ConvergenceWarning

from gpu_lgbqpc import LGBQPC
from tests.support import assert_same_fit, groups, same_partition

X, TRUTH = groups()


def fit_checked(make, n_clusters, data):
    """Fit, and require finite scores and the result of NumPy on a plain copy."""
    model = make(n_clusters).fit(data)
    assert np.isfinite(model.relative_quality_).all()
    assert np.isfinite(model.balls_.radii).all()
    assert not np.isnan(model.delta_).any()
    assert set(model.labels_) == set(range(model.n_clusters_))
    plain = np.array(np.asarray(data), np.float64, order="C")
    assert_same_fit(model, make(n_clusters).set_params(backend="numpy").fit(plain))
    np.testing.assert_array_equal(model.predict(data), model.labels_)
    return model


def test_duplicate_rows_share_a_label(make):
    source = np.random.default_rng(0).integers(0, 40, 1000)
    labels = fit_checked(make, 3, X[source]).labels_
    assert len(set(zip(source, labels, strict=True))) == len(set(source))


def test_all_rows_equal(make):
    with pytest.warns(ConvergenceWarning, match="only 1 distinct"):
        assert not fit_checked(make, 2, np.full((50, 3), 0.1)).labels_.any()


def test_fewer_distinct_rows_than_clusters(make):
    with pytest.warns(ConvergenceWarning, match="n_clusters=5.*only 3 distinct"):
        assert same_partition(fit_checked(make, 5, TRUTH[:, None]).labels_, TRUTH)


@pytest.mark.parametrize("shape", [(12, 12), (2,) * 7], ids=["grid", "binary"])
def test_shuffled_ties(make, shape):
    data = np.array(list(np.ndindex(shape))) * 0.1
    order = np.random.default_rng(0).permutation(len(data))
    labels = fit_checked(make, 4, data).labels_
    np.testing.assert_array_equal(make(4).fit_predict(data[order]), labels[order])


def test_a_second_run(make):
    assert_same_fit(make(7).fit(X), make(7).fit(X))


@pytest.mark.parametrize(
    ("data", "origin"),
    [(X[:, :1] + 1.5e9, 1.5e9), ((X + 4e5).astype(np.float32), 4e5)],
    ids=["timestamps", "map coordinates"],
)
def test_far_from_the_origin(make, data, origin):
    labels = fit_checked(make, 3, data).labels_
    assert same_partition(labels, make(3).fit_predict(data.astype(np.float64) - origin))
    assert all(len(set(TRUTH[labels == label])) == 1 for label in range(3))


@pytest.mark.parametrize("unit", [1e-150, 1e150, 1e-300, 1e300])
def test_extreme_magnitudes(make, unit):
    model, plain = fit_checked(make, 3, X * unit), make(3).fit(X)
    assert same_partition(model.labels_, plain.labels_)
    np.testing.assert_allclose(model.balls_.radii / unit, plain.balls_.radii, rtol=1e-9)
    assert model.granularity_ * unit == pytest.approx(plain.granularity_)


def test_one_far_row(make):
    model = fit_checked(make, 4, np.vstack([X, [1e12, 0]]))
    assert model.balls_.sizes[model.balls_.membership[-1]] == 1
    assert model.balls_.max_radii.max() < 100


@pytest.mark.parametrize(
    "data",
    [
        (X * 9).astype(np.int64),
        (X + 9).astype(np.uint8),
        np.random.default_rng(0).random((200, 9)) < 0.5,
        X.astype(np.float16),
        X.astype(np.float32),
        X.astype(">f8"),
        X.astype(np.longdouble),
        X.astype(object),
        X.tolist(),
    ],
    ids=["int64", "uint8", "bool", "float16", "float32", "big-endian", "long", "object", "list"],
)
def test_number_types(make, data):
    fit_checked(make, 3, data)


@pytest.mark.parametrize("library", [pd, pl], ids=["pandas", "polars"])
def test_frames_keep_their_names(make, library):
    frame = library.DataFrame({"east": X[:, 0], "north": X[:, 1].astype(int), "far": TRUTH > 0})
    model = fit_checked(make, 3, frame)
    assert model.feature_names_in_.tolist() == ["east", "north", "far"]
    with pytest.raises(ValueError, match="feature names"):
        model.predict(frame[["north", "east", "far"]])


@pytest.mark.parametrize("layout", ["fortran", "strided", "read-only", "mapped"])
def test_layouts_are_read_and_never_written(make, layout, tmp_path):
    np.save(tmp_path / "X.npy", X)
    data = {
        "fortran": np.asfortranarray(X),
        "strided": np.repeat(X[::-1], 2, axis=1)[::-1, ::2],
        "read-only": np.frombuffer(X.tobytes()).reshape(X.shape),
        "mapped": np.load(tmp_path / "X.npy", mmap_mode="r"),
    }[layout]
    fit_checked(make, 3, data)
    np.testing.assert_array_equal(data, X)


@pytest.mark.parametrize(
    ("value", "word"), [(np.nan, "NaN"), (np.inf, "infinity"), (-np.inf, "infinity")]
)
def test_non_finite_values_are_located(make, value, word):
    data = X.copy()
    data[[41, 200], [1, 0]] = value
    model = make(3).fit(X)
    for method in (model.fit, model.predict):
        with pytest.raises(ValueError, match=f"{word}, first in row 41, column 1"):
            method(data)
    np.testing.assert_array_equal(model.predict(X), model.labels_)
    with pytest.raises(ValueError, match="row 41, column 'north'"):
        make(3).fit(pd.DataFrame(data, columns=["east", "north"]))


@pytest.mark.parametrize(
    "data",
    [
        pd.DataFrame({"a": [1.0, 2.0, 3.0], "b": pd.array([1, None, 3], "Int64")}),
        pl.DataFrame({"a": [1.0, 2.0, 3.0], "b": [1, None, 3]}),
        np.ma.masked_equal([[1, 1], [2, -9], [3, 3]], -9),
    ],
    ids=["pandas", "polars", "masked"],
)
def test_missing_values_are_located(make, data):
    with pytest.raises(ValueError, match="NaN, first in row 1, column"):
        make(2).fit(data)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "data",
    [np.c_[X, np.full(len(X), 0.3)], X[:, :1], groups(12, 300)[0]],
    ids=["constant column", "one column", "wide"],
)
def test_odd_shapes(make, data):
    assert fit_checked(make, 3, data).n_clusters_ == 3


def test_one_or_two_rows(make):
    assert fit_checked(make, 1, X[:1]).labels_.tolist() == [0]
    assert fit_checked(make, 1, X[:2]).labels_.tolist() == [0, 0]
    assert sorted(fit_checked(make, 2, X[:2]).labels_) == [0, 1]
    with pytest.raises(ValueError, match=r"n_clusters=3 .* n_samples=2"):
        make(3).fit(X[:2])


def test_more_neighbors_than_balls(backend):
    model = LGBQPC(3, n_neighbors=10**6, backend=backend).fit(X)
    assert model.graph_.nnz == model.n_balls_ * (model.n_balls_ - 1)


def test_doubling_values(make):
    data = 2.0 ** np.arange(120 if make(3).backend == "cuda" else 1020)[:, None]
    assert fit_checked(make, 3, data).n_clusters_ == 3


def test_more_components_than_clusters(make):
    model = fit_checked(make, 2, groups(1200, count=12)[0] ** 2)
    assert connected_components(model.graph_)[0] > model.n_clusters_ == 2


@pytest.mark.parametrize(
    ("data", "error", "remedy"),
    [
        (sparse.csr_array(X), TypeError, "toarray"),
        (X + 1j, ValueError, "X.real"),
        (X.astype(str), ValueError, "OneHotEncoder"),
        (pd.DataFrame({"size": [1, 2], "town": ["a", "b"]}), ValueError, "'town'.*OneHotEncoder"),
        (X[:, 0], ValueError, "reshape"),
        ([[1, 2], [3]], ValueError, "same number of values"),
    ],
    ids=["sparse", "complex", "strings", "text column", "vector", "ragged"],
)
def test_refusals_name_the_remedy(make, data, error, remedy):
    model = make(2)
    if sparse.issparse(data) and model.__sklearn_tags__().input_tags.sparse:
        assert model.fit(data).labels_.shape == data.shape[:1]
        return
    with pytest.raises(error, match=remedy):
        model.fit(data)


def test_too_large_for_memory(make):
    with pytest.raises(MemoryError, match=r"needs about [\d,.]+ GB"):
        make(2).fit(np.broadcast_to(1.0, (10**9, 10**4)))


def test_pickles(make):
    model = make(3).fit(X)
    copy = pickle.loads(pickle.dumps(model))
    assert_same_fit(copy, model)
    np.testing.assert_array_equal(copy.predict(X), model.labels_)


def test_fits_from_two_threads(make):
    inputs = [
        groups(400 if make(3).backend == "cuda" else 30_000, seed=seed)[0] for seed in range(4)
    ]
    with ThreadPoolExecutor(2) as pool:
        models = list(pool.map(lambda data: make(3).fit(data), inputs))
    for model, data in zip(models, inputs, strict=True):
        assert_same_fit(model, make(3).fit(data))


@pytest.mark.parametrize("make", [pd.Series, lambda rows: pl.Series([list(row) for row in rows])])
def test_a_series_of_vectors(estimator, make):
    rows = np.random.default_rng(0).normal(size=(60, 5))
    model = estimator(3).fit(make(list(rows)))
    np.testing.assert_array_equal(model.labels_, estimator(3).fit_predict(rows))
    np.testing.assert_array_equal(model.predict(make(list(rows))), model.labels_)
    assert model.n_features_in_ == 5
    with pytest.raises(ValueError, match="same number of values"):
        model.fit(make([rows[0], rows[1, :3]]))
