"""Tables of a few dozen rows."""

import numpy as np
import pytest

from benchmarks.fitting import both_scores, fit
from benchmarks.levels import small_table_scores
from tests.support import groups, needs_shared, same_partition


@pytest.mark.parametrize("n_features", [2, 10, 500])
@pytest.mark.parametrize(("n_rows", "count"), [(20, 2), (20, 4), (24, 3), (40, 4), (60, 10)])
def test_a_few_plain_groups(n_rows, count, n_features):
    assert both_scores(*groups(n_rows, n_features, count)) == [100, 100]


@pytest.mark.parametrize("n_features", [2, 30])
@pytest.mark.parametrize("sizes", [(15, 9), (12, 12, 8)])
def test_tight_groups_beside_a_loose_one_are_no_cloud(sizes, n_features):
    """Contracting the tight groups would leave about ten points."""
    truth = np.arange(len(sizes)).repeat(sizes)
    spread = np.where(truth == truth.max(), 1, 1e-3)[:, None]
    X = (
        np.random.default_rng(0).normal(size=(len(truth), n_features)) * spread
        + 30 * truth[:, None]
    )
    assert same_partition(fit(X).labels_, truth)


def test_most_small_clouds_stay_whole():
    rng = np.random.default_rng(0)
    clouds = (rng.normal(size=(rng.integers(20, 100), rng.choice([2, 5, 50]))) for _ in range(100))
    assert sum(fit(X).n_clusters_ == 1 for X in clouds) >= 85


@needs_shared
def test_forty_real_rows_score_as_with_wards_method():
    given, not_given, ward = small_table_scores()
    assert given >= ward - 1
    assert not_given >= ward - 15
