"""Device arrays, streams, memory and models that leave the GPU."""

import pickle
import warnings
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from benchmarks.gpu_counts import COUNTED, bus_bytes_per_row, tally
from gpu_lgbqpc import LGBQPC, AutoLGBQPC, granular_balls, sweep
from gpu_lgbqpc.backends import choice as backends
from gpu_lgbqpc.backends.devices import as_array
from gpu_lgbqpc.cuda import cache
from gpu_lgbqpc.datasets import blobs, rings
from tests.cuda import device_inputs
from tests.support import assert_same_fit, run_python

X = rings(5003)[0].astype(np.float32)


@pytest.mark.parametrize("kind", ["cupy", "fortran", "strided", "torch", "cudf"])
def test_device_input_stays_on_the_device(cupy, device, estimator, kind):
    data = {
        "cupy": lambda: cupy.asarray(X),
        "fortran": lambda: cupy.asarray(X.T.copy()).T,
        "strided": lambda: cupy.asarray(np.repeat(X, 2, axis=0))[::2],
        "torch": lambda: device_inputs.tensor(cupy, X, device),
        "cudf": lambda: device_inputs.frame(pd.DataFrame(X, columns=["x", "y"]), device),
    }[kind]()
    with device.counting() if device else nullcontext() as counts:
        model = estimator(3).fit(data)
        predicted = model.predict(data)
    assert model.backend_ == "cuda"
    assert list(getattr(model, "feature_names_in_", [])) == ["x", "y"] * (kind == "cudf")
    for labels in (model.labels_, predicted):
        assert isinstance(labels, cupy.ndarray)
        np.testing.assert_array_equal(labels.get(), estimator(3, backend="numpy").fit_predict(X))
    assert counts is None or not {4 * len(X), X.nbytes, 2 * X.nbytes} & set(counts.downloads)


@pytest.mark.parametrize("dtype", ["bool", "int16", "float16", "float64"])
def test_device_dtypes(cupy, dtype):
    data = (X[:300] * 9).clip(0).astype(dtype)
    on_device = cupy.asarray(data)
    labels = LGBQPC(3).fit_predict(on_device)
    np.testing.assert_array_equal(labels.get(), LGBQPC(3, backend="numpy").fit_predict(data))
    np.testing.assert_array_equal(on_device.get(), data)


def test_results_follow_the_input_on_any_back_end(cupy, backend):
    data, expected = cupy.asarray(X), LGBQPC(3, backend="numpy").fit(X)
    model = LGBQPC(3, backend=backend).fit(data)
    ((_, _, swept),) = sweep(data, 3, [0.04], [4], backend=backend)
    for labels in (model.labels_, model.predict(data), swept):
        np.testing.assert_array_equal(labels.get(), expected.labels_)
    assert isinstance(model.predict(X), np.ndarray)
    membership = granular_balls(data, backend=backend).membership
    np.testing.assert_array_equal(membership.get(), expected.balls_.membership)


def test_bad_device_input(cupy, device):
    data = X.copy()
    data[7, 1] = np.nan
    with pytest.raises(ValueError, match="NaN, first in row 7, column 1"):
        LGBQPC().fit(cupy.asarray(data))
    with pytest.raises(ValueError, match="row 7, column 'y'"):
        LGBQPC().fit(device_inputs.frame(pd.DataFrame(data, columns=["x", "y"]), device))
    with pytest.raises(ValueError, match="Column 'town'"):
        LGBQPC().fit(device_inputs.frame(pd.DataFrame({"x": [1, 2], "town": ["a", "b"]}), device))


@pytest.mark.parametrize("number", [0, 1])
def test_current_device_and_stream(cupy, device, number):
    if number >= cupy.cuda.runtime.getDeviceCount():
        pytest.skip("There is only one GPU.")
    options = {"n_clusters": 3, "penalty": 0, "n_neighbors": 8}
    with cupy.cuda.Device(number), cupy.cuda.Stream(non_blocking=True) as stream:
        with device.counting() if device else nullcontext() as counts:
            model = LGBQPC(**options).fit(cupy.asarray(X))
        assert model.labels_.device.id == number
        np.testing.assert_array_equal(model.labels_.get(), LGBQPC(**options).fit_predict(X))
    assert counts is None or {launch[1:3] for launch in counts.launches} == {(number, stream.ptr)}


def test_a_gpu_model_opens_without_cupy(cupy, estimator, tmp_path):
    model = estimator(3, backend="cuda").fit(cupy.asarray(X))
    (tmp_path / "model").write_bytes(pickle.dumps((model, X)))
    assert isinstance(model.labels_, cupy.ndarray)
    assert_same_fit(pickle.loads(pickle.dumps(model)), estimator(3, backend="numpy").fit(X))
    code = """
        import pickle, sys, warnings
        sys.modules["cupy"] = None
        model, X = pickle.load(open(sys.argv[1], "rb"))
        with warnings.catch_warnings(record=True) as caught:
            print((model.predict(X) == model.labels_).all(), caught[0].message)
    """
    assert run_python(code, tmp_path / "model").startswith("True This model has backend='cuda'")


def test_auto_counts_a_cold_cache_until_the_break_even_is_measured(cupy, monkeypatch, tmp_path):
    def takes_the_gpu(n_rows, n_features=2):
        monkeypatch.setattr(backends, "_work_requested", 0)
        return backends.choose_backend("auto", (n_rows, n_features)).name == "cuda"

    monkeypatch.setenv("CUPY_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(cache, "_compiled_here", set())
    monkeypatch.setattr(backends, "is_numba_ready", lambda *_: True)
    assert [takes_the_gpu(rows) for rows in (10**4, 10**6, 5 * 10**7)] == [False, False, True]
    for module in cache.MAIN_MODULES:
        cache.note_compiled(module)
    assert [takes_the_gpu(rows) for rows in (10**4, 10**6)] == [False, True]
    for size, expected in ((80_000, [True, True]), (np.inf, [False, False])):
        cache.store_break_even({"flat": size})
        assert [takes_the_gpu(rows) for rows in (10**4, 10**6)] == expected
    assert takes_the_gpu(10**4, 784)  # A loss on flat data says nothing of wide data.
    monkeypatch.setattr(backends.gpu, "is_started", lambda: False)
    monkeypatch.setattr(backends.gpu, "may_be_present", lambda: True)
    assert [takes_the_gpu(rows, 784) for rows in (10**4, 10**5)] == [False, True]


@pytest.mark.parametrize("is_present", [True, False])
def test_auto_warns_once_about_an_unusable_gpu(monkeypatch, is_present):
    monkeypatch.setattr(backends.gpu, "problem", lambda: f"CuPy is missing ({is_present}).")
    monkeypatch.setattr(backends.gpu, "driver_sees_a_gpu", lambda: is_present)
    monkeypatch.setattr(backends, "is_warm", lambda: True)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert {backends.choose_backend("auto", (10**7, 2)).name for _ in range(3)} == {"numba"}
    assert ["present and unusable" in str(each.message) for each in caught] == [True] * is_present


def test_cupy_loads_only_on_request_and_its_absence_is_explained():
    code = """
        import sys
        from gpu_lgbqpc import *
        LGBQPC().fit([[0], [1]])
        print("cupy" in sys.modules)
        sys.modules["cupy"] = None
        try:
            LGBQPC(backend="cuda").fit([[0], [1]])
        except ImportError as error:
            print(error)
    """
    imported, message = run_python(code).splitlines()
    assert imported == "False"
    assert "[cuda12]" in message


def test_cuda_without_a_gpu_is_an_error(cupy):
    code = """
        from gpu_lgbqpc import LGBQPC
        try:
            LGBQPC(backend="cuda").fit([[0], [1]])
        except RuntimeError as error:
            print(error)
    """
    assert "no usable GPU" in run_python(code, CUDA_VISIBLE_DEVICES="")


def test_no_writable_cache_folder(cupy, tmp_path):
    (tmp_path / "file").touch()
    code = """
        import os
        from gpu_lgbqpc.backends import gpu
        print(gpu.problem(), os.environ["CUPY_CACHE_IN_MEMORY"])
    """
    printed = run_python(code, CUPY_CACHE_DIR=str(tmp_path / "file" / "cache"))
    assert printed.startswith(("None", "CUDA finds no usable GPU"))
    assert printed.endswith(" 1\n")


@pytest.mark.parametrize(
    ("name", "most"), [("AutoLGBQPC", (200, 25, 15)), ("LGBQPC", (400, 50, 15))]
)
def test_launches_waits_and_modules_keep_to_their_budget(emulator, name, most):
    found = tally("rings-60k", name)
    assert (np.array([found.launches, found.synchronisations, found.modules]) <= most).all(), found


def test_wide_rows_cross_the_bus_once(emulator):
    rows = blobs(9000, 250)[0].astype(np.float32)
    with emulator.counting() as counts:
        AutoLGBQPC(backend="cuda").fit(rows)
    assert counts.uploads.count(rows.nbytes) == 1
    assert all(module.is_raw for module in counts.modules)


@pytest.mark.parametrize("workload", COUNTED)
def test_nothing_that_grows_with_the_rows_crosses_the_bus(emulator, workload):
    assert abs(bus_bytes_per_row(workload)) <= 2


@pytest.mark.parametrize("kind", ["torch", "cudf"])
def test_narrow_device_input_is_not_widened(cupy, device, kind):
    halves = X.astype(np.float16 if kind == "torch" else np.float32)
    given = (
        device_inputs.tensor(cupy, halves, device)
        if kind == "torch"
        else device_inputs.frame(pd.DataFrame(halves), device)
    )
    assert as_array(given).dtype == halves.dtype
    expected = AutoLGBQPC(3, backend="numpy").fit_predict(halves)
    np.testing.assert_array_equal(AutoLGBQPC(3).fit_predict(given).get(), expected)


def test_device_labels_are_complete_when_they_are_returned(cupy, emulator, estimator, monkeypatch):
    data, launched = cupy.asarray(X), []
    with emulator.counting() as counts:
        stream = SimpleNamespace(ptr=0, synchronize=lambda: launched.append(len(counts.launches)))
        monkeypatch.setattr(cupy.cuda, "get_current_stream", lambda: stream)
        model = estimator(3).fit(data)
        assert launched[-1] == len(counts.launches)
        model.predict(data)
        assert launched[-1] == len(counts.launches)
