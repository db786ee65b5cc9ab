"""`probabilities_` and `predict_proba`."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.data import SHARED, load_dataset
from benchmarks.options import strong_half_scores
from gpu_lgbqpc import AutoLGBQPC, load
from tests.support import groups, matrices, needs_shared, touching

pytestmark = pytest.mark.filterwarnings("ignore:n_clusters")


@given(X=matrices(), count=st.sampled_from([None, 1, 4]))
def test_memberships_sum_to_one_and_the_label_leads(X, count):
    model, new = (
        AutoLGBQPC(count, backend="numba").fit(X),
        np.vstack([X * 1.1 + 0.05, X[:2] + 1e30]),
    )
    for rows in (new, X):
        membership = model.predict_proba(rows)
        assert membership.shape == (len(rows), model.n_clusters_)
        assert membership.min() >= 0
        np.testing.assert_allclose(membership.sum(axis=1), 1)
        np.testing.assert_array_equal(membership.argmax(axis=1), model.predict(rows))
    np.testing.assert_array_equal(membership.max(axis=1), model.probabilities_)


def test_a_boundary_and_a_far_row_are_in_doubt():
    model = AutoLGBQPC(2).fit(touching(4000, 2, 2)[0])
    core, border, far = model.predict_proba([[4.2, 0], [2.1, 2.1], [500, 0]]).max(axis=1)
    assert (core > 0.95, border < 0.9, far < 0.55) == (True, True, True)


def test_noise_has_no_probability():
    model = AutoLGBQPC(noise_threshold=2).fit(groups()[0])
    np.testing.assert_array_equal(model.probabilities_ == 0, model.labels_ == -1)
    assert (model.labels_ == -1).any()


def test_back_ends_and_files_agree(twin, few_landmarks, tmp_path):
    X = touching(900, 6)[0]
    model, reference = (AutoLGBQPC(4, backend=name).fit(X) for name in (twin, "numpy"))
    model.save(tmp_path / "model")
    np.testing.assert_array_equal(model.probabilities_, reference.probabilities_)
    membership = load(tmp_path / "model").predict_proba(X + 0.3)
    np.testing.assert_array_equal(membership, reference.predict_proba(X + 0.3))


def test_memberships_of_device_rows_are_on_the_device(cupy):
    X = groups()[0]
    model, reference = AutoLGBQPC().fit(cupy.asarray(X)), AutoLGBQPC().fit(X)
    np.testing.assert_array_equal(model.probabilities_.get(), reference.probabilities_)
    membership = model.predict_proba(cupy.asarray(X)).get()
    np.testing.assert_array_equal(membership, reference.predict_proba(X))


@needs_shared
@pytest.mark.parametrize("name", ["text_stackoverflow", "table_satimage"])
def test_the_stronger_half_is_better_clustered(name):
    everything, firm = strong_half_scores(*load_dataset(SHARED / f"datasets/real/{name}.npz"))
    assert firm > everything + 10
