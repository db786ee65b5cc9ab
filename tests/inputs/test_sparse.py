"""Sparse input."""

import tracemalloc
from unittest.mock import MagicMock

import numpy as np
import pytest
from scipy import sparse

from benchmarks.data import topics
from benchmarks.options import scores_of
from gpu_lgbqpc import LGBQPC, AutoLGBQPC, load
from tests.support import assert_same_fit, groups

X, TRUTH = topics(400, 900, 3, 30, 0.7)


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_planted_topics_are_found_and_never_made_dense(metric):
    data = topics(8000, 40_000, 8, 60, 0.5)
    assert min(scores_of(data, metric)) >= 95
    tracemalloc.start()
    try:
        AutoLGBQPC(metric=metric, backend="numba").fit(data[0]).predict(data[0])
        assert tracemalloc.get_traced_memory()[1] < 8000 * 40_000
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("metric", ["euclidean", "cosine"])
def test_back_ends_row_orders_and_dense_copies_agree(twin, metric, tmp_path):
    reference = AutoLGBQPC(metric=metric, backend="numpy").fit(X.toarray())
    model = AutoLGBQPC(metric=metric, backend=twin).fit(X)
    assert_same_fit(model, reference)
    model.save(tmp_path / "model")
    for rows in (X, X.toarray()):
        np.testing.assert_array_equal(load(tmp_path / "model").predict(rows), model.labels_)
    reference.fit(X[::-1])
    np.testing.assert_array_equal(reference.labels_, model.labels_[::-1])


@pytest.mark.parametrize("kind", ["csc_matrix", "coo_array", "lil_matrix", "dok_array"])
@pytest.mark.parametrize("dtype", [bool, np.int8, np.float32])
def test_any_format_and_type(kind, dtype):
    rows = X[:150].astype(dtype)
    labels = AutoLGBQPC(3).fit_predict(getattr(sparse, kind)(rows))
    np.testing.assert_array_equal(labels, AutoLGBQPC(3).fit_predict(rows.toarray()))


@pytest.mark.parametrize("n_features", [3, 80])
def test_a_full_matrix_in_sparse_form(n_features):
    dense = groups(200, n_features)[0]
    assert_same_fit(AutoLGBQPC().fit(sparse.csr_array(dense)), AutoLGBQPC().fit(dense))


def test_one_hot_rows_are_a_cluster_for_each_level():
    level = np.arange(3000) % 100
    model = AutoLGBQPC().fit(sparse.eye_array(100, format="csr")[level])
    assert len(set(zip(level, model.labels_, strict=True))) == model.n_clusters_ == 100


def test_repeated_entries_are_summed_in_a_copy():
    twice = sparse.csr_array((X.data.repeat(2) / 2, X.indices.repeat(2), 2 * X.indptr), X.shape)
    np.testing.assert_array_equal(AutoLGBQPC().fit_predict(twice), AutoLGBQPC().fit_predict(X))
    assert twice.nnz == 2 * X.nnz


def test_a_matrix_of_cupy_gives_labels_on_the_device(cupy, device, monkeypatch):
    import cupyx
    from cupyx.scipy.sparse import csr_matrix

    if device:  # The constructor imports cuSPARSE, and has no use for it here.
        monkeypatch.setitem(vars(cupyx), "cusparse", MagicMock())
    on_device = csr_matrix(sparse.csr_matrix(X))
    model = AutoLGBQPC().fit(on_device)
    for labels in (model.labels_, model.predict(on_device)):
        np.testing.assert_array_equal(labels.get(), AutoLGBQPC().fit_predict(X))


@pytest.mark.parametrize(
    ("layout", "part"), [("csc", "indices"), ("bsr", "indices"), ("coo", "row"), ("coo", "col")]
)
def test_wild_indices_are_refused_before_a_conversion(layout, part):
    broken = X.asformat(layout).copy()
    getattr(broken, part)[1] = 2**30
    with pytest.raises(ValueError, match="no valid sparse matrix"):
        AutoLGBQPC().fit(broken)


def test_faults_are_named():
    broken = X.copy()
    broken.data[broken.indptr[9]] = np.nan
    with pytest.raises(ValueError, match=f"NaN, first in row 9, column {X.indices[X.indptr[9]]}"):
        AutoLGBQPC().fit(broken)
    with pytest.raises(ValueError, match=r"Row 400 of X .* all zeros"):
        AutoLGBQPC(metric="cosine").fit(sparse.vstack([X, sparse.csr_array((1, 900))]))
    broken.indices[0] = 10**6
    with pytest.raises(ValueError, match="no valid sparse matrix"):
        AutoLGBQPC().fit(broken)
    with pytest.raises((TypeError, ValueError), match="AutoLGBQPC"):
        LGBQPC().fit(X)
