"""`candidate_counts_`, `with_count` and `--levels`."""

import json
from functools import partial

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from sklearn.datasets import load_digits

from benchmarks.fitting import fit
from gpu_lgbqpc import AutoLGBQPC, load, report
from tests.support import groups, matrices, same_partition


def nested(n_features=2):
    """Two far rows of three groups that touch."""
    X, truth = groups(1800, n_features, count=6)
    X -= 30 * truth[:, None]
    X[:, 0] += 1000 * (truth // 3) + 7 * truth
    return X, truth


@given(X=matrices(600))
def test_levels_are_few_and_apart(X):
    model = fit(X)
    counts = np.sort(model.candidate_counts_)
    assert (len(counts) <= 5, model.candidate_counts_[0]) == (True, model.n_clusters_)
    assert (counts[1:] >= 1.4 * counts[:-1]).all()
    assert counts[-1] <= model.n_basins_


def test_real_data_has_coarser_and_finer_levels():
    natural, *others = fit(load_digits().data).candidate_counts_
    assert min(others) < natural < max(others)


@pytest.mark.parametrize("n_features", [2, 20])
def test_everything_follows_the_count_of_a_copy(n_features, tmp_path):
    X, truth = nested(n_features)
    make = partial(AutoLGBQPC, noise_threshold=4, backend="numpy")  # A report names its back end.
    model = make().fit(X)
    before, strength = model.labels_.copy(), model.probabilities_
    copy, refit = model.with_count(2), make(2).fit(X)
    assert (copy.n_clusters_, copy.get_params()) == (2, refit.get_params())
    assert same_partition(copy.labels_[before >= 0], truth[before >= 0] // 3)
    copy.save(tmp_path / "model")
    for each in (copy, load(tmp_path / "model")):
        np.testing.assert_array_equal(each.labels_, refit.labels_)
        np.testing.assert_array_equal(each.predict(X + 0.1), refit.predict(X + 0.1))
        np.testing.assert_array_equal(each.predict_proba(X), refit.predict_proba(X))
        np.testing.assert_array_equal(each.probabilities_, refit.probabilities_)
    assert report(copy, X).html == report(refit, X).html
    np.testing.assert_array_equal(model.labels_, before)
    np.testing.assert_array_equal(model.probabilities_, strength)
    assert model.n_clusters is None


def test_a_count_that_the_fit_lacks_is_explained():
    with pytest.raises(ValueError, match=r"too few for n_clusters=150\. Fit AutoLGBQPC\(150\)"):
        fit(groups(200)[0]).with_count(150)


def test_a_single_cloud_points_to_its_subdivisions():
    X = np.random.default_rng(0).normal(size=(2000, 5)) * [3, 1, 1, 1, 1]
    with pytest.warns(UserWarning, match=r"levels \[\d.*\] by with_count"):
        model = AutoLGBQPC().fit(X)
    count = model.candidate_counts_[1]
    assert len(set(model.with_count(count).labels_)) == count > 1


def test_the_command_adds_a_column_for_each_level(lgbqpc, tmp_path):
    X, truth = nested()
    pl.DataFrame({"x": X[:, 0], "y": X[:, 1]}).write_csv(tmp_path / "in.csv")
    frame = lgbqpc("cluster", "in.csv", "--levels", "--scale", "none", "--save", "model").frame()
    model = load(tmp_path / "model")
    counts = sorted(model.candidate_counts_.tolist())
    assert frame.columns[2:] == ["cluster", *(f"cluster_of_{count}" for count in counts)]
    assert same_partition(frame["cluster_of_2"].to_numpy(), truth // 3)
    assert lgbqpc("predict", "model", "in.csv", "--levels").frame().equals(frame)
    summary = json.loads(lgbqpc("predict", "model", "in.csv", "--levels", "--json").out)
    assert summary["levels"] == {str(count): model.labels_for(count).tolist() for count in counts}
    refused = lgbqpc("cluster", "in.csv", "--levels", "--penalty", 0.1, code=1).err
    assert "--levels belongs to the automatic method" in refused
