"""CUDA's labels are NumPy's, in both thread orders, with and without cuGraph."""

from contextlib import nullcontext

import numpy as np
import pytest

from gpu_lgbqpc import LGBQPC, AutoLGBQPC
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


def test_uploads_in_chunks(cupy, monkeypatch):
    monkeypatch.setattr("gpu_lgbqpc.cuda.transfer.VALUES_PER_CHUNK", 190)
    X = rings(500)[0]
    model = LGBQPC(3, backend="cuda").fit(X)
    assert_same_fit(model, LGBQPC(3, backend="numpy").fit(X))
    np.testing.assert_array_equal(model.predict(X), model.labels_)
    wide = blobs(300, 70)[0]
    assert_same_fit(*(AutoLGBQPC(3, backend=name).fit(wide) for name in ("cuda", "numpy")))


def test_short_launches_and_a_small_table_change_nothing(cuda_mode, monkeypatch):
    monkeypatch.setattr("gpu_lgbqpc.cuda.growth.VALUES_PER_LAUNCH", 1)
    monkeypatch.setattr("gpu_lgbqpc.cuda.neighbors.PRODUCTS_PER_LAUNCH", 10**6)
    monkeypatch.setattr("gpu_lgbqpc.cuda.backend.spare_bytes", 0)
    monkeypatch.setattr("gpu_lgbqpc.balls.candidates.NODES_PER_FULL_LEAF", 0)
    X = np.random.default_rng(0).standard_cauchy((2000, 2))  # Its tree is deep.
    assert_same_fit(*(LGBQPC(3, backend=name).fit(X) for name in ("cuda", "numpy")))


def test_running_sums_across_blocks(device, cupy, monkeypatch):
    from gpu_lgbqpc.cuda import arrays

    monkeypatch.setattr(arrays, "MIN_STRETCH", 300)
    counts = np.random.default_rng(0).integers(2**30, size=1000, dtype=np.int32)
    with device.configured(checked=True) if device else nullcontext():
        offsets = arrays.offsets_of(cupy.asarray(counts), 3).get()
    np.testing.assert_array_equal(offsets, np.r_[0, (counts + 3).cumsum()])
