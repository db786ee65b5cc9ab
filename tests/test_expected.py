"""Agreement with an independent implementation, and with the paper's scores."""

import numpy as np
import pytest

from benchmarks.data import SHARED, paper_files, paper_number, read_rows
from benchmarks.paper import grid_scores
from gpu_lgbqpc import LGBQPC
from tests.support import needs_shared, same_partition

pytestmark = needs_shared
CASES = read_rows("expected/cases.csv") if (SHARED / "expected").is_dir() else []
# In each, two adjacent balls have the same relative quality in exact arithmetic. Rounding, or the
# numbering of the balls, decides which is denser. The test checks this cause.
TIED = {"D23_complex9-0.02-8", "D33_blood_transfusion-0.05-3"}


def row_count(case):
    return len(np.load(SHARED / "datasets" / case["dataset"])["y"])


def fit_case(case, backend):
    X = np.load(SHARED / "datasets" / case["dataset"])["X"]
    deviation = X.std(axis=0, ddof=1)
    X = (X - X.mean(axis=0)) / np.where(deviation > 0, deviation, 1)
    options = {"penalty": float(case["penalty"]), "n_neighbors": int(case["n_neighbors"])}
    return LGBQPC(int(case["n_clusters"]), backend=backend, **options).fit(X)


@pytest.mark.parametrize("backend", ["numpy", "numba"])
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["case"])
def test_case_matches(case, backend):
    model, expected = fit_case(case, backend), np.load(SHARED / "expected/labels.npz")[case["case"]]
    assert model.n_balls_ == int(case["n_balls"])
    assert model.granularity_ == pytest.approx(float(case["granularity"]), rel=1e-6)
    if case["case"] not in TIED:
        assert same_partition(model.labels_, expected)
        return
    match = [
        np.bincount(expected[model.labels_ == label]).argmax() for label in range(model.n_clusters_)
    ]
    differs = np.take(match, model.labels_) != expected
    assert 0 < differs.sum() <= 3
    densest, second = np.sort(model.relative_quality_[np.unique(model.balls_.membership[differs])])[
        :-3:-1
    ]
    assert densest == pytest.approx(second, rel=1e-15)


def test_best_scores_on_the_papers_grid():
    best = {paper_number(path): grid_scores(path).max(axis=(0, 1)) for path in paper_files()}
    assert best.pop("D39")[0] >= 96.8
    assert best.pop("D40")[0] >= 99.8
    assert len(best) == 38
    assert (np.mean(list(best.values()), axis=0) >= 72).all()
    for row in read_rows("datasets/published.csv"):
        if float(row["LGBQPC"]) == 100:
            assert best[row["dataset"]].tolist() == [100, 100], row["name"]
