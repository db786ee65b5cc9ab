"""CUDA's labels are NumPy's, in both thread orders, with and without cuGraph."""

from contextlib import nullcontext

import numpy as np
import pytest

from gpu_lgbqpc import LGBQPC
from gpu_lgbqpc.datasets import blobs, rings
from tests.support import EVERYTHING, assert_same_fit, needs_shared
from tests.test_expected import CASES, fit_case, row_count

SMALL = [case for case in CASES if row_count(case) <= 5000]
LARGE = [case for case in CASES if "tb60k" in case["case"]]


@needs_shared
@pytest.mark.parametrize(
    "case", SMALL + LARGE if EVERYTHING else SMALL[::9] + LARGE[:1], ids=lambda case: case["case"]
)
def test_expected_cases(cuda_mode, case):
    model = fit_case(case, "cuda")
    assert_same_fit(model, fit_case(case, "numpy"))
    if case["case"] == "tb60k-0.02-8":
        assert model.geodesic_engine_ == ("cugraph" if cuda_mode.has_cugraph else "kernel")


@pytest.mark.parametrize("X", [rings(5000)[0], blobs(1500, 20, 1)[0]], ids=["rings", "plateau"])
def test_long_searches(cuda_mode, X):
    model, reference = (
        LGBQPC(3, penalty=0, n_neighbors=8, backend=name).fit(X) for name in ("cuda", "numpy")
    )
    assert model.geodesic_engine_ == ("cugraph" if cuda_mode.has_cugraph else "kernel")
    assert_same_fit(model, reference)
    np.testing.assert_array_equal(model._fitted.decision.parent, reference._fitted.decision.parent)


def test_sssp_calls_are_capped_and_the_kernel_does_the_rest(device, use_cugraph, monkeypatch):
    from gpu_lgbqpc.cuda import geodesic, sssp

    use_cugraph(True)
    X, sources = rings(5000)[0], np.arange(40)
    reference = LGBQPC(3, penalty=0, n_neighbors=8, backend="numpy").fit(X)
    monkeypatch.setattr(sssp, "EDGES_PER_CALL", reference.graph_.nnz)
    monkeypatch.setattr(geodesic, "LONG_SEARCH_BALLS", 1)
    monkeypatch.setattr(geodesic, "LONG_SEARCH_SHARE", 0)
    monkeypatch.setattr(geodesic, "MOST_BLOCKS", 3)
    with device.counting() if device else nullcontext() as counts:
        model = LGBQPC(3, penalty=0, n_neighbors=8, backend="cuda").fit(X)
        distances = model.geodesic_distances(sources)
    assert_same_fit(model, reference)
    np.testing.assert_array_equal(distances, reference.geodesic_distances(sources))
    assert counts is None or counts.sssp_calls == 2 * 8


def test_a_failure_in_cugraph_loses_nothing(use_cugraph, monkeypatch):
    from gpu_lgbqpc.cuda import sssp

    def fail(**_):
        raise RuntimeError("std::bad_alloc")

    use_cugraph(True)
    monkeypatch.setattr(sssp.library(), "sssp", fail)
    X = rings(5000)[0]
    with pytest.warns(UserWarning, match="cuGraph failed: std::bad_alloc"):
        model = LGBQPC(3, penalty=0, n_neighbors=8, backend="cuda").fit(X)
    assert model.geodesic_engine_ == "kernel"
    assert_same_fit(model, LGBQPC(3, penalty=0, n_neighbors=8, backend="numpy").fit(X))


def test_uploads_in_chunks(cupy, monkeypatch):
    monkeypatch.setattr("gpu_lgbqpc.cuda.transfer.VALUES_PER_CHUNK", 190)
    X = rings(500)[0]
    model = LGBQPC(3, backend="cuda").fit(X)
    assert_same_fit(model, LGBQPC(3, backend="numpy").fit(X))
    np.testing.assert_array_equal(model.predict(X), model.labels_)
