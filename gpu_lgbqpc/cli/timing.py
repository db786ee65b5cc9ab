"""The timings of `lgbqpc check`, and the size of job from which this machine's GPU pays."""

import math
import subprocess
import sys
import tempfile
import textwrap
import time
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from gpu_lgbqpc.auto import AutoLGBQPC
from gpu_lgbqpc.backends.choice import job_size, kind_of
from gpu_lgbqpc.core.arrays import Reals
from gpu_lgbqpc.cuda.cache import store_break_even
from gpu_lgbqpc.datasets import blobs, rings
from gpu_lgbqpc.estimator import LGBQPC

# With --benchmark: rows, as multiples of --rows, and features.
BENCHMARK_SHAPES = (
    (1 / 6, 2),
    (10 / 3, 2),
    (50 / 3, 2),
    (1 / 3, 16),
    (10 / 3, 16),
    (1 / 6, 784),
    (1, 784),
    (500 / 3, 2),
)
# The slower contenders stop at these multiples of --rows, and features.
NUMPY_LIMIT, CUML_LIMIT, PAPER_FEATURES = 1, 50 / 3, 16
TIMED_RUNS, TIMED_SECONDS, CUML_SECONDS = 5, 2.0, 600
# Importing cuML changes CuPy's allocator, and its fits may crash or hang, so it runs apart.
CUML_SCRIPT = """
import sys, time, numpy
from cuml.cluster import HDBSCAN
X = numpy.load(sys.argv[1])
HDBSCAN(min_cluster_size=50).fit_predict(X[:2000])
began = time.perf_counter()
HDBSCAN(min_cluster_size=50).fit_predict(X)
print(time.perf_counter() - began)
"""


def engines(backend: str) -> list[str]:
    """List the values of `geodesic` that mean different things on a back end."""
    if backend != "cuda":
        return ["auto"]
    from gpu_lgbqpc.cuda import sssp

    return ["kernel", "cugraph"] if sssp.is_installed() else ["kernel"]


def time_fits(names: list[str], n_rows: int, is_benchmark: bool) -> list[str]:
    print("\nWarm fits of host data: the best of a few runs", flush=True)
    faults, gains = list[str](), dict[str, dict[int, float]]()
    for multiple, n_features in ((1, 2), *BENCHMARK_SHAPES * is_benchmark):
        count = round(n_rows * multiple)
        X = rings(count)[0] if n_features == 2 else blobs(count, n_features)[0].astype(np.float32)
        timed = names[multiple > NUMPY_LIMIT or n_features > 2 :]
        seconds = _time_models(X, {name: AutoLGBQPC(backend=name) for name in timed}, faults)
        if {"cuda", "numba"} <= seconds.keys():
            gains.setdefault(kind_of(X.shape), {})[job_size(X.shape)] = (
                seconds["numba"] / seconds["cuda"]
            )
        if is_benchmark and n_features <= PAPER_FEATURES:
            _time_models(X, _paper_models(timed), faults)
        if is_benchmark and "cuda" in names and multiple <= CUML_LIMIT:
            _print_line(X, "cuML HDBSCAN", _time_cuml(X))
    if is_benchmark and gains and not faults:
        _keep({kind: break_even(each) for kind, each in gains.items()})
    return faults


def _paper_models(names: list[str]) -> dict[str, Any]:
    make = partial(LGBQPC, 3, penalty=0.02, n_neighbors=8)
    return {
        f"{name}, {engine}".removesuffix(", auto"): make(backend=name, geodesic=engine)
        for name in names
        for engine in engines(name)
    }


def _time_models(X: Reals, models: dict[str, Any], faults: list[str]) -> dict[str, float]:
    """Time models that must all give the same labels. Add to `faults` those that do not."""
    seconds, reference = {}, None
    for name, model in models.items():
        title = f"{type(model).__name__} on {name}"
        try:
            seconds[name] = _best_time(partial(model.fit, X))
        except Exception as error:  # The report must reach its end.
            _print_line(X, title, f"{type(error).__name__}: {error}")
            faults += [f"{title} raised an error"] * (not isinstance(error, MemoryError))
            continue
        reference = model.labels_ if reference is None else reference
        is_same = np.array_equal(model.labels_, reference)
        notes = f"{model.n_balls_:,} balls, searches by {model.geodesic_engine_}"
        _print_line(X, title, f"{seconds[name]:8.3f} s  {notes}{'' if is_same else ', DIFFERS'}")
        faults += [f"{title} differs at {len(X):,} rows"] * (not is_same)
    return seconds


def _print_line(X: Reals, title: str, result: str) -> None:
    shape = f"{len(X):,} x {X.shape[1]}"
    print(f"  {shape:<18}{title:<26}{result}", flush=True)


def _best_time(fit: Callable[[], Any]) -> float:
    """Time a fit that ends with its labels on the host, so that the device is done too."""
    times: list[float] = []
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The rows form one cloud")
        while len(times) < 2 or (len(times) < TIMED_RUNS and sum(times) < TIMED_SECONDS):
            began = time.perf_counter()
            fit()
            times.append(time.perf_counter() - began)
    return min(times)


def _time_cuml(X: Reals) -> str:
    """A peer's failure is no fault of this installation."""
    if find_spec("cuml") is None:
        return "not installed"
    with tempfile.TemporaryDirectory() as folder:
        np.save(data := Path(folder, "X.npy"), X)
        command = [sys.executable, "-c", CUML_SCRIPT, str(data)]
        try:
            done = subprocess.run(
                command, capture_output=True, text=True, timeout=CUML_SECONDS, check=False
            )
        except subprocess.TimeoutExpired:
            return f"over {CUML_SECONDS} s"
    if done.returncode:
        return "failed: " + textwrap.shorten(done.stderr.strip().rpartition("\n")[2], 200)
    return f"{float(done.stdout.split()[-1]):8.3f} s"


def break_even(gains: dict[int, float]) -> float:
    """Give the size of job above which the GPU always won, from Numba's time over its own."""
    lost = max((size for size, gain in gains.items() if gain < 1), default=0)
    won = min((size for size in gains if size > lost), default=math.inf)
    return math.sqrt(lost * won) if lost else won


def _keep(sizes: dict[str, float]) -> None:
    print("\nThis GPU pays")
    for kind, size in sizes.items():
        rule = f"from {size:,.0f} of rows x (features + 8) on"
        print(f"  for {kind} data {rule if size < math.inf else 'only if the rows are on it'}")
    try:
        print(f"backend='auto' now goes by that. Kept in {store_break_even(sizes)}")
    except OSError as error:
        print(f"That could not be stored: {error}")
