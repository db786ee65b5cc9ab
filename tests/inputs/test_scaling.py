"""Scaling that does not depend on the order of the rows."""

import numpy as np
import pytest
from hypothesis import given

from gpu_lgbqpc.inputs.rare import damp_rare
from gpu_lgbqpc.inputs.scaling import fit_scaling, in_one_part, standardize
from tests.support import matrices


@given(matrices())
def test_scaling_is_accurate_and_free_of_order(X):
    deviation = np.where(np.ptp(X, axis=0) > 0, X.std(axis=0, ddof=1), 1)
    np.testing.assert_allclose(standardize(X), (X - X.mean(axis=0)) / deviation, atol=1e-6)
    np.testing.assert_array_equal(standardize(X[::-1]), standardize(X)[::-1])
    unit = fit_scaling(X, "minmax").apply(X)
    assert not unit.min(axis=0).any()
    np.testing.assert_array_equal(unit.max(axis=0), np.ptp(X, axis=0) > 0)


@pytest.mark.parametrize("share", [0.004, 0.04, 0.1, 0.19, 0.3])
def test_a_rare_flag_counts_for_no_more_than_a_common_one(share):
    rng = np.random.default_rng(0)
    X = np.c_[5 + 3.0 * (np.arange(1000) < share * 1000), rng.normal(size=1000)]
    plain = fit_scaling(X)
    damped = damp_rare(plain, in_one_part(X))
    assert 0.99 < np.ptp(damped.apply(X)[:, 0]) < 2.51
    assert damped.spread[1] == plain.spread[1]

    def in_parts(function):
        return [function(part, None) for part in np.split(X, [1, 3, 150])]

    distinct, multiplicity = np.unique(X[:, :1], axis=0, return_counts=True)
    assert damp_rare(plain, in_parts).spread[0] == damped.spread[0]
    assert (
        damp_rare(fit_scaling(X[:, :1]), in_one_part(distinct, multiplicity)).spread[0]
        == damped.spread[0]
    )
