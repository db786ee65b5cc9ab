"""`candidate_counts_`, `with_count` and `--levels`."""

import json
from functools import partial

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from sklearn.datasets import load_digits

from benchmarks.fitting import fit
from benchmarks.levels import nested_score, real_level_scores
from benchmarks.nested_inputs import NESTED_INPUTS
from gpu_lgbqpc import AutoLGBQPC, load, report
from gpu_lgbqpc.backends.choice import get_backend
from gpu_lgbqpc.hierarchy.ranking.levels import nested_ari, pairs_together
from gpu_lgbqpc.model.scores import score
from tests.support import groups, matrices, needs_shared, same_partition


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
    assert (len(counts) <= 8, model.candidate_counts_[0]) == (True, model.n_clusters_)
    assert (counts[1:] >= 1.4 * counts[:-1]).all()
    assert counts[-1] <= model.n_balls_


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
    with pytest.raises(ValueError, match=r"200 balls, too few for n_clusters=201\. Ask for fewer"):
        fit(groups(200)[0]).with_count(201)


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


def test_the_summary_names_a_level_that_is_about_as_good(lgbqpc, tmp_path):
    np.save(tmp_path / "items.npy", NESTED_INPUTS["recurring_items"].at(0)[0])
    assert "10 clusters fit about as well as" in lgbqpc("cluster", "items.npy", "-o", "a.csv").err
    assert json.loads(lgbqpc("cluster", "items.npy", "--json").out)["rival_count"] == 10
    np.save(tmp_path / "plain.npy", groups(900, 8)[0])
    assert "about as well" not in lgbqpc("cluster", "plain.npy", "-o", "a.csv").err


def test_no_level_has_clusters_under_the_least_size():
    model = AutoLGBQPC(min_cluster_size=100).fit(groups(3000, 5)[0])
    assert len(model.candidate_counts_) > 2
    assert model.candidate_counts_.max() <= 30


def test_the_agreement_of_two_cuts_follows_from_their_pairs():
    model = fit(load_digits().data)
    together = pairs_together(
        get_backend("numpy"), model._result.tree.merges.pairs, model.balls_.sizes
    )
    for first, second in [(2, 10), (10, 300), (7, 7)]:
        expected = score(model.labels_for(first), model.labels_for(second)).ari
        assert 100 * nested_ari(together[first - 1], together[second - 1]) == pytest.approx(
            expected
        )


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[needs_shared] * (name == "few_documents"))
        for name in NESTED_INPUTS
    ],
)
def test_nested_inputs_and_their_cousins(name, seed):
    assert nested_score(name, seed) >= NESTED_INPUTS[name].min_ari
    if (name, seed) != ("many_touching", 1):
        assert nested_score(name, 5 + seed, cousin=seed) >= NESTED_INPUTS[name].min_ari


@pytest.mark.xfail(strict=True, reason="Groups of 60 rows in 48 features have few true neighbours.")
def test_the_harder_cousin_of_many_touching_groups():
    assert nested_score("many_touching", 6, cousin=1) >= NESTED_INPUTS["many_touching"].min_ari


def test_families_and_their_kinds_are_both_levels():
    X, truth = NESTED_INPUTS["families_of_kinds"].at(0)
    model = fit(X)
    assert 8 in model.candidate_counts_
    assert same_partition(model.labels_for(8), truth // 25)


@needs_shared
def test_real_sets_with_several_levels():
    means = {
        name: np.mean(list(each.values()), axis=0) for name, each in real_level_scores().items()
    }
    assert means["y"][0] >= 42
    assert means["y"][2] >= 48
    assert means["y_coarse"][2] >= 42
