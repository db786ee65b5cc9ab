"""The public interface."""

import numpy as np
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.utils.estimator_checks import check_estimator

from gpu_lgbqpc import LGBQPC, granular_balls, sweep
from gpu_lgbqpc.core import memory
from gpu_lgbqpc.datasets import rings
from gpu_lgbqpc.model.scores import score
from tests.support import groups

NO_CLASSIFIER = dict.fromkeys(
    ["check_estimator_sparse_array", "check_estimator_sparse_matrix"],
    "It takes any estimator with predict_proba for a classifier, with a column for each class.",
)


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
def test_scikit_learn_checks(make):
    model = make(2)
    inapplicable = NO_CLASSIFIER if hasattr(model, "predict_proba") else {}
    results = check_estimator(model, expected_failed_checks=inapplicable)
    assert sum(result["status"] == "passed" for result in results) > 40


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("n_clusters", 0),
        ("n_clusters", 2.5),
        ("n_neighbors", True),
        ("penalty", -0.1),
        ("penalty", float("nan")),
        ("backend", "gpu"),
    ],
)
def test_bad_parameters_are_named(name, value):
    with pytest.raises(ValueError, match=f"{name} must be .* got {value!r}"):
        LGBQPC(**{name: value}).fit(groups()[0])


def test_sweep_checks_its_input_at_the_call():
    with pytest.raises(ValueError, match="n_neighbors"):
        sweep(groups()[0], 3, [0.1], [4, 0])


@pytest.mark.parametrize("balls", [[-1], [10**6], [0.5], [[0]]])
def test_geodesic_distances_need_ball_numbers(balls):
    with pytest.raises(ValueError, match="whole numbers from 0 to"):
        LGBQPC().fit(groups()[0]).geodesic_distances(balls)


def test_unfitted_model():
    assert not hasattr(LGBQPC(), "delta_")
    with pytest.raises(NotFittedError):
        LGBQPC().predict([[0.0]])


def test_fitted_model_describes_itself(backend):
    X = groups()[0]
    model = LGBQPC(3, backend=backend).fit(X)
    balls = granular_balls(X, backend=backend)
    np.testing.assert_array_equal(balls.membership, model.balls_.membership)
    np.testing.assert_array_equal(np.bincount(balls.membership), balls.sizes)
    np.testing.assert_array_equal(model.ball_labels_[balls.membership], model.labels_)
    assert model.backend_ == backend
    assert model.ball_labels_[model.center_balls_].tolist() == [0, 1, 2]
    assert model.predict(model.cluster_centers_).tolist() == [0, 1, 2]
    assert (model.graph_ != model.graph_.T).nnz == 0


def test_predicts_new_rows(backend):
    X, truth = groups(1200)
    model = LGBQPC(3, n_neighbors=8, backend=backend).fit(X[:600])
    assert score(truth[600:], model.predict(X[600:])).ari == 100
    assert model.predict([[1e308, -1e308]])[0] in range(3)


def test_verbose_shows_progress_on_standard_error(make, capsys):
    make(3).fit(groups()[0])
    assert capsys.readouterr() == ("", "")
    model = make(3, verbose=True).fit(groups()[0])
    out, err = capsys.readouterr()
    assert not out
    assert all(word in err for word in (*model.timings_, f"{model.n_balls_} balls", "done"))


def test_a_graph_too_large_for_memory(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 10**9)
    with pytest.raises(MemoryError, match=r"n_neighbors=5,000 needs about .* 1\.00 GB is free"):
        LGBQPC(penalty=0, n_neighbors=5000, backend="numpy").fit(rings(60_000)[0])
