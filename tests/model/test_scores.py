"""NMI and ARI."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics

from gpu_lgbqpc.model.scores import score


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(-1, 4)), min_size=1, max_size=40))
def test_scores_are_scikit_learns(pairs):
    truth, labels = np.array(pairs).T
    expected = (
        metrics.normalized_mutual_info_score(truth, labels),
        metrics.adjusted_rand_score(truth, labels),
    )
    assert score(np.append(truth, -1), np.append(labels, 0)) == pytest.approx(
        np.multiply(expected, 100), abs=1e-9
    )
