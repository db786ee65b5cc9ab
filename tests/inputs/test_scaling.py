"""Scaling that does not depend on the order of the rows."""

import numpy as np
from hypothesis import given

from gpu_lgbqpc.inputs.scaling import fit_scaling, standardize
from tests.support import matrices


@given(matrices())
def test_scaling_is_accurate_and_free_of_order(X):
    deviation = np.where(np.ptp(X, axis=0) > 0, X.std(axis=0, ddof=1), 1)
    np.testing.assert_allclose(standardize(X), (X - X.mean(axis=0)) / deviation, atol=1e-6)
    np.testing.assert_array_equal(standardize(X[::-1]), standardize(X)[::-1])
    unit = fit_scaling(X, "minmax").apply(X)
    assert not unit.min(axis=0).any()
    np.testing.assert_array_equal(unit.max(axis=0), np.ptp(X, axis=0) > 0)
