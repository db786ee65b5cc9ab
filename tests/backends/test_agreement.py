"""The same labels on every back end and thread count, and for every order of the rows."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cpu_fallback.compiled import rows, threads
from gpu_lgbqpc import LGBQPC, sweep
from gpu_lgbqpc.backends.choice import get_backend
from gpu_lgbqpc.backends.devices import on_host
from gpu_lgbqpc.balls.budget import cut_to_budget
from gpu_lgbqpc.balls.result import collect_balls
from gpu_lgbqpc.balls.tree import init_tree
from gpu_lgbqpc.datasets import blobs, rings
from tests.support import assert_same_fit, matrices, penalties, run_python

pytestmark = pytest.mark.filterwarnings("ignore:n_clusters")
options = st.fixed_dictionaries(
    {"n_clusters": st.integers(1, 4), "penalty": penalties, "n_neighbors": st.integers(1, 12)}
)


@given(X=matrices(900), options=options)
def test_back_ends_agree(twin, X, options):
    model = LGBQPC(backend=twin, **options).fit(X)
    assert_same_fit(model, LGBQPC(backend="numpy", **options).fit(X))
    np.testing.assert_array_equal(model.predict(X), model.labels_)


@given(X=matrices(900), options=options, count=st.sampled_from([1, 2, 7]))
def test_thread_count_and_task_size_change_nothing(X, options, count):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(threads, "WORK_PER_TASK", 5)
        patch.setattr(threads, "HEAD_START", 3)
        patch.setattr(rows, "MIN_SHARED_VALUES", 8)
        for module in (threads, rows):
            patch.setattr(module, "thread_count", lambda: count)
        model = LGBQPC(backend="numba", **options).fit(X)
    assert_same_fit(model, LGBQPC(backend="numpy", **options).fit(X))


@given(X=matrices(), options=options, seed=st.integers(0, 99))
def test_shuffled_rows_get_the_same_labels(backend, X, options, seed):
    order = np.random.default_rng(seed).permutation(len(X))
    model = LGBQPC(backend=backend, **options)
    np.testing.assert_array_equal(model.fit_predict(X[order]), model.fit_predict(X)[order])


@pytest.mark.parametrize(("data", "penalty"), [(rings(200_000), 0.02), (blobs(12_000, 16, 3), 0.0)])
def test_numba_agrees_on_large_inputs(data, penalty):
    fits = [
        LGBQPC(3, penalty=penalty, n_neighbors=8, backend=name).fit(data[0])
        for name in ("numba", "numpy")
    ]
    assert_same_fit(*fits)


def test_one_real_thread_or_two():
    code = """
        import hashlib
        from cpu_fallback.compiled.threads import thread_count
        from gpu_lgbqpc import LGBQPC
        from gpu_lgbqpc.datasets import rings
        model = LGBQPC(3, backend="numba").fit(rings(300_000)[0])
        digest = hashlib.sha256(model.labels_.tobytes() + model.delta_.tobytes())
        print(thread_count(), digest.hexdigest())
    """
    one, two = (run_python(code, NUMBA_NUM_THREADS=count).split() for count in "12")
    assert (one[0], two[0]) == ("1", "2")
    assert one[1] == two[1]


def test_sweep_equals_single_fits(backend):
    X = rings(700)[0]
    results = list(sweep(X, 3, [0.3, 0.0, 0.05], [6, 1], backend=backend))
    assert [result[:2] for result in results] == [(p, k) for p in (0.3, 0.0, 0.05) for k in (6, 1)]
    for penalty, k, labels in results:
        single = LGBQPC(3, penalty=penalty, n_neighbors=k, backend="numpy")
        np.testing.assert_array_equal(labels, single.fit_predict(X))


@pytest.mark.parametrize(
    ("dtype", "factor"), [(np.float32, 1), (np.float32, 1e-36), (int, 1), (int, 2**30)]
)
def test_wide_narrow_rows_get_no_float64_copy(dtype, factor):
    X = (blobs(700, 70, 3)[0] * factor).astype(dtype)
    assert rows.NumbaRows(X).blocks.dtype == (np.float64 if factor > 1 else np.float32)
    assert_same_fit(*(LGBQPC(3, backend=name).fit(X) for name in ("numba", "numpy")))


def test_budgets_are_spent_alike_on_one_tree(twin):
    """The grid has many equal balls, and a smaller budget ends on balls once passed."""
    grid = np.indices((64, 64)).reshape(2, -1).T
    trees = [init_tree(get_backend(name), grid) for name in (twin, "numpy")]
    for budget in (2, 700, 37, 1, 1500):
        found, expected = (collect_balls(tree, cut_to_budget(tree, budget), 0) for tree in trees)
        assert len(found) == budget
        for name in ("membership", "radii", "coverage", "centers"):
            np.testing.assert_array_equal(on_host(getattr(found, name)), getattr(expected, name))
