"""Forks, worker processes, missing packages and read-only installs."""

import os
import subprocess
import sys

import pytest

from tests.support import ROOT, run_python

FIT = """
import numpy as np
from gpu_lgbqpc import LGBQPC
from gpu_lgbqpc.datasets import rings
X = rings(100_000)[0]
def fit(backend="numba"):
    return LGBQPC(3, backend=backend).fit_predict(X)
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="This platform has no fork.")
def test_fit_after_fork():
    code = """
import multiprocessing
labels = fit()
with multiprocessing.get_context("fork").Pool(2) as pool:
    results = pool.map_async(fit, ["numba", "numpy", "auto"]).get(300)
print([np.array_equal(result, labels) for result in results])
"""
    assert run_python(FIT + code).strip() == "[True, True, True]"


def test_joblib_workers():
    code = """
from joblib import Parallel, delayed
results = Parallel(2)(delayed(fit)(name) for name in ["numba", "numpy", "auto"])
print([np.array_equal(result, fit()) for result in results])
"""
    assert run_python(FIT + code).strip() == "[True, True, True]"


def test_no_writable_cache_folder():
    # Permissions do not bind the superuser, so the refusal is planted where Numba tests for it.
    deny = """
from numba.core import caching
def refuse(self):
    raise PermissionError("read-only file system")
caching._CacheLocator.ensure_cache_path = refuse
"""
    code = """
from cpu_fallback.compiled import label_rows, routing
labels = label_rows(np.int32([7, 8]), np.int32([1, 0]))
print(routing._look_up.stats.cache_path, *labels)
"""
    assert run_python(deny + FIT + code).split() == ["None", "8", "7"]


def test_auto_never_makes_a_small_job_wait_for_the_compiler(tmp_path):
    code = """
import sys
print(LGBQPC().fit(X[:500]).backend_, LGBQPC().fit(X).backend_, "numba" in sys.modules)
from gpu_lgbqpc.backends.choice import choose_backend
print(choose_backend("auto", (2_000_000, 2)).name)
"""
    printed = run_python(FIT + code, NUMBA_CACHE_DIR=str(tmp_path), CUDA_VISIBLE_DEVICES="")
    assert printed.split() == ["numpy", "numpy", "False", "numba"]


def test_auto_takes_numba_once_it_is_cached():
    run_python(FIT + "fit()")
    assert run_python(FIT + "print(LGBQPC().fit(X).backend_)").strip() == "numba"


def test_a_second_mid_size_job_starts_the_compiler_once(tmp_path):
    code = """
import subprocess, sys, types
started = []
subprocess.Popen = lambda command, **_: started.append(command) or types.SimpleNamespace(wait=int)
print(LGBQPC().fit(X[: int(sys.argv[1])]).backend_, *(command[-1] for command in started))
"""

    def run(n_rows, switch=""):
        options = {"NUMBA_CACHE_DIR": str(tmp_path), "LGBQPC_NO_BACKGROUND": switch}
        return run_python(FIT + code, n_rows, **options).split()

    assert run(500) == run(6000, "1") == run(6000) == ["numpy"]
    assert run(6000) == ["numpy", "gpu_lgbqpc.model.warm_up"]
    assert run(6000) == ["numpy"]


def test_the_warm_up_makes_every_job_ready():
    subprocess.run([sys.executable, "-m", "gpu_lgbqpc.model.warm_up"], cwd=ROOT, check=True)
    code = """
from gpu_lgbqpc.backends.readiness import is_numba_ready
print(is_numba_ready(100, True), is_numba_ready(2, False))
"""
    assert run_python(code).split() == ["True", "True"]


def test_without_numba():
    code = """
import sys
sys.modules["numba"] = None
print(LGBQPC().fit(X).backend_)
try:
    fit()
except ImportError as error:
    print(error)
"""
    chosen, message = run_python(FIT + code).splitlines()
    assert chosen == "numpy"
    assert "pip install --upgrade numba" in message


def test_the_fallback_loads_only_the_core():
    code = "import sys, cpu_fallback.compiled; print(*sys.modules)"
    loaded = [name.split(".") for name in run_python(code).split()]
    assert {name[1] for name in loaded if name[0] == "gpu_lgbqpc" and name[1:]} == {
        "core",
        "version",
    }
