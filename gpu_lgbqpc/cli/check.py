"""`lgbqpc check`: what is installed, whether each back end agrees with NumPy, and its speed."""

import os
import platform
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from functools import partial
from importlib import import_module
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import numpy as np

from cpu_fallback.arrays import Reals
from gpu_lgbqpc.backends import gpu
from gpu_lgbqpc.backends.choice import BACKENDS, BackendUnavailableError, get_backend
from gpu_lgbqpc.cli.crosscheck import differing_stages, run_stages, samples
from gpu_lgbqpc.datasets import blobs, rings
from gpu_lgbqpc.estimator import LGBQPC
from gpu_lgbqpc.version import __version__

# With --benchmark: rows, as multiples of --rows, and features.
BENCHMARK_SHAPES = ((50 / 3, 2), (10 / 3, 16), (1, 128), (500 / 3, 2))
# The slower contenders stop at these multiples of --rows.
NUMPY_LIMIT, CUML_LIMIT = 1, 50 / 3
TIMED_RUNS, TIMED_SECONDS = 5, 2.0


def run(options: Namespace) -> int:
    for label, text in describe_machine():
        print(f"{label:<10}{text}")
    names, faults = usable_backends(options.require)
    faults += cross_check(names, options.rows)
    faults += time_fits(names, options.rows, BENCHMARK_SHAPES if options.benchmark else ())
    print(f"\nFAILED: {'; '.join(faults)}" if faults else f"\nOK: {', '.join(names)} agree.")
    return int(bool(faults))


def describe_machine() -> Iterator[tuple[str, str]]:
    yield "lgbqpc", f"{__version__}, Python {platform.python_version()}, {platform.platform()}"
    yield "CPU", f"{os.cpu_count()} cores, NumPy {np.__version__}, Numba {_version_of('numba')}"
    if gpu.problem():
        yield "driver", "sees a GPU" if gpu.driver_sees_a_gpu() else "no GPU found"
        yield "CuPy", _version_of("cupy-cuda12x", "cupy-cuda13x", "cupy")
        yield "cuGraph", _version_of("pylibcugraph-cu12", "pylibcugraph-cu13", "pylibcugraph")
        return
    import cupy

    from gpu_lgbqpc.cuda import sssp

    runtime, cugraph = cupy.cuda.runtime, sssp.library()
    device, driver = runtime.getDeviceProperties(runtime.getDevice()), runtime.driverGetVersion()
    gigabytes = runtime.memGetInfo()[1] / 1e9
    yield (
        "GPU",
        f"{device['name'].decode()}, sm_{device['major']}{device['minor']}, {gigabytes:.0f} GB",
    )
    yield "driver", f"CUDA {driver // 1000}.{driver % 1000 // 10}"
    yield "CuPy", cupy.__version__
    yield "cuGraph", cugraph.__version__ if cugraph else "not available; a kernel does its work"


def _version_of(*packages: str) -> str:
    for package in packages:
        try:
            return version(package)
        except PackageNotFoundError:
            continue
    return "not installed"


def usable_backends(required: list[str]) -> tuple[list[str], list[str]]:
    """List the back ends that run, NumPy first, and the required ones that do not."""
    names, faults = [], []
    for name in reversed(BACKENDS):
        try:
            get_backend(name)
            names.append(name)
        except BackendUnavailableError as error:
            print(f"skipped   {error}")
            if name in required:
                faults.append(f"{name} cannot run")
    return names, faults


def cross_check(names: list[str], n_rows: int) -> list[str]:
    print("\nAgainst NumPy, to the bit (a first run compiles for a minute or so)", flush=True)
    faults = []
    for sample, X in samples(n_rows):
        reference = run_stages("numpy", X)
        for name in names[1:]:
            try:
                differing = differing_stages(run_stages(name, X), reference)
                verdict = "DIFFERS in " + ", ".join(differing) if differing else ""
            except Exception as error:  # The report must reach its end.
                verdict = f"RAISED {type(error).__name__}: {error}"
            print(f"  {name:<7}{sample:<24}{verdict or 'same ' + ', '.join(reference)}", flush=True)
            faults += [f"{name} on {sample}"] * bool(verdict)
    return faults


def time_fits(names: list[str], n_rows: int, shapes: tuple[tuple[float, int], ...]) -> list[str]:
    print("\nWarm fit of host data, penalty 0.02, 8 neighbours: the best of a few runs", flush=True)
    faults = []
    for multiple, n_features in ((1, 2), *shapes):
        count = round(n_rows * multiple)
        X, truth = rings(count) if n_features == 2 else blobs(count, n_features)
        title, reference = f"{count:,} x {n_features}", None
        for name in names[multiple > NUMPY_LIMIT :]:
            model = LGBQPC(int(truth.max()) + 1, penalty=0.02, n_neighbors=8, backend=name)
            try:
                seconds = _best_time(partial(model.fit, X))
            except MemoryError as error:
                print(f"  {title:<18}{name:<14}{error}")
                continue
            reference = model.labels_ if reference is None else reference
            is_same = np.array_equal(model.labels_, reference)
            notes = f"{model.n_balls_:,} balls, searches by {model.geodesic_engine_}"
            print(
                f"  {title:<18}{name:<14}{seconds:8.3f} s  {notes}{'' if is_same else ', DIFFERS'}",
                flush=True,
            )
            faults += [f"{name} on {title}"] * (not is_same)
        if shapes and "cuda" in names and multiple <= CUML_LIMIT:
            print(f"  {title:<18}{'cuML HDBSCAN':<14}{_time_cuml(X)}", flush=True)
    return faults


def _time_cuml(X: Reals) -> str:
    try:
        hdbscan = import_module("cuml.cluster").HDBSCAN
        return f"{_best_time(lambda: hdbscan(min_cluster_size=50).fit_predict(X)):8.3f} s"
    except ModuleNotFoundError:
        return "not installed"
    except Exception as error:  # A peer's failure is no fault of this installation.
        return f"raised {type(error).__name__}: {error}"


def _best_time(fit: Callable[[], Any]) -> float:
    """Time a fit that ends with its labels on the host, so that the device is done too."""
    times: list[float] = []
    while len(times) < 2 or (len(times) < TIMED_RUNS and sum(times) < TIMED_SECONDS):
        began = time.perf_counter()
        fit()
        times.append(time.perf_counter() - began)
    return min(times)
