"""Kinds of input on which clusterers are known to fail, at a smaller size."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from benchmarks.fitting import both_scores, fit
from benchmarks.hard_inputs import HARD_INPUTS, Variant
from benchmarks.robustness import hard_scores
from gpu_lgbqpc.model.scores import score
from tests.support import groups

SMALLER = Variant(size=0.25)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", HARD_INPUTS)
def test_the_right_result(name, seed):
    # A quarter of the short texts is too few to tell twenty topics apart.
    found = hard_scores(name, seed, Variant(size=0.5) if name == "uneven_texts" else SMALLER)
    assert found.is_right_for(HARD_INPUTS[name]), found


@pytest.mark.xfail(strict=True, reason="Sixty-three components lose some of the small topics.")
def test_small_among_many_topics_at_its_full_size():
    hard = HARD_INPUTS["small_among_many_topics"]
    assert all(hard_scores("small_among_many_topics", seed).is_right_for(hard) for seed in range(5))


@pytest.mark.parametrize("n_features", [2, 10])
@pytest.mark.parametrize("n_rows", [3000, 30_000])
def test_duplicates_inside_a_cluster_stay_in_it(n_rows, n_features):
    X, truth = groups(n_rows, n_features)
    X, truth = (
        np.vstack([X, np.full((n_rows // 5, n_features), 0.3)]),
        np.pad(truth, (0, n_rows // 5)),
    )
    assert min(both_scores(X, truth)) > 98
    assert (fit(X, noise_threshold=4).labels_ == -1).mean() < 0.1


@pytest.mark.parametrize("n_features", [2, 3, 5])
@pytest.mark.parametrize("rounded", [slice(1), slice(None)], ids=["one column", "all"])
def test_rounded_columns_in_any_unit(n_features, rounded):
    X, truth = groups(9000, n_features)
    X[:, rounded] = X[:, rounded].round()
    assert min(both_scores(X * 0.37 + 5, truth)) > 98


@pytest.mark.parametrize("n_features", [2, 10])
def test_a_count_parts_a_small_group_before_it_cuts_a_large_one(n_features):
    X, truth = groups(30_000, n_features)
    small = np.random.default_rng(1).normal(-30, 0.3, (20, n_features))
    labels = fit(np.vstack([X, small]), 4).labels_
    assert score(np.append(truth, [3] * 20), labels).ari == 100


def test_one_hot_levels_outside_the_sample_stay_distinct():
    levels = np.repeat(np.arange(4500), 4)
    assert fit(np.eye(4500, dtype=bool)[levels]).n_clusters_ == 4500


@pytest.mark.parametrize("form", [np.asarray, csr_array])
@pytest.mark.parametrize("n_levels", [90, 700, 1500])
def test_equidistant_clumps_are_the_clusters(n_levels, form):
    levels = np.random.default_rng(0).integers(n_levels, size=15 * n_levels)
    assert score(levels, fit(form(np.eye(n_levels, dtype=np.float32)[levels])).labels_).ari > 99


def test_a_far_row_is_noise_beside_duplicates():
    labels = fit(np.append(np.zeros(500), 20)[:, None], noise_threshold=4).labels_
    assert labels.tolist() == [0] * 500 + [-1]
